//! What the tests share.

#![allow(dead_code, reason = "a helper may serve only tests that are ignored or platform-bound")]

pub mod aiosmtpd;
pub mod app;
pub mod authority;
pub mod balancer;
pub mod cap;
pub mod command_tree;
pub mod decisions;
pub mod dev;
pub mod files;
pub mod inbox;
pub mod knob;
pub mod line;
pub mod postgres;
pub mod process;
pub mod rpc;
pub mod sql;
pub mod steps;
pub mod web;
pub mod wire;
