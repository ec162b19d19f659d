//! Domain values from and to their messages, for the gRPC handlers and the command line alike.
//! This file has the values that several services share.

pub mod conditions;
pub mod policy;
pub mod question;
pub mod rows;
pub mod status;

use std::fmt::Display;
use std::time::Duration;

use chrono::{DateTime, SubsecRound};
use prost_types::value::Kind;
use prost_types::{ListValue, Struct, Timestamp};
use serde_json::{Number, Value};
use uuid::Uuid;

use crate::domain::error::{Error, Result};
use crate::domain::facts::Classification;
use crate::domain::id::{Purpose, ResourceId, ResourceRef, ResourceType, UserId};
use crate::domain::identity::key::Key;
use crate::domain::text::{JsonObject, MAX_LINE_BYTES, free_text, json_object, quote};
use crate::domain::time::Time;
use crate::engine::Index;
use crate::proto;

/// The years 1 to 9999, which is all that a `Timestamp` may hold.
const VALID_SECONDS: std::ops::RangeInclusive<i64> = -62_135_596_800..=253_402_300_799;

pub fn time(field: &str, stamp: Option<Timestamp>) -> Result<Option<Time>> {
    let parse = |stamp: Timestamp| {
        let nanos = u32::try_from(stamp.nanos).ok().filter(|nanos| *nanos < 1_000_000_000)?;
        let time = DateTime::from_timestamp(stamp.seconds, nanos)?;
        VALID_SECONDS.contains(&stamp.seconds).then(|| time.trunc_subsecs(6))
    };
    let invalid = || Error::invalid(field, "is not a time in the years 1 to 9999");
    stamp.map(|stamp| parse(stamp).ok_or_else(invalid)).transpose()
}

pub fn timestamp(time: Time) -> Timestamp {
    Timestamp { seconds: time.timestamp(), nanos: time.timestamp_subsec_nanos().cast_signed() }
}

pub fn duration(field: &str, duration: Option<prost_types::Duration>) -> Result<Option<Duration>> {
    let invalid = |_| Error::invalid(field, "is negative");
    duration.map(|duration| duration.try_into().map_err(invalid)).transpose()
}

/// A name or a search: any text of up to 255 bytes.
pub fn line(field: &str, text: &str) -> Result<String> {
    free_text(field, text, MAX_LINE_BYTES)
}

pub fn request_id(text: &str) -> Result<Option<String>> {
    Ok(Some(line("request_id", text)?).filter(|id| !id.is_empty()))
}

pub fn uuid(field: &str, text: &str) -> Result<Uuid> {
    text.parse().map_err(|_| Error::invalid(field, format_args!("{} is not a UUID", quote(text))))
}

