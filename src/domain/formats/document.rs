//! A TOML or JSON file as a tree that remembers where each value stands, so that every complaint
//! about it can name the file and the line.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt::{self, Display};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use smol_str::SmolStr;
use toml::de::{DeTable, DeValue};

use super::decode::{at_line, line_and_column, line_of};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::text::{quote, suggestion, unseen};

#[derive(Clone, Copy)]
pub struct SourceFile<'a> {
    pub file_name: &'a str,
    pub text: &'a str,
}

pub struct Node<'a> {
    source: SourceFile<'a>,
    offset: usize,
    /// The key under which the value, or the list that holds it, stands. A list's items share it:
    /// copies of a long one would take memory by the square of the file's length.
    pub key: SmolStr,
    pub value: Value<'a>,
}

pub enum Value<'a> {
    Text(Cow<'a, str>),
    Integer(i64),
    Fraction(f64),
    Flag(bool),
    /// A TOML date or time, as RFC 3339 spells it.
    Time(String),
    List(Vec<Node<'a>>),
    /// In the file's order.
    Table(Vec<Node<'a>>),
    Other(&'static str),
}

impl<'a> SourceFile<'a> {
    pub fn toml(self) -> Result<Node<'a>> {
        let table = DeTable::parse(self.text).map_err(|error| {
            self.syntax(line_of(self.text, error.span().map_or(0, |at| at.start)), error.message())
        })?;
        Ok(self.toml_node("the file".into(), 0, DeValue::Table(table.into_inner())))
    }

    pub fn json(self) -> Result<Node<'a>> {
        self.json_within(usize::MAX)
    }

    /// A value takes two bytes as text and about a hundred as a node, so a length bounds little.
    pub fn json_within(self, max_values: usize) -> Result<Node<'a>> {
        let (offset, values) = (&Cell::new(0), &Cell::new(0));
        let seed = Json { source: self, key: "the file".into(), offset, values, max_values };
        let mut reader = serde_json::Deserializer::from_str(self.text);
        seed.deserialize(&mut reader).and_then(|root| reader.end().map(|()| root)).map_err(
            |error| {
                let message = error.to_string();
                let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
                self.syntax(error.line().max(1), cause)
            },
        )
    }

    fn syntax(self, line: usize, cause: &str) -> Error {
        let text = self.text.lines().nth(line - 1).unwrap_or_default();
        let fence = |line: &str| ["```", "~~~"].iter().any(|mark| line.trim().starts_with(mark));
        let advice = if self.text.lines().any(fence) {
            "; the file holds a Markdown code fence, so keep only what stands inside that".into()
        } else if text.contains(['“', '”', '‘', '’']) {
            "; replace the curly quotes with straight ones".into()
        } else {
            unseen(text)
        };
        let message = format_args!("{cause} in {}{advice}", quote(text.trim_ascii()));
        at_line(self.file_name, line, Error::new(Reason::InvalidField, message))
    }

    fn toml_node(self, key: SmolStr, offset: usize, value: DeValue<'a>) -> Node<'a> {
        let value = match value {
            DeValue::String(text) => Value::Text(text),
            DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
                .map_or(Value::Other("too large a number"), Value::Integer),
            DeValue::Float(number) => {
                number.as_str().parse().map_or(Value::Other("a fraction"), Value::Fraction)
            }
            DeValue::Boolean(flag) => Value::Flag(flag),
            DeValue::Datetime(time) => Value::Time(time.to_string()),
            DeValue::Array(items) => Value::List(
                items
                    .into_iter()
                    .map(|item| self.toml_node(key.clone(), item.span().start, item.into_inner()))
                    .collect(),
            ),
            DeValue::Table(table) => {
                let mut entries = Vec::with_capacity(table.len());
                for (key, value) in table {
                    let offset = key.span().start;
                    entries.push(self.toml_node(
                        key.into_inner().into(),
                        offset,
                        value.into_inner(),
                    ));
                }
                entries.sort_by_key(|entry| entry.offset);
                Value::Table(entries)
            }
        };
        Node { source: self, offset, key, value }
    }
}

impl<'a> Node<'a> {
    pub fn line(&self) -> usize {
        line_of(self.source.text, self.offset)
    }

    /// Puts this node's file and line before an error.
    pub fn blame(&self, error: Error) -> Error {
        at_line(self.source.file_name, self.line(), error)
    }

    /// Puts the file, line and column of a byte of this node's text before an error.
    pub fn blame_within(&self, position: usize, mut error: Error) -> Error {
        let Some(offset) = self.offset_within(position) else { return self.blame(error) };
        let (line, column) = line_and_column(self.source.text, offset);
        error.message = format!("{}:{line}:{column}: {}", self.source.file_name, error.message);
        error.with("line", line).with("column", column)
    }

    fn offset_within(&self, position: usize) -> Option<usize> {
        let (Value::Text(text), file) = (&self.value, self.source.text) else { return None };
        if let Cow::Borrowed(text) = text {
            return Some(text.as_ptr().addr().checked_sub(file.as_ptr().addr())? + position);
        }
        // The file spells it with escapes, so the two are read side by side.
        let rest = file.get(self.offset + self.key.len()..)?;
        let rest = rest[rest.find(['=', ':'])? + 1..].trim_start();
        let long = rest.strip_prefix("\"\"\"").map(|it| it.trim_start_matches('\r'));
        let long = long.map(|it| it.strip_prefix('\n').unwrap_or(it));
        let mut rest = long.or_else(|| rest.strip_prefix('"'))?;
        for character in text.get(..position)?.chars() {
            let length = match rest.as_bytes() {
                [b'\\', b'u', ..] if character > '\u{ffff}' => 12,
                [b'\\', b'u', ..] => 6,
                [b'\\', b'U', ..] => 10,
                [b'\\', b'x', ..] => 4,
                [b'\\', ..] => 2,
                [b'\r', b'\n', ..] if character == '\n' => 2,
                _ => character.len_utf8(),
            };
            rest = rest.get(length..)?;
            while let Some(next) = rest.strip_prefix('\\').filter(|it| it.trim_start() != *it) {
                rest = next.trim_start();
            }
        }
        Some(file.len() - rest.len())
    }

    /// The error "file:line: key `cause`".
    pub fn invalid(&self, cause: impl Display) -> Error {
        self.blame(Error::invalid(&self.key.escape_debug().to_string(), cause))
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.children().iter().find(|entry| entry.key == key)
    }

    /// A list's items or a table's entries; any other value has none.
    pub fn children(&self) -> &[Self] {
        match &self.value {
            Value::List(children) | Value::Table(children) => children,
            _ => &[],
        }
    }

    pub fn table(&self) -> Result<&[Self]> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(self.expected("a table")),
        }
    }

    /// Checks that this is a table with no keys but these.
    pub fn only(&self, known: &[&str]) -> Result<&Self> {
        let Some(stray) = self.table()?.iter().find(|entry| !known.contains(&&*entry.key)) else {
            return Ok(self);
        };
        let mut advice = unseen(&stray.key) + &suggestion(&stray.key, known.iter().copied());
        if advice.is_empty() {
            advice = format!("; the keys here are {}", known.join(", "));
        }
        let message = format_args!("unknown key {}{advice}", quote(&stray.key));
        Err(stray.blame(Error::new(Reason::InvalidField, message)))
    }

    pub fn list(&self) -> Result<&[Self]> {
        match &self.value {
            Value::List(items) => Ok(items),
            Value::Text(text) => Err(self.expected(&format!("a list, as in [{}]", quote(text)))),
            _ => Err(self.expected("a list")),
        }
    }

    pub fn text(&self) -> Result<&str> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.expected("text in quotes")),
        }
    }

    pub fn integer(&self) -> Result<i64> {
        match self.value {
            Value::Integer(number) => Ok(number),
            _ => Err(self.expected("a whole number, without quotes")),
        }
    }

    pub fn flag(&self) -> Result<bool> {
        match self.value {
            Value::Flag(flag) => Ok(flag),
            _ => Err(self.expected("true or false, without quotes")),
        }
    }

    /// Reads text with one of the domain's `parse(field, text)` functions.
    pub fn parse<T>(&self, parse: impl FnOnce(&str, &str) -> Result<T>) -> Result<T> {
        let text = self.text()?;
        parse(&self.key, text).map_err(|error| self.blame_text(text, error))
    }

    /// As [`Self::parse`], for the entry `key` of this table if there is one.
    pub fn optional<T>(
        &self,
        key: &str,
        parse: impl FnOnce(&str, &str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(|entry| entry.parse(parse)).transpose()
    }

    /// As [`Self::parse`], for each item of the list `key` of this table.
    pub fn each<T, C: FromIterator<T>>(
        &self,
        key: &str,
        parse: impl Fn(&str, &str) -> Result<T>,
    ) -> Result<C> {
        let items = self.get(key).map_or(Ok(&[][..]), Self::list)?;
        items.iter().map(|item| item.parse(&parse)).collect()
    }

    /// The entries of the table `key` of this table; none if it is absent.
    pub fn entries(&self, key: &str) -> Result<&[Self]> {
        self.get(key).map_or(Ok(&[][..]), Self::table)
    }

    /// Reads this node's key as a name.
    pub fn name<T>(&self, noun: &str, parse: impl FnOnce(&str, &str) -> Result<T>) -> Result<T> {
        parse(noun, &self.key).map_err(|error| self.blame_text(&self.key, error))
    }

    fn blame_text(&self, text: &str, mut error: Error) -> Error {
        error.message += &unseen(text);
        self.blame(error)
    }

    fn expected(&self, wanted: &str) -> Error {
        let found = match &self.value {
            Value::Text(_) => "text",
            Value::Integer(_) => "a number",
            Value::Fraction(_) => "a fraction",
            Value::Flag(_) => "a boolean",
            Value::Time(_) => "a date",
            Value::List(_) => "a list",
            Value::Table(_) => "a table",
            Value::Other(found) => found,
        };
        self.invalid(format_args!("holds {found} where it needs {wanted}"))
    }
}

