//! All SQL.

pub mod change_log;
pub mod database;
pub mod decision_rows;
pub mod decision_writer;
pub mod directory;
pub mod policy;
pub mod rows;
pub mod schema;
pub mod snapshot;
pub mod stalled;
