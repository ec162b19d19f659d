//! The words by which an erased person could still be recognised in other people's free text.
//!
//! Say the user `12`, called "Lee", is erased. In their own team, "asked by Lee" is likely about
//! them. In another team, "Lee" is someone else and "12" is a number, and that text is evidence
//! which nobody outside may destroy by choosing a name. So only what can be nobody else's counts
//! everywhere: an address while they had it, and an ID that is a UUID.

use std::collections::BTreeSet;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::Tenure;
use crate::domain::facts::Person;
use crate::domain::text::visible;
use crate::domain::time::Time;

/// A person's ID, and every address and name that they have had.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traces {
    /// The ID, as it was spelled.
    pub identifiers: BTreeSet<String>,
    #[serde(default)]
    pub addresses: Vec<Tenure>,
    /// Those seen on their sign-ins and in the decision log.
    pub ips: BTreeSet<String>,
    /// The keys of the teams that they have had to do with.
    pub teams: BTreeSet<Uuid>,
    /// What counts in those teams, folded.
    words: BTreeSet<String>,
}

/// Which of a person's traces stand in a text, wherever and whenever it was written.
#[derive(Debug, Default)]
pub struct Mentions {
    word: bool,
    uuid: bool,
    /// By their places in [`Traces::addresses`].
    addresses: BTreeSet<usize>,
}

impl Traces {
    /// Adds one of the records that the person has had.
    pub fn add(&mut self, person: &Person) {
        self.identifiers.insert(person.id.to_string());
        let address = person.email.as_ref().map_or("", |email| email.as_str());
        let words = [person.id.as_str(), person.display_name.trim(), address].map(fold);
        self.words.extend(words.into_iter().filter(|word| !word.is_empty()));
    }

    /// The IDs that can mean nothing else, wherever they stand.
    pub fn uuids(&self) -> impl Iterator<Item = &String> {
        self.identifiers.iter().filter(|id| Uuid::try_parse(id).is_ok())
    }

    /// Whether `text` names them. It was written at `time`, in `team` or for the whole system.
    pub fn are_in(&self, text: &str, team: Option<Uuid>, time: Time) -> bool {
        self.are_meant(&self.mentions(text), team, time)
    }

    /// Whether `text`, which is known to concern them, holds any word that could identify them.
    pub fn could_be_in(&self, text: &str) -> bool {
        self.mentions(text).word
    }

    /// Whether these mentions name them, in a text that was written there and then.
    pub fn are_meant(&self, mentions: &Mentions, team: Option<Uuid>, time: Time) -> bool {
        let had_it = |place: &usize| self.addresses.get(*place).is_some_and(|it| it.includes(time));
        mentions.uuid
            || (mentions.word && team.is_some_and(|team| self.teams.contains(&team)))
            || mentions.addresses.iter().any(had_it)
    }

    /// In JSON, such as a team's settings. The keys of its first `own_levels` are Teamgate's, and
    /// name nobody.
    pub fn mentions_in_details(&self, details: &Value, own_levels: usize) -> Mentions {
        let inner = |value| self.mentions_in_details(value, own_levels.saturating_sub(1));
        let none = Mentions::default();
        match details {
            Value::String(text) => self.mentions(text),
            Value::Array(items) => items.iter().map(inner).fold(none, Mentions::and),
            Value::Object(fields) => {
                let keys = fields.keys().filter(|_| own_levels == 0).map(|key| self.mentions(key));
                keys.chain(fields.values().map(inner)).fold(none, Mentions::and)
            }
            _ => none,
        }
    }

    fn mentions(&self, text: &str) -> Mentions {
        let text = fold(text);
        let is_there = |word: &str| holds(&text, &fold(word));
        let has =
            |had: &Tenure| is_there(had.email.as_str()) || is_there(had.email.folded().as_str());
        Mentions {
            word: self.words.iter().chain(&self.ips).any(|word| holds(&text, word)),
            uuid: self.uuids().any(|id| is_there(id)),
            addresses: self.addresses.iter().positions(has).collect(),
        }
    }
}

impl Mentions {
    fn and(mut self, more: Self) -> Self {
        self.addresses.extend(more.addresses);
        Self { word: self.word || more.word, uuid: self.uuid || more.uuid, ..self }
    }
}

/// Whether `word` stands in `text` by itself. `12` is in "asked by 12", but not in "ticket 3120" or
/// "2026-12-01", and `lee@example.com` is not in "ann.lee@example.com".
fn holds(text: &str, word: &str) -> bool {
    let is_number = word.bytes().all(|byte| byte.is_ascii_digit());
    // Scripts that put no space between words have no edges to look for.
    let goes_on = |beyond: &mut dyn Iterator<Item = char>| match (beyond.next(), beyond.next()) {
        (Some(next), _) if next.is_ascii_alphanumeric() => true,
        (Some('.' | '-' | '/' | ':'), Some('0'..='9')) if is_number => true,
        (Some('.' | '-' | '_' | '+'), Some(after)) => {
            word.contains('@') && after.is_ascii_alphanumeric()
        }
        _ => false,
    };
    // `contains` is several times as quick, and nearly always settles it.
    text.contains(word)
        && text.match_indices(word).any(|(start, _)| {
            !goes_on(&mut text[..start].chars().rev())
                && !goes_on(&mut text[start + word.len()..].chars())
        })
}

fn fold(text: &str) -> String {
    visible(&text.to_lowercase())
}
