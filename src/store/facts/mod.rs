//! The tables behind the index, and the change log that replicas follow them by.

pub mod change_log;
mod copied;
pub mod directory;
pub mod documents;
mod latest;
pub mod lock;
pub mod policy;
pub mod rows;
mod sharing_rows;
pub mod snapshot;
pub mod sweeps;
