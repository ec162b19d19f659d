//! The decision log: its rows, their writer, its days and searching it.

pub mod erasure;
pub mod partitions;
pub mod rows;
pub mod search;
pub mod writer;
