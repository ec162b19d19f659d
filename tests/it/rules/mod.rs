//! The rules of the core, each as a short story told through the public API.

mod bad_input;
mod decision;
mod end_dates;
mod explain;
mod granting;
mod keys;
mod lists;
mod owners;
mod permits;
mod policy;
mod resources;
mod retries;
mod revocation;
mod visibility;

#[track_caller]
fn assert_says(message: &str, part: &str) {
    assert!(message.contains(part), "{message:?} does not say {part:?}");
}
