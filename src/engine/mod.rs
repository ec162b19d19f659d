//! The index, the decision, the lists and the rules for granting. No I/O; time is an argument.
//!
//! An [`Index`] is an immutable snapshot that is cheap to clone. Readers hold one for as long as
//! they like and never wait for a writer, who edits a clone and then publishes it.

// A new kind of `Change` must not compile until each place that acts on changes handles it.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

pub mod checks;
pub mod conditions;
pub mod import;
pub mod index;
pub mod lookalikes;
pub mod policy;
pub mod rules;
pub mod shared;
pub mod writes;

pub use self::index::{
    Consent, Grant, Group, Holding, Index, Loader, Object, On, Resource, ResourceTable, RoleSource,
    Site, Team, User, WideGrant,
};

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::engine::*;
