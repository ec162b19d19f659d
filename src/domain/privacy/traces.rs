//! The words by which an erased person could still be recognised in other people's free text.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;
use uuid::Uuid;

use crate::domain::email::{Email, FoldedEmail};
use crate::domain::facts::Person;

/// A person's ID, and every address and name that they have had.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traces {
    /// The ID and the addresses, as they were spelled.
    pub identifiers: BTreeSet<String>,
    pub folded_emails: BTreeSet<String>,
    /// Those seen on their sign-ins and in the decision log.
    pub ips: BTreeSet<String>,
    /// The keys of the teams that they have had to do with.
    pub teams: BTreeSet<Uuid>,
    /// The identifiers, and the names of several words, folded.
    words: BTreeSet<String>,
    /// A name such as "May" is likely to mean something else in a team that never knew them.
    single_names: BTreeSet<String>,
}

impl Traces {
    pub fn add(&mut self, person: &Person) {
        self.identifiers.insert(person.id.to_string());
        self.words.insert(fold(person.id.as_str()));
        let name = fold(person.display_name.trim());
        if name.contains(char::is_whitespace) {
            self.words.insert(name);
        } else if !name.is_empty() {
            self.single_names.insert(name);
        }
        if let Some(email) = &person.email {
            self.add_email(email);
        }
    }

    /// Their addresses, in the form in which others are compared.
    pub fn emails(&self) -> Vec<FoldedEmail> {
        self.folded_emails.iter().map(|email| Email::stored(email.clone()).folded()).collect()
    }

    fn add_email(&mut self, email: &Email) {
        self.identifiers.insert(email.to_string());
        self.folded_emails.insert(email.folded().as_str().to_owned());
        self.words.insert(fold(email.as_str()));
    }

    /// Whether `text` holds one of the words, in any case, and not just as part of a longer one:
    /// user `42` is in "asked by 42", and not in "ticket 1420". The text belongs to `team`, or
    /// to the whole system.
    pub fn are_in(&self, text: &str, team: Option<Uuid>) -> bool {
        let is_known = team.is_none_or(|team| self.teams.contains(&team));
        let names = self.single_names.iter().filter(|_| is_known);
        let text = fold(text);
        // Scripts that put no space between words have no edges to look for.
        let joins = |next: Option<char>| next.is_some_and(|next| next.is_ascii_alphanumeric());
        self.words.iter().chain(&self.ips).chain(names).any(|word| {
            text.match_indices(word.as_str()).any(|(start, _)| {
                !joins(text[..start].chars().next_back())
                    && !joins(text[start + word.len()..].chars().next())
            })
        })
    }

    /// Whether any text in `value` is one of their addresses.
    pub fn is_addressed_in(&self, value: &Value) -> bool {
        any_text(value, &|text| self.folded_emails.contains(&fold(text)))
    }

    /// Whether a team's name, settings or billing details mention them. In a team that never knew
    /// them only an address does, since a setting such as "42" is no user's ID there.
    pub fn are_in_details(&self, details: &Value, team: Uuid) -> bool {
        self.is_addressed_in(details)
            || (self.teams.contains(&team) && any_text(details, &|text| self.are_in(text, None)))
    }
}

fn any_text(value: &Value, matches: &dyn Fn(&str) -> bool) -> bool {
    match value {
        Value::String(text) => matches(text),
        Value::Array(items) => items.iter().any(|item| any_text(item, matches)),
        Value::Object(fields) => fields.values().any(|field| any_text(field, matches)),
        _ => false,
    }
}

fn fold(text: &str) -> String {
    text.to_lowercase().nfc().collect()
}
