//! Errors as pages.

use http::StatusCode;
use maud::{Markup, html};

use super::{icons, layout, words};
use crate::domain::error::{Error, Reason};
use crate::http::console::reply::status;
use crate::http::console::visit::Visit;

/// Without a visit, the failure came before anyone was known.
pub fn page(visit: Option<&Visit>, error: &Error) -> Markup {
    let (icon, title, advice) = match (error.reason, status(error)) {
        (Reason::InvitationAccepted, _) => (icons::CHECK, "This invitation has been used", ""),
        (Reason::InvitationDeclined | Reason::InvitationRevoked | Reason::InvitationExpired, _) => {
            (icons::MAIL, "This invitation has ended", "Ask whoever invited you for a new one.")
        }
        (_, StatusCode::FORBIDDEN) => {
            (icons::LOCK, "You do not have access to this", "If you need it, ask an admin.")
        }
        (_, StatusCode::NOT_FOUND) => {
            (icons::SEARCH, "Nothing here", "The link may be old, or meant for someone else.")
        }
        (_, status) if status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS => {
            (icons::ALERT, "Teamgate cannot answer just now", "Try again in a moment.")
        }
        _ => (icons::ALERT, "That did not work", ""),
    };
    let content = html! {
        div.empty {
            (icon)
            h1 { (title) }
            p { (words::sentence(error)) " " (advice) }
            a.button href="/" { "Go to the front page" }
        }
    };
    match visit.filter(|visit| visit.person.is_some()) {
        Some(visit) => layout::shell(visit, title, html! { div.card { (content) } }),
        None => layout::alone(title, content),
    }
}
