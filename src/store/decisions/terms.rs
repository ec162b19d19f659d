//! What the index knows a block by: a short hash of each user, team, resource and so on in it.
//!
//! Two terms can share a hash, so a reader looks at the entries before it believes the index. The
//! hashes are stored, and must stay as they are.

use std::collections::BTreeSet;
use std::net::IpAddr;

use uuid::Uuid;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::block::Entry;
use crate::domain::checks::decision::DecisionKind;
use crate::domain::privacy::entries::own_address;
use crate::domain::search::fold;

/// In a segment of a million terms, one lookup in 250 leads to a block in vain.
pub(super) const HASH_BITS: u32 = 28;

#[derive(Clone, Copy)]
pub(super) enum Term<'a> {
    User(Uuid),
    /// Of an entry that is about someone else.
    Caller(Uuid),
    Team(Uuid),
    Key(Uuid),
    Resource(&'a str),
    UnknownUser(&'a str),
    UnknownTeam(&'a str),
    /// Of an entry that is neither about nor by a user.
    Stranger(IpAddr),
    /// One of the [`words`] of a request ID.
    Word(&'a str),
    Kind(DecisionKind),
    Privileged,
}

impl Term<'_> {
    #[inline]
    pub fn hash(self) -> u32 {
        let hash = match self {
            Self::User(key) => xxh3_64_with_seed(key.as_bytes(), 1),
            Self::Caller(key) => xxh3_64_with_seed(key.as_bytes(), 2),
            Self::Team(key) => xxh3_64_with_seed(key.as_bytes(), 3),
            Self::Key(key) => xxh3_64_with_seed(key.as_bytes(), 4),
            Self::Resource(id) => xxh3_64_with_seed(id.as_bytes(), 5),
            Self::UnknownUser(id) => xxh3_64_with_seed(fold(id).as_bytes(), 6),
            Self::UnknownTeam(id) => xxh3_64_with_seed(id.as_bytes(), 7),
            Self::Stranger(IpAddr::V4(address)) => xxh3_64_with_seed(&address.octets(), 8),
            Self::Stranger(IpAddr::V6(address)) => xxh3_64_with_seed(&address.octets(), 8),
            Self::Word(word) => xxh3_64_with_seed(word.as_bytes(), 9),
            Self::Kind(kind) => xxh3_64_with_seed(kind.as_str().as_bytes(), 10),
            Self::Privileged => xxh3_64_with_seed(&[], 11),
        };
        (hash >> (u64::BITS - HASH_BITS)) as u32
    }
}

/// The hashes of these entries' terms, with repeats.
pub(super) fn of(entries: &[Entry], mut found: impl FnMut(u32)) {
    let mut last = None;
    for (_, entry) in entries {
        let mut add = |term: Option<Term>| term.into_iter().for_each(|term| found(term.hash()));
        add(entry.user.map(|user| Term::User(user.0)));
        add(entry.caller.filter(|_| entry.caller != entry.user).map(|user| Term::Caller(user.0)));
        add(entry.team.map(|team| Term::Team(team.0)));
        add(entry.resource_id.map(Term::Resource));
        add(entry.unknown_user.map(Term::UnknownUser));
        add(entry.unknown_team.map(Term::UnknownTeam));
        add(entry.privileged.then_some(Term::Privileged));
        if entry.user.is_none() && entry.caller.is_none() {
            add(own_address(entry).map(Term::Stranger));
        }
        // The items of a batch share these.
        let call = (entry.key, entry.kind, entry.request_id);
        if last.replace(call) != Some(call) {
            add(entry.key.map(|key| Term::Key(key.0)));
            add(Some(Term::Kind(entry.kind)));
            if let Some(request_id) = entry.request_id {
                words(&fold(request_id)).for_each(|word| add(Some(Term::Word(word))));
            }
        }
    }
}

/// Each run of ASCII letters and digits in folded text, each character beyond ASCII, and the empty
/// word. A text in which an ID stands by itself has all of that ID's words.
pub(super) fn words(folded: &str) -> impl Iterator<Item = &str> {
    let runs = folded.split(|c: char| !c.is_ascii_alphanumeric()).filter(|run| !run.is_empty());
    runs.chain(folded.matches(|c: char| !c.is_ascii())).chain([""])
}

/// The blocks that a reader wants, by their terms.
#[derive(Debug, Clone)]
pub(super) enum Lookup {
    Hash(u32),
    Any(Vec<Self>),
    /// With no parts, it is every block.
    All(Vec<Self>),
}

impl From<Term<'_>> for Lookup {
    fn from(term: Term) -> Self {
        Self::Hash(term.hash())
    }
}

impl Lookup {
    pub fn any<'a>(terms: impl IntoIterator<Item = Term<'a>>) -> Self {
        Self::Any(terms.into_iter().map(Self::from).collect())
    }

    pub fn hashes(&self) -> BTreeSet<u32> {
        match self {
            Self::Hash(hash) => BTreeSet::from([*hash]),
            Self::Any(parts) | Self::All(parts) => parts.iter().flat_map(Self::hashes).collect(),
        }
    }

    /// The blocks' numbers, given those of each hash. `None` is every block.
    pub fn blocks(&self, of: &impl Fn(u32) -> BTreeSet<i64>) -> Option<BTreeSet<i64>> {
        match self {
            Self::Hash(hash) => Some(of(*hash)),
            Self::Any(parts) => parts.iter().try_fold(BTreeSet::new(), |mut blocks, part| {
                blocks.extend(part.blocks(of)?);
                Some(blocks)
            }),
            Self::All(parts) => {
                parts.iter().filter_map(|part| part.blocks(of)).reduce(|one, two| &one & &two)
            }
        }
    }
}
