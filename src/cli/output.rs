//! What commands print: tables for people and JSON for scripts on stdout, remarks on stderr.
//!
//! Names come from users, so nothing reaches a terminal with its control characters intact.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, Write};

use chrono::{DateTime, SecondsFormat};
use itertools::Itertools;
use prost_types::value::Kind;
use serde_json::Value;

use crate::proto;

#[derive(Debug, Clone, Copy, clap::Args)]
#[group(skip)]
pub struct Output {
    /// Print JSON for scripts
    #[arg(long, env = "TEAMGATE_JSON", global = true, value_parser = clap::builder::BoolishValueParser::new())]
    pub json: bool,
}

impl Output {
    /// Objects as a JSON array, or as a table of these keys.
    pub fn list(self, columns: &[&str], rows: Vec<Value>) -> io::Result<()> {
        if self.json {
            return json(&Value::Array(rows));
        }
        let header = columns.iter().map(|column| column.to_uppercase()).collect();
        let rows = rows.iter().map(|row| columns.iter().map(|key| plain(&row[key])).collect());
        table(std::iter::once(header).chain(rows))
    }

    /// An object as JSON, or these keys of it, each on a line.
    pub fn record(self, keys: &[&str], record: &Value) -> io::Result<()> {
        if self.json {
            return json(record);
        }
        table(keys.iter().map(|key| vec![format!("{key}:"), plain(&record[key])]))
    }

    /// The result of a write that returns nothing but its revision.
    pub fn changed(self, sentence: impl Display, revision: i64) -> io::Result<()> {
        self.done(sentence, &serde_json::json!({ "revision": revision }))
    }

    /// The result of a grant. `holding` is a sentence without its end.
    pub fn granted(
        self,
        holding: impl Display,
        end: Option<prost_types::Timestamp>,
        revision: i64,
    ) -> io::Result<()> {
        let end = time(end);
        let span = end.as_ref().map_or("with no end date".into(), |end| format!("until {end}"));
        let result = serde_json::json!({ "revision": revision, "expire_time": end });
        self.done(format_args!("{holding} {span}."), &result)
    }

    /// A result as JSON, or as a sentence.
    pub fn done(self, sentence: impl Display, result: &Value) -> io::Result<()> {
        if self.json { json(result) } else { line(sentence) }
    }
}

/// One escaped line on stdout. Unlike `println!` it does not panic when the reader has gone.
pub fn line(text: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{}", escape(&text.to_string()))
}

/// One escaped line on stderr.
pub fn remark(text: impl Display) {
    // If stderr is closed there is nowhere left to complain.
    let _ = writeln!(io::stderr(), "{}", escape(&text.to_string()));
}

pub fn json(value: &Value) -> io::Result<()> {
    io::stdout().write_all(format!("{value:#}\n").as_bytes())
}

/// Prints rows in aligned columns.
pub fn table(rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    let escaped = |row: Vec<String>| row.iter().map(|cell| escape(cell).into_owned()).collect_vec();
    let rows = rows.into_iter().map(escaped).collect_vec();
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or_default()];
    for row in &rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            // One very long cell should push its own row along, not everybody's.
            *width = cell.chars().count().min(60).max(*width);
        }
    }
    let mut out = io::BufWriter::new(io::stdout().lock());
    for row in &rows {
        let text = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).join("  ");
        writeln!(out, "{}", text.trim_end())?;
    }
    out.flush()
}

/// Spells out the characters that could move the cursor, start a line or reorder the text.
pub fn escape(text: &str) -> Cow<'_, str> {
    let acts =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(acts) {
        return text.into();
    }
    text.chars()
        .map(|c| if acts(c) { c.escape_default().collect() } else { c.to_string() })
        .collect()
}

/// "1 role", "2 roles".
pub fn count(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// "a, b, c and 7 more".
pub fn some_of(items: &[impl Display], shown: usize) -> String {
    let list = items.iter().take(shown).join(", ");
    if items.len() > shown { format!("{list} and {} more", items.len() - shown) } else { list }
}

/// RFC 3339 in UTC, or `None` if the time is unset.
pub fn time(time: Option<prost_types::Timestamp>) -> Option<String> {
    let time = DateTime::from_timestamp(time?.seconds, u32::try_from(time?.nanos).ok()?)?;
    Some(time.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}

/// A protobuf enum's name without its prefix, in lower case: `label(r.as_str_name(), "ROLE_SCOPE_")`.
pub fn label(name: &str, prefix: &str) -> Option<String> {
    Some(name.strip_prefix(prefix)?.to_lowercase()).filter(|label| label != "unspecified")
}

/// `TYPE:ID`, as `input::resource` reads it.
pub fn resource(name: &proto::ResourceRef) -> String {
    format!("{}:{}", name.r#type.replace(':', "\\:"), name.id)
}

pub fn classification(class: proto::Classification) -> Option<String> {
    label(class.as_str_name(), "CLASSIFICATION_")
}

/// `None` for a field that is not set.
pub fn filled(text: String) -> Option<String> {
    Some(text).filter(|text| !text.is_empty())
}

/// A profile, settings or billing document as JSON.
pub fn object(object: Option<prost_types::Struct>) -> Value {
    fn value(item: prost_types::Value) -> Value {
        match item.kind {
            None | Some(Kind::NullValue(_)) => Value::Null,
            Some(Kind::NumberValue(number)) if number as i64 as f64 == number => {
                (number as i64).into()
            }
            Some(Kind::NumberValue(number)) => number.into(),
            Some(Kind::StringValue(text)) => text.into(),
            Some(Kind::BoolValue(flag)) => flag.into(),
            Some(Kind::StructValue(inner)) => self::object(Some(inner)),
            Some(Kind::ListValue(list)) => list.values.into_iter().map(value).collect(),
        }
    }
    let entries =
        object.map(|object| object.fields.into_iter().map(|(key, item)| (key, value(item))));
    entries.map_or(Value::Null, Iterator::collect)
}

fn plain(value: &Value) -> String {
    match value {
        Value::String(text) if !text.is_empty() => text.clone(),
        Value::Array(items) if !items.is_empty() => items.iter().map(plain).join(", "),
        Value::Null | Value::String(_) | Value::Array(_) => "-".into(),
        other => other.to_string(),
    }
}
