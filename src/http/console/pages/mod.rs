//! The handlers, a file for each page or small group. Each parses, calls a use case and renders.

pub mod account;
pub mod attributes;
pub mod audit;
pub mod changes;
pub mod decisions;
pub mod export;
pub mod grants;
pub mod invitation;
pub mod invitations;
pub mod keys;
pub mod members;
pub mod passwords;
pub mod policy;
pub mod reach;
pub mod report;
pub mod reviews;
pub mod roles;
pub mod sharing;
pub mod sign_in;
pub mod teams;
pub mod users;
pub mod why;

/// What nearly every page uses.
mod prelude {
    pub use maud::{Markup, html};

    pub use crate::domain::error::Result;
    pub(crate) use crate::http::console::links;
    pub use crate::http::console::reply::Reply;
    pub use crate::http::console::view::forms::{self, Input};
    pub use crate::http::console::view::layout::{Frame, door};
    pub use crate::http::console::view::parts::{self, Tone};
    pub use crate::http::console::view::{held, icons, words};
    pub use crate::http::console::visit::Visit;
}
