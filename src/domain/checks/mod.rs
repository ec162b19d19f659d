//! A question, the grounds of its answer, and what the decision log is told of both.

pub mod decision;
pub mod question;
pub mod verdict;
