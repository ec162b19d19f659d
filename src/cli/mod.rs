//! The `teamgate` command.

pub mod postgres;
