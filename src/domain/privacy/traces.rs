//! The words by which an erased person could still be recognised in other people's free text.
//!
//! Say the user `12`, called "Lee", is erased. In their own team, "asked by Lee" is likely about
//! them. In another team, "Lee" is someone else and "12" is a number, and that text is evidence
//! which nobody outside may destroy by choosing a name. So only what can be nobody else's counts
//! everywhere: an address while they had it, and an ID that is a UUID.

use std::collections::BTreeSet;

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
        if team.is_some_and(|team| self.teams.contains(&team)) && self.could_be_in(text) {
            return true;
        }
        let text = fold(text);
        let held = self.addresses.iter().filter(|had| had.includes(time)).map(|had| &had.email);
        let mut spellings = held.flat_map(|it| [fold(it.as_str()), fold(it.folded().as_str())]);
        spellings.any(|address| holds(&text, &address))
            || self.uuids().any(|id| holds(&text, &fold(id)))
    }

    /// As [`Self::are_in`], for a team's name, settings and billing details.
    pub fn are_in_details(&self, details: &Value, team: Option<Uuid>, time: Time) -> bool {
        let inner = |value| self.are_in_details(value, team, time);
        match details {
            Value::String(text) => self.are_in(text, team, time),
            Value::Array(items) => items.iter().any(inner),
            Value::Object(fields) => fields.values().any(inner),
            _ => false,
        }
    }

    /// Whether `text`, which is known to concern them, holds any word that could identify them.
    pub fn could_be_in(&self, text: &str) -> bool {
        let text = fold(text);
        self.words.iter().chain(&self.ips).any(|word| holds(&text, word))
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
    text.match_indices(word).any(|(start, _)| {
        !goes_on(&mut text[..start].chars().rev())
            && !goes_on(&mut text[start + word.len()..].chars())
    })
}

fn fold(text: &str) -> String {
    visible(&text.to_lowercase())
}
