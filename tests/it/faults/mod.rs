//! The fault suite. Three real replicas serve concurrent writers and checkers while something
//! breaks, and what the callers saw is then verified: no allow after an acknowledged revocation, no
//! denial after an acknowledged grant, and no acknowledged write lost.
//!
//! `scripts/faults` lengthens `soak` to a million checks.

mod fact;
mod fault;
mod groups;
mod history;
#[cfg(target_os = "linux")]
mod overload;
mod proxy;
mod restore;
mod rig;
mod scenarios;
mod sensitivity;
mod soak;
mod standby;
mod stuck;
#[cfg(target_os = "linux")]
mod unread;
mod workload;

use crate::support::process::{PATIENCE, eventually};

async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    eventually(what, async || holds().await.then_some(())).await;
}
