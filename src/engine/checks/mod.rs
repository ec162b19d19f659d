//! The answers: one decision, its explanation, and the lists and filters that agree with it.

pub mod decide;
pub mod explain;
mod filter;
pub mod grounds;
mod lists;
pub mod scope;
mod shared_resources;
