//! Email addresses. They compare trimmed, NFC-normalised and without regard to case; dots and
//! `+tags` stay significant.

use std::fmt;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;
use unicode_normalization::UnicodeNormalization;

use super::error::{Error, Result};
use super::text::{quote, within};

const MAX_BYTES: usize = 254;

/// An address as its owner spells it. Compare addresses through [`Email::folded`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Email(String);

/// The form in which two spellings of one address are equal.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FoldedEmail(SmolStr);

impl Email {
    pub fn parse(field: &str, text: &str) -> Result<Self> {
        let text = text.trim();
        if text.is_empty() {
            return Err(Error::invalid(field, "is empty"));
        }
        within(field, text, MAX_BYTES)?;
        let address: String = text.nfc().collect();
        let plain = |part: &str| {
            part.split('.').all(|label| !label.is_empty())
                && !part.contains(|c: char| {
                    c.is_whitespace() || c.is_control() || "@<>()[],;:\\\"".contains(c)
                })
        };
        match address.split_once('@') {
            Some((local, domain)) if plain(local) && plain(domain) => Ok(Self(address)),
            _ => Err(Error::invalid(
                field,
                format_args!("{} is not an address of the form name@domain", quote(text)),
            )),
        }
    }

    /// As [`Self::parse`], but empty text means that none was given.
    pub fn parse_optional(field: &str, text: &str) -> Result<Option<Self>> {
        if text.is_empty() { Ok(None) } else { Self::parse(field, text).map(Some) }
    }

    /// Wraps text that was parsed before it was stored.
    pub fn stored(text: String) -> Self {
        Self(text)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn folded(&self) -> FoldedEmail {
        FoldedEmail(self.0.to_lowercase().nfc().collect())
    }
}

impl FoldedEmail {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Email {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}
