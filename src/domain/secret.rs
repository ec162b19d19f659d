//! Random secrets and their hashes, as two types so that one is never stored in place of the other.

use std::fmt;

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::error::{Error, Result};

/// A bearer secret in the clear. `Debug` redacts it and it cannot be serialised.
#[derive(Debug, Clone)]
pub struct Secret(SecretString);

/// The SHA-256 of a [`Secret`]. With 256 random bits behind it, it needs no salt or stretching.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SecretHash(#[serde(with = "hex")] pub [u8; 32]);

impl Secret {
    /// 256 random bits in hex, behind a prefix by which secret scanners and we know its kind.
    pub fn generate(prefix: &str) -> Result<Self> {
        Ok(Self(format!("{prefix}{}", hex::encode(random_bytes::<32>()?)).into()))
    }

    pub fn new(text: &str) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    pub fn hash(&self) -> SecretHash {
        SecretHash::of(self.expose())
    }
}

impl SecretHash {
    pub fn of(secret: &str) -> Self {
        Self(Sha256::digest(secret).into())
    }
}

impl fmt::Debug for SecretHash {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("SecretHash([REDACTED])")
    }
}

/// Bytes from the operating system's generator.
pub fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(Error::internal)?;
    Ok(bytes)
}
