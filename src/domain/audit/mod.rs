//! What auditors ask for and are shown: the logs, the chain's state, reviews and exports.

// A new kind of `Change` must not compile until each place that acts on changes handles it.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

pub mod chain;
pub mod export;
pub mod log;
pub mod review;
pub mod verify;

use serde::Serialize;
use serde_json::Value;

/// A global role that holds this permission makes its holder an auditor. The default policy has
/// no such role.
pub const READ_AUDIT: &str = "read_audit";

/// Something that serialises as a flat object.
pub trait Exportable: Serialize + Sized {
    /// Its fields, in order and separated by commas: the header of the CSV.
    const COLUMNS: &'static str;

    fn into_fields(self) -> serde_json::Result<Value> {
        serde_json::to_value(self)
    }
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::domain_audit::*;
