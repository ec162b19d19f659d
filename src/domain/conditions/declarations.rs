//! Which attributes the policy declares, and whether values fit them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use super::MAX_ATTRIBUTES;
use super::attributes::{Attribute, Attributes, MAX_INT, micros};
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::named_enum;
use crate::domain::text::{quote, suggestion};

const MAX_NAME_BYTES: usize = 64;

/// What a condition can read without a declaration.
const BUILT_IN: [&str; 3] = ["request.ip", "request.time", "user.id"];

/// CEL's own words, which cannot follow a dot.
const KEYWORDS: [&str; 4] = ["true", "false", "null", "in"];

named_enum! {
    /// What an attribute belongs to.
    AttributeScope {
        Request = "request",
        User = "user",
        Team = "team",
        Resource = "resource",
    }
}

named_enum! {
    AttributeType {
        Bool = "bool",
        Int = "int",
        Double = "double",
        String = "string",
        Timestamp = "timestamp",
        StringList = "list<string>",
    }
}

/// The policy's `[attributes]`. No scope in it is empty.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Declarations(BTreeMap<AttributeScope, BTreeMap<SmolStr, AttributeType>>);

impl AttributeType {
    #[inline]
    pub fn admits(self, value: &Attribute) -> bool {
        match (self, value) {
            (Self::Int, Attribute::Number(number)) => number.whole().is_some(),
            (Self::Timestamp, Attribute::Text(text)) => micros(text).is_some(),
            (_, Attribute::Null)
            | (Self::Bool, Attribute::Bool(_))
            | (Self::Double, Attribute::Number(_))
            | (Self::String, Attribute::Text(_))
            | (Self::StringList, Attribute::List(_)) => true,
            _ => false,
        }
    }

    /// What a value must be, after "must be".
    pub fn in_words(self) -> String {
        match self {
            Self::Bool => "true or false".into(),
            Self::Int => format!("a whole number within ±{MAX_INT}"),
            Self::Double => "a number".into(),
            Self::String => "text".into(),
            Self::Timestamp => "a time such as 2030-01-31T17:00:00Z".into(),
            Self::StringList => "a list of texts".into(),
        }
    }
}

impl Declarations {
    /// Adds one, or gives it another type.
    pub fn declare(
        &mut self,
        scope: AttributeScope,
        name: &str,
        kind: AttributeType,
    ) -> Result<()> {
        let field = format!("attributes.{scope}");
        let bad =
            |cause: &str| Err(Error::invalid(&field, format_args!("{} {cause}", quote(name))));
        let is_name = name.starts_with(|first: char| !first.is_ascii_digit())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if !is_name || name.len() > MAX_NAME_BYTES || KEYWORDS.contains(&name) {
            return bad(&format!(
                "is no name; use up to {MAX_NAME_BYTES} ASCII letters, digits and _, with no digit first"
            ));
        }
        if BUILT_IN.contains(&format!("{scope}.{name}").as_str()) {
            return bad("is built in, and needs no declaration");
        }
        let names = self.0.entry(scope).or_default();
        names.insert(name.into(), kind);
        at_most(&field, names.len(), MAX_ATTRIBUTES)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn get(&self, scope: AttributeScope, name: &str) -> Option<AttributeType> {
        self.0.get(&scope)?.get(name).copied()
    }

    /// Sorted by name.
    pub fn of(&self, scope: AttributeScope) -> impl Iterator<Item = (&SmolStr, AttributeType)> {
        self.0.get(&scope).into_iter().flatten().map(|(name, kind)| (name, *kind))
    }

    pub fn all(&self) -> impl Iterator<Item = (AttributeScope, &SmolStr, AttributeType)> {
        let scopes = AttributeScope::ALL.iter().copied();
        scopes.flat_map(|scope| self.of(scope).map(move |(name, kind)| (scope, name, kind)))
    }

    /// Says that the name is not declared, as a clause that follows it.
    pub fn undeclared(&self, scope: AttributeScope, name: &str) -> String {
        let hint = suggestion(name, self.of(scope).map(|(name, _)| name.as_str()));
        format!("is not declared in [attributes.{scope}]{hint}")
    }

    /// Fails unless each value is declared, and of its type.
    #[inline]
    pub fn check(&self, scope: AttributeScope, field: &str, values: &Attributes) -> Result<()> {
        for (name, value) in values.iter() {
            let (reason, cause) = match self.get(scope, name) {
                Some(kind) if kind.admits(value) => continue,
                Some(kind) => (Reason::InvalidField, format!("must be {}", kind.in_words())),
                None => (Reason::UnknownAttribute, self.undeclared(scope, name)),
            };
            let error = Error::in_field(reason, field, format_args!("{} {cause}", quote(name)));
            return Err(error.with("attribute", format_args!("{scope}.{name}")));
        }
        Ok(())
    }
}
