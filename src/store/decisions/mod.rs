//! The decision log.
//!
//! Entries are queued as [`rows`], which the [`writer`] stores in packed [`block`]s, a partition for
//! each day. The upkeep later adds them to the [`index`]. Every reader goes through a `scan`, which
//! also brings the rows that release 17b79a4 stored.

pub mod block;
mod bytes;
pub mod databases;
pub mod erasure;
pub mod index;
pub mod partitions;
pub mod rows;
mod scan;
mod scope;
pub mod search;
mod terms;
mod unpacked;
pub mod uses;
pub mod writer;
