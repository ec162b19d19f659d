//! Teamgate answers "may this user do this?" and "which IDs may they see?" for a multi-tenant
//! product. With the `client` feature alone this crate is what a sibling service imports; the
//! default `server` feature adds the service itself.
//!
//! Only [`client`] and [`proto`] are for users. The other modules are public for the crate's own
//! binary, tests and benchmark, and their signatures may change with any release.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::todo)]

#[cfg(feature = "client")]
pub mod client;
mod codec;
#[cfg(all(feature = "server", not(clippy)))]
mod old_paths;
pub mod proto;
#[cfg(feature = "client")]
mod wire;

#[cfg(feature = "server")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod convert;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod crypto;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod domain;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod engine;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod grpc;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod http;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod mail;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod server;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod service;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod store;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod telemetry;
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod worker;
