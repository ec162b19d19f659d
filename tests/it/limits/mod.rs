//! Each stated limit, reached and then passed, on a replica under a cap on memory and time.

#![cfg(target_os = "linux")]

mod batches;
mod fields;
mod http;
mod import;
mod pages;
mod policy;
mod wire;

use tonic::{Code, Status};

/// An unoptimised build on a busy machine is silent for longer than the default allows.
const PATIENT: [&str; 2] = ["--write-lock-seconds", "120"];

/// The refusal blames the input, and says this.
#[track_caller]
fn assert_refused<T>(result: Result<T, Status>, words: &str) {
    let Err(status) = result else { panic!("it was accepted, and not refused with {words:?}") };
    assert_eq!(status.code(), Code::InvalidArgument, "{status}");
    assert!(status.message().contains(words), "{status}");
}

/// An ID or a name of the greatest length.
fn longest(number: usize) -> String {
    format!("{number:0255}")
}
