//! The web console, over HTTP and in Chromium.

mod accounts;
mod auditing;
mod chromium;
mod conditions;
mod grid;
mod managing;
mod pictures;
mod protection;
mod scene;
mod sharing;
pub mod tab;
