//! Lists as CSV that is safe to open in a spreadsheet, or as JSON lines.

use itertools::Itertools;
use serde::Serialize;
use serde_json::Value;

use super::Exportable;
use super::log::{ChangeQuery, DecisionQuery};
use super::review::{AccessQuery, ItemQuery};
use crate::domain::error::{Error, Result};
use crate::domain::formats::cell;
use crate::domain::named_enum;
use crate::domain::page::{Page, Paging};

named_enum! {
    /// How a list is written.
    Format {
        Csv = "csv",
        JsonLines = "jsonl",
    }
}

/// A list that can be exported, with its filters.
#[derive(Debug, Clone)]
pub enum List {
    Decisions(DecisionQuery),
    Changes(ChangeQuery),
    Access(AccessQuery),
    ReviewItems(ItemQuery),
}

/// One page of a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chunk {
    pub data: String,
    /// Empty on the last page.
    pub next_token: String,
}

impl Format {
    /// One page of a file. Only the first has a header.
    pub fn page<T: Exportable>(self, page: Page<T>, paging: &Paging) -> Result<Chunk> {
        let mut text = String::new();
        if self == Self::Csv && paging.token.is_empty() {
            text += &cell::line(T::COLUMNS.split(','));
        }
        for record in page.items {
            text += &match self {
                Self::JsonLines => json_line(&record)?,
                Self::Csv => {
                    let fields = record.into_fields().map_err(Error::internal)?;
                    cell::line(T::COLUMNS.split(',').map(|column| plain(&fields[column])))
                }
            };
        }
        Ok(Chunk { data: text, next_token: page.next_token })
    }
}

pub fn json_line(value: &impl Serialize) -> Result<String> {
    Ok(serde_json::to_string(value).map_err(Error::internal)? + "\n")
}

/// An estimate of a record's size in a reply, in any format. CSV doubles each quote.
pub fn weight(record: &impl Serialize) -> usize {
    serde_json::to_string(record).map_or(0, |text| text.len() * 2)
}

fn plain(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(plain).join(" "),
        Value::Bool(_) | Value::Number(_) | Value::Object(_) => value.to_string(),
    }
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::domain_audit_export::*;
