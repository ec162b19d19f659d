//! Email addresses. They compare trimmed, NFC-normalised, without regard to case or to invisible
//! characters, and with the domain read as IDNA does. Dots and `+tags` stay significant.

use std::fmt;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;
use unicode_normalization::UnicodeNormalization;

use super::error::{Error, Result};
use super::text::{is_invisible, quote, visible, within};

const MAX_BYTES: usize = 254;

/// An address as its owner spells it. Compare addresses through [`Email::folded`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Email(SmolStr);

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
            Some((local, domain)) if plain(local) && plain(domain) => Ok(Self::stored(address)),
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
        Self(text.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn folded(&self) -> FoldedEmail {
        // The usual address is its own folded form, and the index then holds its text once.
        let plain = |byte: u8| byte.is_ascii() && !byte.is_ascii_uppercase();
        if self.0.bytes().all(plain) && !self.0.contains("xn--") {
            return FoldedEmail(self.0.clone());
        }
        let spelling = self.spelling();
        if spelling.is_ascii() && !spelling.contains("xn--") {
            return FoldedEmail(spelling.into());
        }
        FoldedEmail(match spelling.split_once('@') {
            Some((local, domain)) => {
                format!("{}@{}", visible(local), unicode_domain(domain)).into()
            }
            None => visible(&spelling).into(),
        })
    }

    /// The address in lower case, and no more. Format 1 compared addresses in this form, so it can
    /// have stored *twins*: users with one address in two spellings. This form tells them apart, and
    /// is what `users.folded_email` holds.
    pub fn spelling(&self) -> String {
        if self.0.is_ascii() {
            return self.0.to_ascii_lowercase();
        }
        self.0.to_lowercase().nfc().collect()
    }

    /// Without the characters that comparing leaves out. Mail must go there: whoever reads it is
    /// taken to own the address in every spelling.
    pub fn visible(&self) -> Self {
        match self.0.split_once('@').filter(|_| self.0.contains(is_invisible)) {
            Some((local, domain)) if domain.contains(is_invisible) => {
                Self::stored(format!("{}@{}", visible(local), unicode_domain(domain)))
            }
            Some((local, domain)) => Self::stored(format!("{}@{domain}", visible(local))),
            None => self.clone(),
        }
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

/// IDNA drops invisible characters, but for a joiner where a script needs one: that makes another
/// domain, which someone else can own. What IDNA refuses is compared as it is.
fn unicode_domain(domain: &str) -> String {
    let mapped = |domain: &str| {
        let (unicode, outcome) = idna::domain_to_unicode(domain);
        outcome.ok().map(|()| unicode)
    };
    mapped(domain).unwrap_or_else(|| {
        let bare = visible(domain);
        mapped(&bare).unwrap_or(bare)
    })
}
