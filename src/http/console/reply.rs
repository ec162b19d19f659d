//! What a handler answers.

use axum::body::Body;
use axum::response::{Html, IntoResponse, Redirect, Response};
use http::StatusCode;
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use maud::Markup;
use tonic::Code;

use super::links;
use crate::domain::error::{Error, Reason};

pub enum Reply {
    Page(Markup),
    Redirect(String),
    Download { name: String, media_type: &'static str, body: Body },
}

impl Reply {
    /// `status` is a page's.
    pub fn respond(self, status: StatusCode) -> Response {
        match self {
            Self::Page(page) => (status, Html(page.into_string())).into_response(),
            Self::Redirect(target) => Redirect::to(links::on_site(&target)).into_response(),
            Self::Download { name, media_type, body } => {
                let disposition = format!("attachment; filename=\"{name}\"");
                let headers =
                    [(CONTENT_TYPE, media_type.to_owned()), (CONTENT_DISPOSITION, disposition)];
                (headers, body).into_response()
            }
        }
    }
}

/// It follows the gRPC code, so that a reason is classed in one place.
pub fn status(error: &Error) -> StatusCode {
    match crate::convert::status::code(error.reason) {
        Code::InvalidArgument | Code::OutOfRange => StatusCode::BAD_REQUEST,
        Code::Unauthenticated => StatusCode::UNAUTHORIZED,
        Code::PermissionDenied => StatusCode::FORBIDDEN,
        Code::NotFound => StatusCode::NOT_FOUND,
        Code::AlreadyExists | Code::FailedPrecondition | Code::Aborted => StatusCode::CONFLICT,
        _ if error.reason == Reason::RateLimited => StatusCode::TOO_MANY_REQUESTS,
        Code::ResourceExhausted | Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    }
}
