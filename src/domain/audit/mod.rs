//! What auditors ask for and are shown: the logs, the chain's state, reviews and exports.

pub mod chain;
pub mod export;
pub mod log;
pub mod review;
pub mod verify;

/// A global role that holds this permission makes its holder an auditor. The default policy has
/// no such role.
pub const READ_AUDIT: &str = "read_audit";
