//! All SQL.

pub mod audit;
pub mod change_log;
pub mod database;
pub mod decision_rows;
pub mod decision_writer;
pub mod directory;
pub mod identity_records;
pub mod invitations;
pub mod outbox;
pub mod policy;
pub mod rate_counters;
pub mod rows;
pub mod schema;
pub mod sign_ins;
pub mod snapshot;
pub mod stalled;
