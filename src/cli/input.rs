//! Files and flag values as commands take them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use chrono::TimeDelta;
use itertools::Itertools;
use smol_str::SmolStr;

use crate::domain::conditions::{Attribute, Attributes};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Classification;
use crate::domain::formats::{date, decode};
use crate::domain::id::{ResourceId, ResourceRef, ResourceType};
use crate::domain::text::quote;
use crate::domain::time::{Time, now};
use crate::{convert, proto};

const MAX_FILE_BYTES: u64 = 1 << 30;

/// What messages call a file.
pub fn name(path: &Path) -> String {
    if path == "-" { "stdin".into() } else { path.display().to_string() }
}

/// A file's bytes, or with `-` those of standard input.
pub fn bytes(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut read = |from: &mut dyn Read| from.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes);
    let length = if path == "-" {
        read(&mut io::stdin())
    } else {
        File::open(path).and_then(|mut file| read(&mut file))
    };
    match length {
        Ok(length) if length as u64 <= MAX_FILE_BYTES => Ok(bytes),
        Ok(_) => Err(bad(format_args!("{} is over the limit of 1 GiB", name(path)))),
        Err(cause) => Err(bad(format_args!("cannot read {}: {cause}", name(path)))),
    }
}

pub fn text(path: &Path) -> Result<String> {
    decode::text(&name(path), &bytes(path)?)
}

/// An error in what the user gave us.
pub fn bad(message: impl std::fmt::Display) -> Error {
    Error::new(Reason::InvalidField, message)
}

/// A flag's value such as `90s`, `15m`, `12h`, `30d` or `2w`.
pub fn duration(text: &str) -> Result<TimeDelta> {
    let units = [("s", 1), ("m", 60), ("h", 3_600), ("d", 86_400), ("w", 604_800)];
    let seconds = units.iter().find_map(|(unit, seconds)| {
        Some(i64::from(text.strip_suffix(unit)?.parse::<u32>().ok()?) * seconds)
    });
    seconds.and_then(TimeDelta::try_seconds).ok_or_else(|| {
        bad(format_args!("{} is not a duration such as 90s, 15m, 12h, 30d or 2w", quote(text)))
    })
}

/// A flag's value that is a date, or a [`duration`] from now.
pub fn future(text: &str) -> Result<Time> {
    moment(text, 1)
}

/// A flag's value that is a date, or a [`duration`] before now.
pub fn past(text: &str) -> Result<Time> {
    moment(text, -1)
}

fn moment(text: &str, direction: i32) -> Result<Time> {
    if let Ok(span) = duration(text) {
        return now()
            .checked_add_signed(span * direction)
            .ok_or_else(|| bad("that is too far off"));
    }
    let reading = date::read("the value", text)
        .map_err(|error| bad(format_args!("{error}, or give a duration such as 30d")))?;
    reading.evident().ok_or_else(|| bad("day or month could come first; write it as 2027-03-04"))
}

/// `TYPE:ID`, split at the first colon. A colon within the type is written `\:`.
pub fn resource(field: &str, text: &str) -> Result<ResourceRef> {
    let colon = text.match_indices(':').find(|(at, _)| !text[..*at].ends_with('\\'));
    let (colon, _) = colon.ok_or_else(|| {
        Error::invalid(field, format_args!("{} is not TYPE:ID, as in project:42", quote(text)))
    })?;
    Ok(ResourceRef {
        kind: ResourceType::parse(field, &text[..colon].replace("\\:", ":"))?,
        id: ResourceId::parse(field, &text[colon + 1..])?,
    })
}

/// A flag's or an argument's [`resource`], as a call takes it.
pub fn resource_ref(text: &str) -> Result<proto::ResourceRef> {
    let ResourceRef { kind, id } = resource("the resource", text)?;
    Ok(proto::ResourceRef { r#type: kind.to_string(), id: id.to_string() })
}

/// A flag's value such as `confidential`, as a call takes it.
pub fn classification(field: &str, text: &str) -> Result<i32> {
    let name =
        format!("CLASSIFICATION_{}", Classification::parse(field, text)?.as_str().to_uppercase());
    Ok(proto::Classification::from_str_name(&name).unwrap_or_default().into())
}

/// A flag's `NAME=VALUE`. The value is JSON or else plain text, and an empty one is null.
pub fn attribute(text: &str) -> Result<(SmolStr, Option<Attribute>)> {
    let (name, value) =
        text.split_once('=').ok_or_else(|| bad("write it with =, as in plan=enterprise"))?;
    Ok((name.trim().into(), Attribute::guess(value)))
}

/// The values of such a flag, as a call takes them.
pub fn attributes(
    flag: &str,
    given: &[(SmolStr, Option<Attribute>)],
) -> Result<Option<prost_types::Struct>> {
    if let Some((name, _)) = given.iter().duplicates_by(|(name, _)| name).next() {
        return Err(Error::invalid(flag, format_args!("names {} twice", quote(name))));
    }
    Ok(convert::conditions::structure(&Attributes::parse(flag, given.iter().cloned())?))
}

/// The stored attributes that a command changes.
#[derive(clap::Args)]
pub struct AttributeFlags {
    /// Sets an attribute to JSON or to plain text, or with NAME= removes it. The others stay
    #[arg(long = "attribute", id = "attribute", value_name = "NAME=VALUE", value_parser = attribute)]
    given: Vec<(SmolStr, Option<Attribute>)>,
}

impl AttributeFlags {
    pub fn message(&self) -> Result<Option<prost_types::Struct>> {
        attributes("--attribute", &self.given)
    }
}

/// When a role that a command grants is to end.
#[derive(clap::Args)]
pub struct Expires {
    /// When the role ends: a date, or a duration such as 30d. Without it the role is permanent
    #[arg(long, value_name = "WHEN", value_parser = future)]
    expires: Option<Time>,
}

impl Expires {
    pub fn time(&self) -> Option<prost_types::Timestamp> {
        self.expires.map(convert::timestamp)
    }
}

/// As [`Expires`], for a user who may have an end date already.
#[derive(clap::Args)]
pub struct Lasts {
    /// When the role ends: a date, or a duration such as 30d. Without it, any end date is kept
    #[arg(long, value_name = "WHEN", value_parser = future)]
    expires: Option<Time>,
    /// Give the role no end date, even if there is one now
    #[arg(long, conflicts_with = "expires")]
    permanent: bool,
}

impl Lasts {
    pub fn time(&self) -> Option<prost_types::Timestamp> {
        self.expires.map(convert::timestamp)
    }

    pub fn keeps_expiry(&self) -> bool {
        self.expires.is_none() && !self.permanent
    }
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::cli_input::*;
