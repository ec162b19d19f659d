//! All SQL. It stores what it is given, and authorizes nothing.

// A new kind of `Change` must not compile until each place that acts on changes handles it.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

pub mod audit;
pub mod database;
pub mod decisions;
pub mod facts;
mod fitting;
pub mod identity;
pub mod invitations;
pub mod privacy;
pub mod schema;
pub mod stalled;
pub mod statement;

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::store::*;
