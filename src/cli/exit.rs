//! The one match from a command's error to its message and exit code.

use std::io;
use std::process::ExitCode;

use tonic::{Code, Status};

use super::output::remark;
use crate::domain::error::{Error, Reason};

pub const HELP: &str = "\
Exit codes:
  0  done, or allowed
  1  the answer is no: denied, a policy test failed, a log does not verify
  2  bad usage or input, or the request breaks a rule
  3  the key is missing or invalid, or may not make this call
  4  the server or its database cannot be reached, or a quota is reached; try again
  5  any other failure";

const NO: u8 = 1;
const BAD_INPUT: u8 = 2;
const NOT_PERMITTED: u8 = 3;
const UNAVAILABLE: u8 = 4;
const FAILED: u8 = 5;
/// What a shell reports for a program that SIGPIPE ended.
const READER_GONE: u8 = 141;

/// The command worked and has printed its answer, which is no.
#[derive(Debug, thiserror::Error)]
#[error("the answer is no")]
pub struct No;

/// Prints the error, and returns its code.
pub fn report(error: &anyhow::Error) -> ExitCode {
    if error.is::<No>() {
        return NO.into();
    }
    if error.downcast_ref::<io::Error>().is_some_and(|io| io.kind() == io::ErrorKind::BrokenPipe) {
        return READER_GONE.into();
    }
    let mut parts: Vec<String> = Vec::new();
    let mut code = FAILED;
    for cause in error.chain() {
        let mut text = cause.to_string();
        if let Some(status) = cause.downcast_ref::<Status>() {
            (text, code) = (status.message().to_owned(), of_status(status));
        } else if let Some(error) = cause.downcast_ref::<Error>() {
            code = of_reason(error.reason);
        } else if cause.is::<tonic::transport::Error>() {
            code = UNAVAILABLE;
        }
        // Transport errors repeat their causes.
        if !parts.iter().any(|part| part.contains(&text)) {
            parts.push(text);
        }
    }
    format!("error: {}", parts.join(": ")).lines().for_each(remark);
    code.into()
}

fn of_status(status: &Status) -> u8 {
    match status.code() {
        Code::InvalidArgument
        | Code::NotFound
        | Code::AlreadyExists
        | Code::FailedPrecondition
        | Code::OutOfRange
        | Code::Aborted => BAD_INPUT,
        Code::Unauthenticated | Code::PermissionDenied => NOT_PERMITTED,
        Code::Unavailable | Code::DeadlineExceeded | Code::ResourceExhausted | Code::Cancelled => {
            UNAVAILABLE
        }
        _ => FAILED,
    }
}

fn of_reason(reason: Reason) -> u8 {
    match reason {
        Reason::Unauthenticated | Reason::MissingScope | Reason::MissingPermission => NOT_PERMITTED,
        Reason::Unavailable | Reason::Overloaded => UNAVAILABLE,
        Reason::Internal => FAILED,
        _ => BAD_INPUT,
    }
}