/// serde_json reports no positions, but it lends out strings from the text itself, and their
/// addresses are positions. Any other value takes the position of the last such string.
#[derive(Clone)]
struct Json<'a, 'b> {
    source: SourceFile<'a>,
    key: SmolStr,
    offset: &'b Cell<usize>,
    /// How many have been read, keys included.
    values: &'b Cell<usize>,
    max_values: usize,
}

impl<'a> Json<'a, '_> {
    fn node<E>(self, value: Value<'a>) -> Result<Node<'a>, E> {
        Ok(Node { source: self.source, offset: self.offset.get(), key: self.key, value })
    }
}

impl<'a> DeserializeSeed<'a> for Json<'a, '_> {
    type Value = Node<'a>;

    fn deserialize<D: de::Deserializer<'a>>(self, reader: D) -> Result<Node<'a>, D::Error> {
        self.values.set(self.values.get() + 1);
        if self.values.get() > self.max_values {
            let limit = self.max_values;
            return Err(de::Error::custom(format_args!("over {limit} keys and values")));
        }
        let start = self.offset.get();
        let node = reader.deserialize_any(self)?;
        Ok(if node.children().is_empty() { node } else { Node { offset: start, ..node } })
    }
}

impl<'a> Visitor<'a> for Json<'a, '_> {
    type Value = Node<'a>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_borrowed_str<E>(self, text: &'a str) -> Result<Node<'a>, E> {
        self.offset.set(text.as_ptr().addr().saturating_sub(self.source.text.as_ptr().addr()));
        self.node(Value::Text(Cow::Borrowed(text)))
    }

    fn visit_str<E>(self, text: &str) -> Result<Node<'a>, E> {
        self.node(Value::Text(Cow::Owned(text.to_owned())))
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Node<'a>, E> {
        self.node(Value::Flag(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Node<'a>, E> {
        self.node(Value::Integer(number))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Node<'a>, E> {
        self.node(i64::try_from(number).map_or(Value::Other("too large a number"), Value::Integer))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Node<'a>, E> {
        self.node(Value::Fraction(number))
    }

    fn visit_unit<E>(self) -> Result<Node<'a>, E> {
        self.node(Value::Other("null"))
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<Node<'a>, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(self.clone())? {
            items.push(item);
        }
        items.shrink_to_fit();
        self.node(Value::List(items))
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Node<'a>, A::Error> {
        let (mut entries, mut seen) = (Vec::new(), BTreeSet::new());
        while let Some(Node { value: Value::Text(key), .. }) = map.next_key_seed(self.clone())? {
            if !seen.insert(key.clone()) {
                return Err(de::Error::custom(format_args!("{} appears twice", quote(&key))));
            }
            entries.push(map.next_value_seed(Json { key: key.into(), ..self.clone() })?);
        }
        self.node(Value::Table(entries))
    }
}
