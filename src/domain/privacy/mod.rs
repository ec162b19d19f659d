//! What it takes to remove a person: who inherits their teams, and how they could be recognised.

pub mod entries;
pub mod traces;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::domain::email::{Email, FoldedEmail};
use crate::domain::id::{TeamId, UserId};
use crate::domain::time::Time;

/// Who takes over the teams whose last owner is deprovisioned or erased.
#[derive(Debug, Clone, Default)]
pub struct Successors {
    pub by_team: BTreeMap<TeamId, UserId>,
    /// For the teams that `by_team` leaves out.
    pub default: Option<UserId>,
}

/// What becomes of the things that someone leaves behind.
#[derive(Debug, Clone, Default)]
pub struct Departure {
    pub successors: Successors,
    /// Whether to revoke the keys whose secret they can know. Services may depend on those.
    pub revoke_keys: bool,
}

/// A time for which an address was a person's. It starts when the holder before them gave it up,
/// so an invitation that was sent before they had an account is theirs.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tenure {
    pub email: Email,
    pub since: Option<Time>,
    pub until: Option<Time>,
}

impl Tenure {
    pub fn folded(tenures: &[Self]) -> Vec<FoldedEmail> {
        tenures.iter().map(|tenure| tenure.email.folded()).collect()
    }

    pub fn includes(&self, time: Time) -> bool {
        self.since < Some(time) && self.until.is_none_or(|until| time <= until)
    }

    pub fn covers(&self, email: &Email, time: Time) -> bool {
        self.includes(time) && self.email.folded() == email.folded()
    }
}
