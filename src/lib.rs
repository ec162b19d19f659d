//! Teamgate answers "may this user do this?" and "which IDs may they see?" for a multi-tenant
//! product. With the `client` feature alone this crate is what a sibling service imports; the
//! default `server` feature adds the service itself.
//!
//! Imports point one way: `grpc`, `http` → `service` → `engine`, `store` → `domain`.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::todo)]

#[cfg(feature = "client")]
pub mod client;
mod codec;
pub mod proto;
#[cfg(feature = "client")]
mod wire;

#[cfg(feature = "server")]
pub mod cli;
#[cfg(feature = "server")]
pub mod convert;
#[cfg(feature = "server")]
pub mod crypto;
#[cfg(feature = "server")]
pub mod domain;
#[cfg(feature = "server")]
pub mod engine;
#[cfg(feature = "server")]
pub mod grpc;
#[cfg(feature = "server")]
pub mod http;
#[cfg(feature = "server")]
pub mod mail;
#[cfg(feature = "server")]
pub mod server;
#[cfg(feature = "server")]
pub mod service;
#[cfg(feature = "server")]
pub mod store;
#[cfg(feature = "server")]
pub mod telemetry;
#[cfg(feature = "server")]
pub mod worker;
