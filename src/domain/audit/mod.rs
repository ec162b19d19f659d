//! What auditors ask for and are shown: the logs, the chain's state, reviews and exports.

pub mod export;
pub mod log;
pub mod review;
pub mod traces;
pub mod verify;

use std::collections::BTreeMap;

use super::id::{TeamId, UserId};

/// Who takes over the teams whose last owner is deprovisioned or erased.
#[derive(Debug, Clone, Default)]
pub struct Successors {
    pub by_team: BTreeMap<TeamId, UserId>,
    /// For the teams that `by_team` leaves out.
    pub default: Option<UserId>,
}

/// A global role that holds this permission makes its holder an auditor. The default policy has
/// no such role.
pub const READ_AUDIT: &str = "read_audit";