/// What an unset string field holds for `None`.
pub fn text(value: Option<impl Display>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub fn texts(values: impl IntoIterator<Item = impl Display>) -> Vec<String> {
    values.into_iter().map(|value| value.to_string()).collect()
}

pub fn count(number: usize) -> i32 {
    number.try_into().unwrap_or(i32::MAX)
}

/// Parses each item of a list. An error says which.
pub fn each<T, U>(field: &str, items: Vec<T>, parse: impl Fn(T) -> Result<U>) -> Result<Vec<U>> {
    let numbered = items.into_iter().enumerate();
    numbered
        .map(|(position, item)| parse(item).map_err(|error| error.in_item(field, position)))
        .collect()
}

/// A value from a newer client is refused: the default might be a lower one than it meant.
pub fn classification(field: &str, number: i32) -> Result<Classification> {
    match number.try_into() {
        Ok(proto::Classification::Public) => Ok(Classification::Public),
        Ok(proto::Classification::Unspecified | proto::Classification::Internal) => {
            Ok(Classification::Internal)
        }
        Ok(proto::Classification::Confidential) => Ok(Classification::Confidential),
        Ok(proto::Classification::Restricted) => Ok(Classification::Restricted),
        Err(_) => {
            Err(Error::invalid(field, format_args!("is {number}, which is no classification")))
        }
    }
}

pub fn classification_number(classification: Classification) -> i32 {
    i32::from(match classification {
        Classification::Public => proto::Classification::Public,
        Classification::Internal => proto::Classification::Internal,
        Classification::Confidential => proto::Classification::Confidential,
        Classification::Restricted => proto::Classification::Restricted,
    })
}

pub fn user_status(suspended: bool) -> i32 {
    i32::from(if suspended { proto::UserStatus::Suspended } else { proto::UserStatus::Active })
}

pub fn resource_ref(resource: Option<proto::ResourceRef>) -> Result<ResourceRef> {
    let resource = resource.ok_or_else(|| Error::invalid("resource", "is missing"))?;
    named(["resource.type", "resource.id"], &resource)
}

pub fn parent(parent: Option<&proto::ResourceRef>) -> Result<Option<ResourceRef>> {
    parent.map(|parent| named(["parent.type", "parent.id"], parent)).transpose()
}

fn named([kind, id]: [&str; 2], name: &proto::ResourceRef) -> Result<ResourceRef> {
    Ok(ResourceRef {
        kind: ResourceType::parse(kind, &name.r#type)?,
        id: ResourceId::parse(id, &name.id)?,
    })
}

impl From<ResourceRef> for proto::ResourceRef {
    fn from(name: ResourceRef) -> Self {
        Self { r#type: name.kind.to_string(), id: name.id.to_string() }
    }
}

pub fn data_subject(user: &str, purpose: &str) -> Result<Option<(UserId, Purpose)>> {
    if user.is_empty() && purpose.is_empty() {
        return Ok(None);
    }
    Ok(Some((UserId::parse("data_subject_id", user)?, Purpose::parse("purpose", purpose)?)))
}

/// A profile, settings or billing document.
pub fn object(field: &str, object: Option<Struct>) -> Result<Option<JsonObject>> {
    fn entries(object: Struct) -> Option<JsonObject> {
        object.fields.into_iter().map(|(key, item)| Some((key, value(item)?))).collect()
    }
    fn value(item: prost_types::Value) -> Option<Value> {
        Some(match item.kind {
            None | Some(Kind::NullValue(_)) => Value::Null,
            // Postgres gives 1.0 back as it got it, and people wrote 1.
            Some(Kind::NumberValue(number)) if number.fract() == 0.0 && number.abs() < 9e15 => {
                (number as i64).into()
            }
            Some(Kind::NumberValue(number)) => Number::from_f64(number)?.into(),
            Some(Kind::StringValue(text)) => text.into(),
            Some(Kind::BoolValue(flag)) => flag.into(),
            Some(Kind::StructValue(inner)) => entries(inner)?.into(),
            Some(Kind::ListValue(list)) => {
                list.values.into_iter().map(value).collect::<Option<_>>()?
            }
        })
    }
    let invalid = || Error::invalid(field, "holds a number that is not finite");
    object.map(|object| json_object(field, entries(object).ok_or_else(invalid)?)).transpose()
}

pub fn structure(object: JsonObject) -> Struct {
    fn value(item: Value) -> prost_types::Value {
        let kind = match item {
            Value::Null => Kind::NullValue(0),
            Value::Bool(flag) => Kind::BoolValue(flag),
            Value::Number(number) => Kind::NumberValue(number.as_f64().unwrap_or_default()),
            Value::String(text) => Kind::StringValue(text),
            Value::Array(items) => {
                Kind::ListValue(ListValue { values: items.into_iter().map(value).collect() })
            }
            Value::Object(inner) => Kind::StructValue(structure(inner)),
        };
        prost_types::Value { kind: Some(kind) }
    }
    Struct { fields: object.into_iter().map(|(key, item)| (key, value(item))).collect() }
}

/// The index names its maker.
pub fn key(key: Key, index: &Index) -> proto::Key {
    proto::Key {
        id: key.id.0.to_string(),
        name: key.name,
        scopes: texts(key.scopes.granted),
        create_time: Some(timestamp(key.create_time)),
        expire_time: key.expire_time.map(timestamp),
        revoke_time: key.revoke_time.map(timestamp),
        team_id: text(key.team.map(|team| team.id)),
        no_global_roles: key.scopes.no_global_roles,
        created_by_user_id: text(key.maker.user.and_then(|user| index.user_id(user))),
        created_by_key_id: text(key.maker.key.map(|key| key.0)),
    }
}
