//! The values of attributes. They carry no declared type, as JSON carries none: a whole number is an
//! `int` or a `double`, and a time is text. So a policy can change a type that all values fit.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use chrono::{DateTime, Datelike};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use smol_str::SmolStr;

use super::{MAX_ATTRIBUTE_BYTES, MAX_ATTRIBUTES, MAX_LIST_ITEMS};
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::text::{JsonObject, MAX_TEXT_BYTES, quote};

/// Attributes travel as doubles, which tell whole numbers apart only up to here.
pub const MAX_INT: i64 = (1 << 53) - 1;

const KINDS: &str = "must be true or false, a finite number, text, a list of texts, or null";

/// A finite number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Number(f64);

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Attribute {
    /// It is never stored. In a call it is the same as none, but its name is still checked.
    Null,
    Bool(bool),
    Number(Number),
    Text(SmolStr),
    List(Box<[SmolStr]>),
}

/// Values by name, sorted. It is cheap to clone, and its `Debug` shows no value.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "JsonObject", into = "JsonObject")]
pub struct Attributes(Option<Arc<[(SmolStr, Attribute)]>>);

/// What a write says of stored attributes. The default changes none.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct AttributeEdit {
    pub values: Attributes,
    /// Those that `values` does not name are removed.
    pub replaces: bool,
}

/// An RFC 3339 time in the years 1 to 9999, in microseconds as Postgres keeps it.
#[inline]
pub fn micros(text: &str) -> Option<i64> {
    let time = DateTime::parse_from_rfc3339(text).ok()?.to_utc();
    (1..=9999).contains(&time.year()).then(|| time.timestamp_micros())
}

impl Number {
    pub fn new(number: f64) -> Option<Self> {
        // Adding 0 turns -0 into 0, so that equal numbers have equal bits.
        number.is_finite().then_some(Self(number + 0.0))
    }

    #[inline]
    pub fn get(self) -> f64 {
        self.0
    }

    #[inline]
    pub fn whole(self) -> Option<i64> {
        let whole = self.0 as i64;
        (whole as f64 == self.0 && (-MAX_INT..=MAX_INT).contains(&whole)).then_some(whole)
    }
}

impl Eq for Number {}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Number {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_bits().hash(state);
    }
}

impl Attribute {
    pub fn number(number: f64) -> Option<Self> {
        Number::new(number).map(Self::Number)
    }

    /// `None` if no attribute can have this value.
    pub fn from_json(value: &Value) -> Option<Self> {
        match value {
            Value::Null => Some(Self::Null),
            Value::Bool(flag) => Some(Self::Bool(*flag)),
            Value::Number(number) => Self::number(number.as_f64()?),
            Value::String(text) => Some(Self::Text(text.into())),
            Value::Array(items) => {
                let texts = items.iter().map(|item| item.as_str().map(SmolStr::new));
                texts.collect::<Option<_>>().map(Self::List)
            }
            Value::Object(_) => None,
        }
    }

    pub fn to_json(&self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Bool(flag) => (*flag).into(),
            Self::Number(number) => number.whole().map_or(number.0.into(), Value::from),
            Self::Text(text) => text.as_str().into(),
            Self::List(items) => items.iter().map(SmolStr::as_str).collect(),
        }
    }

    /// The text, or the items of the list.
    pub fn texts(&self) -> &[SmolStr] {
        match self {
            Self::Text(text) => std::slice::from_ref(text),
            Self::List(items) => items,
            Self::Null | Self::Bool(_) | Self::Number(_) => &[],
        }
    }

    /// At least its size in a reply.
    pub fn bytes(&self) -> usize {
        12 + self.texts().iter().map(|text| text.len() + 6).sum::<usize>()
    }

    fn fault(&self) -> Option<String> {
        let texts = self.texts();
        if texts.len() > MAX_LIST_ITEMS {
            return Some(format!("has {} items; the limit is {MAX_LIST_ITEMS}", texts.len()));
        }
        texts.iter().find_map(|text| match text.len() {
            long if long > MAX_TEXT_BYTES => {
                Some(format!("has a text of {long} bytes; the limit is {MAX_TEXT_BYTES}"))
            }
            _ => text.contains('\0').then(|| "contains a NUL character".into()),
        })
    }
}

impl Attributes {
    /// Holds values to the limits. `None` stands for a value that no attribute can have. An error
    /// never quotes a value, which may be personal.
    pub fn parse(
        field: &str,
        values: impl IntoIterator<Item = (SmolStr, Option<Attribute>), IntoIter: ExactSizeIterator>,
    ) -> Result<Self> {
        let values = values.into_iter();
        at_most(field, values.len(), MAX_ATTRIBUTES)?;
        let mut parsed = Vec::with_capacity(values.len());
        for (name, value) in values {
            let bad = |cause: &str| Error::invalid(field, format_args!("{} {cause}", quote(&name)));
            let value = value.ok_or_else(|| bad(KINDS))?;
            value.fault().map_or(Ok(()), |cause| Err(bad(&cause)))?;
            parsed.push((name, value));
        }
        Self::of(parsed).within_limit(field)
    }

    /// Of values with one name it keeps the first.
    pub fn of(mut values: Vec<(SmolStr, Attribute)>) -> Self {
        values.sort_by(|one, two| one.0.cmp(&two.0));
        values.dedup_by(|later, first| later.0 == first.0);
        Self((!values.is_empty()).then(|| values.into()))
    }

    fn within_limit(self, field: &str) -> Result<Self> {
        match self.bytes() {
            ..=MAX_ATTRIBUTE_BYTES => Ok(self),
            bytes => {
                let cause = format_args!("take {bytes} bytes; the limit is {MAX_ATTRIBUTE_BYTES}");
                Err(Error::in_field(Reason::LimitExceeded, field, cause))
            }
        }
    }

    /// `None` for a null too.
    #[inline]
    pub fn get(&self, name: &str) -> Option<&Attribute> {
        let (_, value) = self.iter().find(|(known, _)| known == name)?;
        (!matches!(value, Attribute::Null)).then_some(value)
    }

    #[inline]
    pub fn iter(&self) -> std::slice::Iter<'_, (SmolStr, Attribute)> {
        self.0.as_deref().unwrap_or_default().iter()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// At least their size in a reply.
    pub fn bytes(&self) -> usize {
        self.iter().map(|(name, value)| name.len() + 8 + value.bytes()).sum()
    }
}

impl fmt::Debug for Attributes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.iter().map(|(name, _)| name)).finish()
    }
}

/// For what was parsed before it was stored.
impl TryFrom<JsonObject> for Attributes {
    type Error = &'static str;

    fn try_from(object: JsonObject) -> Result<Self, Self::Error> {
        let values = object.iter().map(|(name, it)| Some((name.into(), Attribute::from_json(it)?)));
        values.collect::<Option<_>>().map(Self::of).ok_or(KINDS)
    }
}

impl From<Attributes> for JsonObject {
    fn from(attributes: Attributes) -> Self {
        attributes.iter().map(|(name, value)| (name.to_string(), value.to_json())).collect()
    }
}

impl AttributeEdit {
    pub fn merging(values: Attributes) -> Self {
        Self { values, replaces: false }
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty() && !self.replaces
    }

    pub fn applied_to(&self, stored: &Attributes) -> Result<Attributes> {
        let kept = stored.iter().filter(|_| !self.replaces);
        let joined = Attributes::of(self.values.iter().chain(kept).cloned().collect());
        let set = joined.iter().filter(|(_, value)| *value != Attribute::Null);
        Attributes::of(set.cloned().collect()).within_limit("attributes")
    }
}
