//! Every test, in one binary, so that the crate is linked once.

mod allocation;
mod dev;
mod first_check;
mod fuzz;
mod grid;
mod support;

mod private_postgres;
mod running;
