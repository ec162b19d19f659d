//! The Rust of each release, as modules of the test binary. `scripts/add-release` appends to it.

#[path = "17b79a4/rust.rs"]
mod release_17b79a4;
