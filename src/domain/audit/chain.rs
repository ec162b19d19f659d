//! The hash chain over the change log.
//!
//! Each entry's hash covers the hash before it and every column of its own. The head's hash
//! therefore names a whole history: a replica notices a restored or failed-over database by it,
//! and an auditor who keeps it elsewhere notices a rewritten one.

use sha2::{Digest, Sha256};

use crate::domain::change::Change;
use crate::domain::error::{Error, Result};
use crate::domain::facts::Actor;
use crate::domain::id::{ResourceRef, TeamKey, UserKey};
use crate::domain::secret::random_bytes;
use crate::domain::time::Time;

pub type Hash = [u8; 32];

/// Hex digits of salt in front of each erasable text.
const SALT_DIGITS: usize = 32;

/// A point in the change log.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Position {
    pub revision: i64,
    pub hash: Hash,
}

/// Text that can be erased without breaking the chain, which covers only its digest. The salt
/// goes with the text, so a guess cannot be tested against what remains.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Erasable {
    /// Salt, then text; `None` once erased.
    pub salted: Option<String>,
    pub digest: Hash,
}

/// One row of the change log.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub revision: i64,
    pub time: Time,
    pub actor: Actor,
    pub kind: String,
    pub user: Option<UserKey>,
    pub team: Option<TeamKey>,
    pub resource: Option<ResourceRef>,
    /// The [`Change`] as JSON, without its personal part.
    pub body: String,
    pub personal: Option<Erasable>,
    pub reason: Option<Erasable>,
    pub hash: Hash,
}

impl Erasable {
    pub fn new(text: &str) -> Result<Self> {
        let salted = hex::encode(random_bytes::<{ SALT_DIGITS / 2 }>()?) + text;
        Ok(Self { digest: Sha256::digest(&salted).into(), salted: Some(salted) })
    }

    pub fn text(&self) -> Option<&str> {
        Self::unsalted(self.salted.as_ref()?)
    }

    /// The text of a stored column.
    pub fn unsalted(salted: &str) -> Option<&str> {
        salted.get(SALT_DIGITS..)
    }

    /// Whether the text, unless it is erased, is what was written.
    pub fn is_intact(&self) -> bool {
        self.salted.as_ref().is_none_or(|salted| Sha256::digest(salted)[..] == self.digest)
    }
}

impl Entry {
    /// The entry that records `change` right after `previous`.
    pub fn following(
        previous: Position,
        change: &Change,
        time: Time,
        actor: Actor,
        reason: Option<Erasable>,
    ) -> Result<Self> {
        let personal = change.personal().map_err(Error::internal)?;
        let mut entry = Self {
            revision: previous.revision + 1,
            time,
            actor,
            kind: change.kind(),
            user: change.user(),
            team: change.team(),
            resource: change.resource().cloned(),
            body: serde_json::to_string(change).map_err(Error::internal)?,
            personal: personal.as_deref().map(Erasable::new).transpose()?,
            reason,
            hash: Hash::default(),
        };
        entry.hash = entry.hash_after(&previous.hash);
        Ok(entry)
    }

    pub fn position(&self) -> Position {
        Position { revision: self.revision, hash: self.hash }
    }

    /// The work of hashing or parsing it, in ordinary entries.
    pub fn weight(&self) -> usize {
        let personal = self.personal.as_ref().and_then(Erasable::text).unwrap_or_default();
        1 + (self.body.len() + personal.len()) / 1_024
    }

    /// About what it takes to store, with its indexes, if no other entry shares its texts.
    pub fn bytes(&self) -> usize {
        let texts = self.personal.iter().chain(&self.reason).filter_map(Erasable::text);
        300 + self.body.len() + texts.map(str::len).sum::<usize>()
    }

    /// Whether this entry is unaltered and comes right after `previous`.
    pub fn follows(&self, previous: Position) -> bool {
        self.revision == previous.revision + 1
            && self.hash == self.hash_after(&previous.hash)
            && self.personal.iter().chain(&self.reason).all(Erasable::is_intact)
    }

    pub fn change(&self) -> serde_json::Result<Change> {
        Change::from_json(&self.body, self.personal.as_ref().and_then(Erasable::text))
    }

    fn hash_after(&self, previous: &Hash) -> Hash {
        let mut digest = Sha256::new_with_prefix(previous);
        let mut field = |bytes: Option<&[u8]>| {
            digest.update(bytes.map_or(u64::MAX, |bytes| bytes.len() as u64).to_be_bytes());
            digest.update(bytes.unwrap_or_default());
        };
        field(Some(&self.revision.to_be_bytes()));
        field(Some(&self.time.timestamp_micros().to_be_bytes()));
        field(self.actor.user.as_ref().map(|user| user.0.as_ref()));
        field(self.actor.key.as_ref().map(|key| key.0.as_ref()));
        field(Some(self.kind.as_bytes()));
        field(self.user.as_ref().map(|user| user.0.as_ref()));
        field(self.team.as_ref().map(|team| team.0.as_ref()));
        field(self.resource.as_ref().map(|resource| resource.kind.as_str().as_bytes()));
        field(self.resource.as_ref().map(|resource| resource.id.as_str().as_bytes()));
        field(Some(self.body.as_bytes()));
        field(self.personal.as_ref().map(|personal| &personal.digest[..]));
        field(self.reason.as_ref().map(|reason| &reason.digest[..]));
        digest.finalize().into()
    }
}
