//! Errors as pages and sentences.

use http::StatusCode;
use maud::{Markup, html};

use super::{icons, layout, words};
use crate::domain::error::{Error, Reason};
use crate::http::console::reply::status;
use crate::http::console::visit::Visit;

/// The API's fields, as the forms label them.
const LABELS: &[(&str, &str)] = &[
    ("user_id", "user"),
    ("team_id", "team"),
    ("owner_id", "owner"),
    ("id", "ID"),
    ("email", "address"),
    ("new_email", "new address"),
    ("expire_time", "end date"),
    ("role_expire_time", "end date"),
    ("display_name", "name"),
    ("token", "link"),
    ("page_token", "link to this page"),
];

pub fn sentence(error: &Error) -> String {
    // A form does not number its items as a batch does.
    let item = error.detail("index").and_then(|_| error.message.split_once("]: "));
    let message = item.map_or(error.message.as_str(), |(_, rest)| rest);
    let field = error.detail("field").and_then(|field| Some((field, message.strip_prefix(field)?)));
    let text = match field {
        Some((_, cause)) if cause.contains("\" is no known ") => cause.trim_start().to_owned(),
        Some((field, cause)) => match LABELS.iter().find(|(name, _)| *name == field) {
            Some((_, label)) => format!("The {label}{cause}"),
            None => format!("The {}{cause}", field.replace('_', " ")),
        },
        None => words::capitalised(&message.replacen("this call ", "this ", 1)),
    };
    if text.ends_with('?') { text } else { text + "." }
}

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
            p { (sentence(error)) " " (advice) }
            a.button href="/" { "Go to the front page" }
        }
    };
    match visit.filter(|visit| visit.person.is_some()) {
        Some(visit) => layout::shell(visit, title, html! { div.card { (content) } }),
        None => layout::alone(title, content),
    }
}
