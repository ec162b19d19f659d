//! Checks on free text and JSON from callers, and how such text appears in messages.

use std::net::IpAddr;

use icu_properties::CodePointSetData;
use icu_properties::props::DefaultIgnorableCodePoint;
use serde_json::{Map, Value};
use unicode_normalization::UnicodeNormalization;

use super::error::{Error, Result};

pub const MAX_LINE_BYTES: usize = 255;
pub const MAX_TEXT_BYTES: usize = 2_000;
pub const MAX_JSON_BYTES: usize = 64 * 1024;
pub const MAX_JSON_DEPTH: usize = 20;

pub type JsonObject = Map<String, Value>;

/// A value as a message shows it: quoted, escaped, and cut to a readable length.
pub fn quote(value: &str) -> String {
    match value.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}…", &value[..end]),
        None => format!("{value:?}"),
    }
}

/// Text that people read, such as a name or a description. It may be empty and may hold anything
/// that Postgres can store; whatever prints it must escape it.
pub fn free_text(field: &str, text: &str, max_bytes: usize) -> Result<String> {
    within(field, text, max_bytes)?;
    if text.contains('\0') {
        return Err(Error::invalid(field, "contains a NUL character"));
    }
    Ok(text.to_owned())
}

pub(super) fn within(field: &str, text: &str, max_bytes: usize) -> Result<()> {
    if text.len() > max_bytes {
        let cause = format_args!("is {} bytes long; the limit is {max_bytes}", text.len());
        return Err(Error::invalid(field, cause));
    }
    Ok(())
}

/// A profile, settings or billing document.
pub fn json_object(field: &str, object: JsonObject) -> Result<JsonObject> {
    for (key, value) in &object {
        free_text(field, key, MAX_JSON_BYTES)?;
        storable(field, value, 1)?;
    }
    within(field, &serde_json::to_string(&object).map_err(Error::internal)?, MAX_JSON_BYTES)?;
    Ok(object)
}

/// At least the size of a document as a protobuf `Struct`, where a digit can take eleven bytes.
pub fn json_bytes(object: &JsonObject) -> usize {
    fn bytes(value: &Value) -> usize {
        12 + match value {
            Value::String(text) => text.len(),
            Value::Array(items) => items.iter().map(bytes).sum(),
            Value::Object(entries) => json_bytes(entries),
            _ => 0,
        }
    }
    object.iter().map(|(key, value)| key.len() + 8 + bytes(value)).sum()
}

fn storable(field: &str, value: &Value, depth: usize) -> Result<()> {
    if depth > MAX_JSON_DEPTH {
        return Err(Error::invalid(
            field,
            format_args!("nests deeper than {MAX_JSON_DEPTH} levels"),
        ));
    }
    match value {
        Value::String(text) => free_text(field, text, MAX_JSON_BYTES).map(drop),
        Value::Array(items) => items.iter().try_for_each(|item| storable(field, item, depth + 1)),
        Value::Object(entries) => entries.iter().try_for_each(|(key, item)| {
            free_text(field, key, MAX_JSON_BYTES)?;
            storable(field, item, depth + 1)
        }),
        _ => Ok(()),
    }
}

/// "; did you mean …?" for the known name nearest to `typed`, or nothing if none is near.
pub fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let typed = typed.to_lowercase();
    let mut bound = (typed.len() / 2).max(3) + 1;
    let mut nearest = None;
    for name in known {
        // Lengths bound the distance from below, which spares most of a large policy.
        if name.len().abs_diff(typed.len()) < bound {
            let distance = strsim::osa_distance(&typed, &name.to_lowercase());
            if distance < bound {
                (bound, nearest) = (distance, Some(name));
            }
        }
    }
    nearest.map(|name| format!("; did you mean {}?", quote(name))).unwrap_or_default()
}

/// Whether the character shows as nothing, such as a zero-width space, a soft hyphen or a mark of
/// direction. Unicode calls these "default ignorable".
pub fn is_invisible(character: char) -> bool {
    !character.is_ascii()
        && CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(character)
}

/// The text without its invisible characters, in NFC.
pub fn visible(text: &str) -> String {
    if text.is_ascii() {
        return text.to_owned();
    }
    text.chars().filter(|character| !is_invisible(*character)).nfc().collect()
}

/// Refuses a new ID that someone may have pasted, if it only looks like the one that they meant.
pub fn all_visible(field: &str, id: &str) -> Result<()> {
    let Some(hidden) = id.chars().find(|character| is_invisible(*character)) else { return Ok(()) };
    let cause = format_args!(
        "{} contains the invisible character U+{:04X}; type it again",
        quote(id),
        u32::from(hidden)
    );
    Err(Error::invalid(field, cause))
}

/// Advice on the first character that passes for a space or for nothing, or nothing if there is none.
pub fn unseen(text: &str) -> String {
    let odd = |c: &char| is_invisible(*c) || (c.is_whitespace() && !c.is_ascii());
    let Some(character) = text.chars().find(odd) else { return String::new() };
    let code = u32::from(character);
    match character {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => {
            format!("; replace the no-break spaces (U+{code:04X}) with plain ones")
        }
        _ if character.is_whitespace() => format!("; replace U+{code:04X} with a plain space"),
        _ => format!("; remove the invisible character U+{code:04X}"),
    }
}

pub fn ip_address(field: &str, text: &str) -> Result<IpAddr> {
    text.parse()
        .map_err(|_| Error::invalid(field, format_args!("{} is no IP address", quote(text))))
}
