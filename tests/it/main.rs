//! Every test, in one binary, so that the crate is linked once.

mod allocation;
mod dev;
mod first_check;
mod fuzz;
mod grid;
mod commands;
mod configuration;
mod dev;
mod first_check;
mod fuzz;
mod import;
mod policy_as_code;
mod support;

mod private_postgres;
mod running;
