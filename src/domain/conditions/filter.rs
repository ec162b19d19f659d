//! A tree of tests on the columns of a caller's own table.
//!
//! It has no negation, so SQL's unknown and false both leave a row out, and no adapter can get a
//! null wrong. The constructors simplify as they build.

use std::collections::BTreeSet;

use itertools::Itertools;
use smol_str::SmolStr;

use super::{Attribute, AttributeScope, AttributeType, Declarations};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{ResourceType, TeamId};
use crate::domain::text::{quote, suggestion};

pub const ID: &str = "id";
pub const TEAM: &str = "team_id";
pub const OWNER: &str = "owner_id";
pub const CLASSIFICATION: &str = "classification";
pub const SUBJECT: &str = "data_subject_id";
pub const PURPOSE: &str = "purpose";
pub const PARENT_TYPE: &str = "parent_type";
pub const PARENT_ID: &str = "parent_id";
const FIELDS: [&str; 8] =
    [ID, TEAM, OWNER, CLASSIFICATION, SUBJECT, PURPOSE, PARENT_TYPE, PARENT_ID];

/// How the field of an attribute starts.
pub const ATTRIBUTE: &str = "resource.";

pub const MAX_ABSENT_FIELDS: usize = FIELDS.len() + super::MAX_ATTRIBUTES;

/// A reply must fit a gRPC client's 4 MiB.
pub const MAX_FILTER_BYTES: usize = 4_000_000;
/// Each may take one of a statement's parameters.
pub const MAX_FILTER_TESTS: usize = 10_000;
/// A level is two nested messages, and protobuf's decoders stop at a hundred.
pub const MAX_FILTER_DEPTH: usize = 40;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Filter {
    Constant(bool),
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Test(Test),
    /// A part of a condition that no test can stand for. It does no harm if it is simplified away.
    Inexact(SmolStr),
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Test {
    pub field: SmolStr,
    pub kind: AttributeType,
    pub operator: Operator,
    pub values: BTreeSet<Attribute>,
}

/// A null passes only [`Self::IsNull`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operator {
    In,
    NotIn,
    Less,
    AtMost,
    Greater,
    AtLeast,
    IsNull,
}

/// The caller's table, as far as a filter needs to know it.
#[derive(Debug, Clone)]
pub struct Rows {
    pub kind: ResourceType,
    pub team: Option<TeamId>,
    /// The fields for which it has no column.
    pub absent: BTreeSet<SmolStr>,
}

impl Filter {
    pub fn test(
        field: &str,
        kind: AttributeType,
        operator: Operator,
        values: impl IntoIterator<Item = Attribute>,
    ) -> Self {
        Self::of(Test { field: field.into(), kind, operator, values: values.into_iter().collect() })
    }

