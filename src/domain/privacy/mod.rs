//! What it takes to remove a person: who inherits their teams, and how they could be recognised.

pub mod traces;

use std::collections::BTreeMap;

use crate::domain::id::{TeamId, UserId};

/// Who takes over the teams whose last owner is deprovisioned or erased.
#[derive(Debug, Clone, Default)]
pub struct Successors {
    pub by_team: BTreeMap<TeamId, UserId>,
    /// For the teams that `by_team` leaves out.
    pub default: Option<UserId>,
}
