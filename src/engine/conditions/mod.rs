//! A condition as a small tree of our own. `compile` makes it from CEL, `evaluate` gives it one of
//! three values, and `residual` gives what is left of it when a resource's attributes are columns.
//!
//! Take `team.plan == "pro" && resource.size < 10`. With both attributes it is true or false.
//! Without the size it is false on another plan, and otherwise unknown. For a filter, on that plan,
//! it leaves the test `resource.size < 10`.

#![allow(clippy::wildcard_enum_match_arm, reason = "what is not named is refused, or is no test")]

mod compile;
mod evaluate;
mod residual;
mod terms;

use std::cmp::Ordering;
use std::fmt;

use ipnet::IpNet;
use smol_str::SmolStr;

pub use self::evaluate::{Inputs, Truth};
use crate::domain::conditions::{Attribute, AttributeScope, AttributeType};
use crate::domain::id::{Permission, RoleName};

#[derive(Debug)]
pub struct Condition {
    pub origin: Origin,
    /// As the policy has it.
    pub text: String,
    /// Each once.
    pub variables: Vec<Variable>,
    /// Those that it compares with `user.id`, which therefore hold users' IDs.
    pub naming_users: Vec<Variable>,
    /// By [`AttributeScope`], whether it reads a declared attribute there.
    reads: [bool; 4],
    root: Part,
}

/// Where the policy has a condition: in a role's `when` or, without a role, in a `requires`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Origin {
    pub permission: Permission,
    pub role: Option<RoleName>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Variable {
    pub scope: AttributeScope,
    pub name: SmolStr,
    kind: AttributeType,
    source: Source,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Source {
    Declared,
    UserId,
    Ip,
    Time,
}

/// Something that is true, false or unknown.
#[derive(Debug)]
struct Part {
    test: Test,
    /// In CEL, to show which part failed.
    text: SmolStr,
}

#[derive(Debug)]
enum Test {
    Not(Box<Part>),
    All(Vec<Part>),
    Any(Vec<Part>),
    Has(Variable),
    Compare(Term, Comparison, Term),
    /// `in` a list of literals.
    Among(Term, Vec<Term>),
    /// `in` an attribute.
    Listed(Term, Term),
    StartsWith(Term, Term),
    EndsWith(Term, Term),
    /// A network, and an address.
    Contains(Network, Term),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Debug)]
enum Term {
    Literal(Attribute),
    /// In microseconds.
    Time(i64),
    /// With the microseconds that are added, if it is a time.
    Variable(Variable, i64),
}

#[derive(Debug)]
enum Network {
    Literal(IpNet),
    Variable(Variable),
}

impl Condition {
    #[inline]
    pub fn reads(&self, scope: AttributeScope) -> bool {
        self.reads[scope as usize]
    }
}

impl Comparison {
    #[inline]
    fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::Unequal => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

impl Term {
    fn variable(&self) -> Option<&Variable> {
        if let Self::Variable(variable, _) = self { Some(variable) } else { None }
    }
}

/// Such as `team.plan`.
impl fmt::Display for Variable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}.{}", self.scope, self.name)
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.role {
            Some(role) => write!(formatter, "role {role} holds {} when", self.permission),
            None => write!(formatter, "{} requires", self.permission),
        }
    }
}

/// A network such as `10.0.0.0/8`, or one address. An IPv4 network in IPv6's spelling is none, since
/// addresses are compared in their own.
fn network(text: &str) -> Option<IpNet> {
    let network =
        text.parse().or_else(|_| text.parse::<std::net::IpAddr>().map(IpNet::from)).ok()?;
    (network.addr().to_canonical() == network.addr()).then_some(network)
}
