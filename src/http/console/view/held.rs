//! The roles that someone holds, as badges with their end dates.

use maud::{Markup, html};

use super::parts::{self, Tone};
use super::words;
use crate::domain::policy::RoleScope;
use crate::domain::time::Expiry;
use crate::service::grants::GrantView;
use crate::service::teams::reach::HeldRole;

pub fn role(scope: RoleScope, name: &str, expiry: Expiry) -> Markup {
    html! {
        span {
            (parts::badge(tone(scope), name))
            @if let Some(end) = expiry { small { " until " (words::minute(end)) } }
        }
    }
}

pub fn roles(roles: &[HeldRole]) -> Markup {
    html! {
        span.tags {
            @for held in roles { (role(held.scope, held.name.as_str(), held.expire_time)) }
        }
    }
}

pub fn grants(scope: RoleScope, grants: &[GrantView]) -> Markup {
    html! {
        span.tags { @for grant in grants { (role(scope, grant.role.as_str(), grant.expire_time)) } }
    }
}

pub fn tone(scope: RoleScope) -> Tone {
    if scope == RoleScope::Global { Tone::Warn } else { Tone::Accent }
}
