//! The tasks that run beside the request handlers.

pub mod decision_log;
pub mod decision_sink;
