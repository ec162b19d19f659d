//! What a policy file does to an index: applying it, predicting its effect and testing it.

pub mod impact;
mod merge;
pub mod offline;
pub mod policy_test;
