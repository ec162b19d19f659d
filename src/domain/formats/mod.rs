//! Readers of the formats that people bring: text encodings, TOML and JSON, CSV and dates.
//! They know nothing of what a file is about.

pub mod cell;
pub mod date;
pub mod decode;
pub mod document;
pub mod records;
