//! Every test, in one binary, so that the crate is linked once.

mod dev;
mod first_check;
mod support;

mod private_postgres;
mod running;
