//! The attributes that a route rule takes from the claims of a verified JWT.

use chrono::DateTime;
use serde_json::Value;
use smol_str::SmolStr;

use crate::domain::conditions::{
    Attribute, AttributeScope, AttributeType, Attributes, Declarations,
};
use crate::domain::error::Result;
use crate::domain::text::JsonObject;

/// A claim that the token lacks is null. It fails if an attribute is undeclared, or of another type.
pub fn attributes(
    wanted: &[(SmolStr, String)],
    claims: &JsonObject,
    declared: &Declarations,
) -> Result<Attributes> {
    let (scope, field) = (AttributeScope::Request, "the attribute");
    let values = wanted.iter().map(|(name, claim)| {
        // Tokens give a time in seconds, and often a list of one as that one.
        let value = match (declared.get(scope, name), find(claims, claim).unwrap_or(&Value::Null)) {
            (Some(AttributeType::Timestamp), Value::Number(seconds)) => {
                let time = seconds.as_f64().and_then(|it| DateTime::from_timestamp_secs(it as i64));
                time.map(|time| Attribute::Text(format!("{time:?}").into()))
            }
            (Some(AttributeType::StringList), Value::String(only)) => {
                Some(Attribute::List([only.into()].into()))
            }
            (_, value) => Attribute::from_json(value),
        };
        (name.clone(), value)
    });
    let attributes = Attributes::parse(field, values)?;
    declared.check(scope, field, &attributes).map(|()| attributes)
}

/// A name with dots is a claim of its own, as a URL is, or else a path into objects.
fn find<'a>(claims: &'a JsonObject, name: &str) -> Option<&'a Value> {
    claims.get(name).or_else(|| {
        let mut steps = name.split('.');
        let first = claims.get(steps.next()?)?;
        steps.try_fold(first, |inner, step| inner.get(step))
    })
}
