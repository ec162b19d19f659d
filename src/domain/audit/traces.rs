//! The words by which an erased person could still be recognised in other people's free text.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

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
    /// All but the IPs, folded.
    words: BTreeSet<String>,
}

impl Traces {
    pub fn add(&mut self, person: &Person) {
        self.identifiers.insert(person.id.to_string());
        self.words.extend([person.id.as_str(), person.display_name.trim()].map(fold));
        self.words.remove("");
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
    /// user `42` is in "asked by 42", and not in "ticket 1420".
    pub fn are_in(&self, text: &str) -> bool {
        let text = fold(text);
        // Scripts that put no space between words have no edges to look for.
        let joins = |next: Option<char>| next.is_some_and(|next| next.is_ascii_alphanumeric());
        self.words.iter().chain(&self.ips).any(|word| {
            text.match_indices(word.as_str()).any(|(start, _)| {
                !joins(text[..start].chars().next_back())
                    && !joins(text[start + word.len()..].chars().next())
            })
        })
    }

    /// Whether any text in `value` is one of their addresses.
    pub fn is_addressed_in(&self, value: &Value) -> bool {
        match value {
            Value::String(text) => self.folded_emails.contains(&fold(text)),
            Value::Array(items) => items.iter().any(|item| self.is_addressed_in(item)),
            Value::Object(fields) => fields.values().any(|field| self.is_addressed_in(field)),
            _ => false,
        }
    }
}

fn fold(text: &str) -> String {
    text.to_lowercase().nfc().collect()
}
