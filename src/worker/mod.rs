//! The tasks that run beside the request handlers.

// A new kind of `Change` must not compile until each place that acts on changes handles it.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

pub mod blocking;
pub mod catch_up;
pub mod decision_log;
pub mod decision_sink;
pub mod evictor;
pub mod follower;
pub mod hasher;
pub mod jwks;
pub mod mailer;
pub mod replica;
pub mod watched;
