//! All SQL.

pub mod decision_rows;
pub mod decision_writer;
