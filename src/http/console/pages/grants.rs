//! Roles that count in every team.

use super::prelude::*;
use crate::domain::id::{RoleName, UserId};
use crate::domain::page::Paging;
use crate::domain::policy::RoleScope;
use crate::service::grants::{Assignment, GrantView};

/// When and by whom a role was granted.
pub fn origin(grant: &GrantView) -> Markup {
    html! {
        (parts::or_dash(grant.grant_time.map(words::day)))
        @if let Some(user) = &grant.granted_by_user { span.soft { " by " (user) } }
        @else if grant.granted_by_key.is_some() { span.soft { " by a service key" } }
    }
}

/// The fields that say when a role ends, as [`Visit::lasting`] reads them.
pub fn end_fields(visit: &Visit) -> Markup {
    let choices = [("", "Keep any end date"), ("permanent", "Make it permanent")];
    html! {
        (Input::new(visit, "expire_time", "Ends (UTC, optional)").time())
        (Input::new(visit, "undated", "Without a date").one_of(choices))
    }
}

pub async fn list(visit: &Visit) -> Result<Reply> {
    let Visit { service, caller, .. } = visit;
    let grants = service.users.list_global_grants(caller, &visit.paging()).await?;
    let rows = grants.items.iter().map(|(user, grant)| {
        let suffix = format!(
            "/{}/{}/revoke",
            links::segment(user.as_str()),
            links::segment(grant.role.as_str())
        );
        let question = format!("Take {} from {user}?", grant.role);
        [
            parts::who(user.as_str(), user.as_str(), Some(links::user(user.as_str()))),
            parts::badge(Tone::Warn, &grant.role),
            words::expiry(grant.expire_time),
            origin(grant),
            forms::confirmed(
                visit,
                &suffix,
                "Revoke",
                &question,
                "It stops counting in every team at once.",
            ),
        ]
    });
    let none = parts::nothing(
        visit,
        parts::empty(
            icons::GLOBE,
            "No global grants",
            "Nobody reaches a team without being in it.",
        ),
    );
    let roles =
        service.policy.role_book(caller, None)?.roles_in(RoleScope::Global, &Paging::default())?;
    let names = roles.items.iter().map(|role| role.name);
    let fields = html! {
        div.fields.body {
            (Input::new(visit, "user_id", "User ID").required())
            (Input::new(visit, "role", "Role").among(names, roles.next_token.is_empty()).required())
            (end_fields(visit))
            (Input::new(visit, "reason", "Reason (optional)"))
            (forms::submit("Grant"))
        }
    };
    let search = html! {
        a.button href="/admin/audit/grants?flag=global" { (icons::SEARCH) "Search, with last use" }
    };
    let table = html! {
        (parts::table(
            "Global grants",
            ["User", "Role", "Ends", "Granted", ""].map(Some),
            rows,
            none,
        ))
        (parts::pager(visit, &grants.next_token))
    };
    Frame::new(
        visit,
        "Global grants",
        "These roles count in every team, and each use inside one is marked in the log.",
    )
    .show(html! {
        (parts::card_with("In force", "", search, table))
        (parts::card("Grant a global role", "", forms::form(visit, "", fields)))
    })
}

pub async fn grant(visit: &Visit) -> Result<Reply> {
    let assignment = visit.assignment(visit.form.parsed("user_id", UserId::parse)?)?;
    visit.service.users.grant_global_role(&visit.caller, &assignment).await?;
    visit.done(&format!("{} now holds {}.", assignment.user, assignment.role))
}

pub async fn revoke(visit: &Visit) -> Result<Reply> {
    let role = visit.params.parsed("role", RoleName::parse)?;
    let assignment =
        Assignment { user: visit.user()?, role, expire_time: None, keep_expiry: false };
    visit.service.users.revoke_global_role(&visit.caller, &assignment).await?;
    visit.done("The role is revoked.")
}
