//! Passwords as people type them, and the sign-ins that they buy.

use secrecy::{ExposeSecret, SecretString};
use unicode_normalization::UnicodeNormalization;
use uuid::Uuid;

use crate::domain::error::{Error, Result};
use crate::domain::id::UserKey;
use crate::domain::text::within;
use crate::domain::time::Time;

/// Every sign-in token starts with this.
pub const SIGN_IN_PREFIX: &str = "tgs_";

const MAX_PASSWORD_BYTES: usize = 1_024;

/// A password in the clear. `Debug` redacts it.
#[derive(Debug, Clone)]
pub struct Password(SecretString);

impl Password {
    /// Normalises to NFKC, since keyboards differ in how they encode one letter. Trims nothing.
    pub fn parse(field: &str, text: &str) -> Result<Self> {
        if text.is_empty() {
            return Err(Error::invalid(field, "is empty"));
        }
        within(field, text, MAX_PASSWORD_BYTES)?;
        Ok(Self(text.nfkc().collect::<String>().into()))
    }

    /// As [`Self::parse`], but empty text means that none was given.
    pub fn parse_optional(field: &str, text: &str) -> Result<Option<Self>> {
        if text.is_empty() { Ok(None) } else { Self::parse(field, text).map(Some) }
    }

    /// Only a new password is held to this, so raising the minimum locks nobody out.
    pub fn check_length(&self, field: &str, minimum: u16) -> Result<()> {
        if self.expose().chars().count() < usize::from(minimum) {
            return Err(Error::invalid(field, format_args!("needs at least {minimum} characters")));
        }
        Ok(())
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }
}

/// An Argon2 hash in PHC form. `Debug` redacts it.
#[derive(Debug, Clone)]
pub struct PasswordHash(SecretString);

impl PasswordHash {
    pub fn stored(text: String) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }
}

/// All that is known of a sign-in but its token.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SignIn {
    pub id: Uuid,
    pub user: UserKey,
    pub ip: String,
    pub device: String,
    pub create_time: Time,
    pub last_use_time: Time,
    pub idle_expire_time: Time,
    pub expire_time: Time,
}
