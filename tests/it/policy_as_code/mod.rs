//! `teamgate policy …`

mod offline;
mod prediction;
mod workflow;