    fn of(test: Test) -> Self {
        let is_never = test.operator == Operator::In && test.values.is_empty();
        if is_never { Self::Constant(false) } else { Self::Test(test) }
    }

    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(true, parts)
    }

    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(false, parts)
    }

    pub fn join(is_all: bool, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut kept = Vec::new();
        for part in parts {
            match part {
                Self::Constant(value) if value == is_all => {}
                Self::Constant(_) => return part,
                Self::All(inner) if is_all => kept.extend(inner),
                Self::Any(inner) if !is_all => kept.extend(inner),
                _ => kept.push(part),
            }
        }
        let (mut joined, mut tests): (Vec<Self>, Vec<usize>) = Default::default();
        for part in kept {
            let Self::Test(test) = &part else {
                // A search of thousands would cost more than the repeats that it found.
                if !joined.iter().take(64).contains(&part) {
                    joined.push(part);
                }
                continue;
            };
            let is_taken = tests.iter().any(|at| match &mut joined[*at] {
                Self::Test(earlier) => earlier.takes_in(test, is_all),
                _ => false,
            });
            if !is_taken {
                tests.push(joined.len());
                joined.push(part);
            }
        }
        let is_never = |part: &Self| matches!(part, Self::Test(it) if it.operator == Operator::In && it.values.is_empty());
        match joined.len() {
            _ if joined.iter().any(is_never) => Self::Constant(false),
            0 | 1 => joined.pop().unwrap_or(Self::Constant(is_all)),
            _ if is_all => Self::All(joined),
            _ => Self::Any(joined),
        }
    }

    /// Calls `visit` with each test, and with how deep it lies.
    pub fn each_leaf<'a>(&'a self, depth: usize, visit: &mut impl FnMut(&'a Self, usize)) {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.each_leaf(depth + 1, visit));
            }
            Self::Constant(_) | Self::Test(_) | Self::Inexact(_) => visit(self, depth),
        }
    }

    /// Fails unless it is exact, and within the limits.
    pub fn check(&self) -> Result<()> {
        let (mut inexact, mut tests, mut bytes, mut deepest) = (None, 0, 0, 0);
        self.each_leaf(0, &mut |leaf, depth| match leaf {
            Self::Inexact(part) => inexact = inexact.or(Some(part)),
            Self::Test(Test { field, values, .. }) => {
                let weight = |it: &Attribute| it.texts().first().map_or(11, |it| it.len() + 6);
                bytes += field.len() + 24 + values.iter().map(weight).sum::<usize>();
                (tests, deepest) = (tests + 1, deepest.max(depth));
            }
            Self::Constant(_) | Self::All(_) | Self::Any(_) => {}
        });
        if let Some(part) = inexact {
            let message = format_args!(
                "no filter can say `{part}`: a filter compares one column with values, and neither \
                 orders text nor looks inside a text or a list; use BatchCheck or ListResourceIds"
            );
            return Err(Error::new(Reason::FilterNotExact, message));
        }
        let sizes = [
            (bytes, MAX_FILTER_BYTES, "bytes"),
            (tests, MAX_FILTER_TESTS, "tests"),
            (deepest, MAX_FILTER_DEPTH, "levels"),
        ];
        let Some((size, limit, unit)) = sizes.into_iter().find(|it| it.0 > it.1) else {
            return Ok(());
        };
        let message = format_args!(
            "this filter would have {size} {unit}, and the limit is {limit}; set team_id, name the \
             absent fields, or use BatchCheck or ListResourceIds"
        );
        Err(Error::new(Reason::LimitExceeded, message))
    }
}

impl Test {
    /// Becomes both tests joined, if one test can say that.
    fn takes_in(&mut self, other: &Self, is_all: bool) -> bool {
        use Operator::{In, NotIn};
        if self.field != other.field {
            return false;
        }
        let (own, theirs) = (&mut self.values, &other.values);
        // The operator whose values add up. The other's are then a list of exceptions.
        let adding = if is_all { NotIn } else { In };
        match (self.operator, other.operator) {
            (In | NotIn, In | NotIn) => match (self.operator == adding, other.operator == adding) {
                (true, true) => own.extend(theirs.iter().cloned()),
                (false, false) => own.retain(|value| theirs.contains(value)),
                (false, true) => own.retain(|value| !theirs.contains(value)),
                (true, false) => (*own, self.operator) = (theirs - own, other.operator),
            },
            _ => return self == other,
        }
        true
    }
}

impl Rows {
    pub fn has(&self, field: &str) -> bool {
        !self.absent.contains(field)
    }

    /// A misspelt field would otherwise come back in the filter, far from its cause.
    pub fn check(&self, declared: &Declarations) -> Result<()> {
        let scope = AttributeScope::Resource;
        for field in &self.absent {
            let (reason, cause) = match field.strip_prefix(ATTRIBUTE) {
                Some(name) if declared.get(scope, name).is_some() => continue,
                None if FIELDS.contains(&field.as_str()) => continue,
                Some(name) => (Reason::UnknownAttribute, declared.undeclared(scope, name)),
                None => (Reason::InvalidField, format!("is no field{}", suggestion(field, FIELDS))),
            };
            let cause = format_args!("has {}, which {cause}", quote(field));
            return Err(Error::in_field(reason, "absent_fields", cause));
        }
        Ok(())
    }

    /// A test of one of the fields that every resource has.
    pub fn test<'a>(
        &self,
        field: &str,
        operator: Operator,
        values: impl IntoIterator<Item = &'a str>,
    ) -> Filter {
        if !self.has(field) {
            return Filter::Constant(operator == Operator::IsNull);
        }
        let values = values.into_iter().map(|text| Attribute::Text(text.into()));
        Filter::test(field, AttributeType::String, operator, values)
    }

    pub fn among<'a>(&self, field: &str, values: impl IntoIterator<Item = &'a str>) -> Filter {
        self.test(field, Operator::In, values)
    }

    pub fn null(&self, field: &str) -> Filter {
        self.test(field, Operator::IsNull, [])
    }
}
