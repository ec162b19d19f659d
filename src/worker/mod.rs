//! The tasks that run beside the request handlers.

pub mod blocking;
pub mod decision_log;
pub mod decision_sink;
pub mod evictor;
pub mod follower;
pub mod hasher;
pub mod jwks;
pub mod mailer;
pub mod replica;
pub mod watched;
