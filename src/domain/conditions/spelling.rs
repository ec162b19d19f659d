//! Attributes as files and forms spell them: in a cell of text, or as a value in TOML or JSON.

use serde_json::Value as Json;
use smol_str::SmolStr;

use super::{Attribute, AttributeType, Attributes};
use crate::domain::error::{Error, Result};
use crate::domain::formats::date;
use crate::domain::formats::document::{Node, Value};

impl Attribute {
    /// Reads a cell. An empty one is null. Text may be in JSON's quotes, and a list is JSON or is
    /// separated by commas.
    pub fn read(field: &str, kind: AttributeType, cell: &str) -> Result<Self> {
        let json = || Self::from_json(&serde_json::from_str(cell).ok()?);
        let value = match kind {
            _ if cell.is_empty() => Some(Self::Null),
            AttributeType::Bool => match cell.to_lowercase().as_str() {
                "true" | "t" | "yes" | "1" => Some(Self::Bool(true)),
                "false" | "f" | "no" | "0" => Some(Self::Bool(false)),
                _ => None,
            },
            AttributeType::Int | AttributeType::Double => cell.parse().ok().and_then(Self::number),
            AttributeType::String => {
                cell.starts_with('"').then(json).flatten().or(Some(Self::Text(cell.into())))
            }
            AttributeType::Timestamp if super::micros(cell).is_some() => {
                Some(Self::Text(cell.into()))
            }
            AttributeType::Timestamp => {
                let time = date::read(field, cell)?.evident();
                time.map(|time| Self::Text(format!("{time:?}").into()))
            }
            AttributeType::StringList if cell.starts_with('[') => json(),
            // It may be Postgres's own spelling of an array, whose braces would stick to the items.
            AttributeType::StringList if cell.starts_with('{') => None,
            AttributeType::StringList => {
                Some(Self::List(cell.split(',').map(|item| item.trim().into()).collect()))
            }
        };
        let value = value.filter(|value| kind.admits(value));
        value.ok_or_else(|| Error::invalid(field, format_args!("must be {}", kind.in_words())))
    }

    /// The cell that [`Self::read`] reads back as the same value.
    pub fn cell(&self) -> String {
        let is_plain = |text: &str| {
            let is_edge = |it: char| it.is_whitespace() || !it.is_alphanumeric() && !it.is_ascii();
            !(text.is_empty() || text.starts_with('"') || text.contains(char::is_control))
                && text.trim_matches(is_edge) == text
        };
        match self {
            Self::Null => String::new(),
            Self::Text(text) if is_plain(text) => text.to_string(),
            Self::Bool(_) | Self::Number(_) | Self::Text(_) | Self::List(_) => {
                self.to_json().to_string()
            }
        }
    }

    /// A flag's value, where no declaration is at hand: JSON if it is that, and otherwise text.
    pub fn guess(text: &str) -> Option<Self> {
        match serde_json::from_str::<Json>(text) {
            Ok(json) => Self::from_json(&json),
            Err(_) if text.is_empty() => Some(Self::Null),
            Err(_) => Some(Self::Text(text.into())),
        }
    }

    /// `None` if no attribute can have this value.
    pub fn from_node(node: &Node<'_>) -> Option<Self> {
        match &node.value {
            Value::Text(text) => Some(Self::Text(SmolStr::new(text))),
            Value::Time(text) => Some(Self::Text(text.into())),
            Value::Integer(number) => Self::number(*number as f64),
            Value::Fraction(number) => Self::number(*number),
            Value::Flag(flag) => Some(Self::Bool(*flag)),
            Value::List(items) => {
                let texts = items.iter().map(|item| item.text().ok().map(SmolStr::new));
                texts.collect::<Option<_>>().map(Self::List)
            }
            Value::Other("null") => Some(Self::Null),
            Value::Table(_) | Value::Other(_) => None,
        }
    }
}

impl Attributes {
    /// From the entries of a table.
    pub fn from_nodes<'n, 'a: 'n>(
        field: &str,
        entries: impl IntoIterator<Item = &'n Node<'a>>,
    ) -> Result<Self> {
        let values = entries.into_iter().map(|it| (it.key.clone(), Attribute::from_node(it)));
        Self::parse(field, Vec::from_iter(values))
    }
}
