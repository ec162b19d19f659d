//! The access report: every grant in force, and how it has been used.

use super::audit;
use super::prelude::*;
use crate::domain::audit::review::{AccessQuery, Flag, GrantRecord};
use crate::domain::id::{RoleName, UserId};

pub fn query(visit: &Visit) -> Result<AccessQuery> {
    Ok(AccessQuery {
        team: audit::team(visit)?,
        user: visit.query.optional("user", UserId::parse)?,
        role: visit.query.optional("role", RoleName::parse)?,
        flag: visit.query.optional("flag", Flag::parse)?,
        ..AccessQuery::default()
    })
}

/// Whom a grant is for, or who has a place in a group.
pub fn holder(grant: &GrantRecord) -> String {
    let sharing = &grant.sharing;
    let group = sharing
        .member_group_id
        .as_ref()
        .or(sharing.group_id.as_ref().filter(|_| !grant.role.is_empty()));
    match (&grant.user_id, group, &sharing.holders_of_role) {
        (Some(user), ..) => user.clone(),
        (None, Some(group), _) => format!("Group {group}"),
        (None, None, Some(role)) => format!("Holders of {role}"),
        (None, None, None) if sharing.everyone => "Everyone".into(),
        (None, None, None) => "An erased user".into(),
    }
}

/// A grant's role, or the group that a place is in.
pub fn holding(grant: &GrantRecord) -> String {
    let group = grant.sharing.group_id.as_ref().filter(|_| grant.role.is_empty());
    group.map_or_else(|| grant.role.clone(), |group| format!("in group {group}"))
}

/// The cells for a grant's user, role, place and last use.
pub fn cells(visit: &Visit, grant: &GrantRecord) -> [Markup; 4] {
    let flags = grant.flags.iter().filter(|flag| *flag != Flag::Global.as_str());
    let through = grant
        .sharing
        .group_id
        .as_ref()
        .filter(|_| grant.user_id.is_some() && !grant.role.is_empty());
    let unused = if grant.tracks_use() { "No use on record" } else { "Not tracked" };
    [
        html! {
            strong { (holder(grant)) }
            small {
                "since " (words::day(grant.grant_time))
                @if let Some(granter) = &grant.granted_by_user_id { ", by " (granter) }
            }
        },
        html! {
            span.tags {
                (parts::badge(Tone::Accent, holding(grant)))
                @for flag in flags { (parts::badge(Tone::Warn, words::label(flag))) }
            }
            @if let Some(group) = through { small { "through group " (group) } }
            @if grant.sharing.cascade { small { "also on all below" } }
            @if let Some(end) = grant.expire_time { small { "until " (words::minute(end)) } }
        },
        audit::place(
            visit,
            grant.team_id.as_deref().or(Some("Every team")),
            grant.resource_type.as_deref(),
            grant.resource_id.as_deref(),
        ),
        grant.last_use_time.map_or_else(|| html! { span.soft { (unused) } }, words::day),
    ]
}

pub async fn list(visit: &Visit) -> Result<Reply> {
    let page =
        visit.service.audit.list_access(&visit.caller, &query(visit)?, &visit.paging()).await?;
    let flags = Flag::ALL.iter().map(|flag| (flag.as_str(), words::label(flag.as_str())));
    let fields = html! {
        (Input::filter(visit, "user", "User ID"))
        (Input::filter(visit, "team", "Team ID"))
        (Input::filter(visit, "role", "Role"))
        (Input::filter(visit, "flag", "Flag")
            .one_of([("", "Any".to_owned())].into_iter().chain(flags)))
    };
    let rows = page.items.iter().map(|access| {
        let [user, role, place, used] = cells(visit, &access.grant);
        let unused = html! {
            @if !access.grant.tracks_use() { (parts::or_dash(None::<&str>)) }
            @else if access.unused_permission_count == 0 { span.soft { "None" } } @else {
                details {
                    summary {
                        (words::count(access.unused_permission_count, "permission", "permissions"))
                    }
                    (parts::badges(Tone::Plain, &access.unused_permissions))
                }
            }
        };
        let conditional = &access.conditional_permissions;
        let role = html! {
            (role)
            @if !conditional.is_empty() {
                details {
                    summary { (words::number(conditional.len())) " conditional" }
                    (parts::badges(Tone::Plain, conditional))
                }
            }
        };
        [user, role, place, used, unused]
    });
    let columns = ["Who", "Role", "Where", "Last used", "Never used"].map(Some);
    let none =
        parts::nothing(visit, parts::empty(icons::SHIELD, "No grants", "Nobody holds a role yet."));
    let frame = Frame::new(
        visit,
        "Access report",
        "Who holds what, who granted it, and whether it is used.",
    )
    .tools(parts::downloads(visit));
    frame.show(html! {
        @if !visit.service.audit.usage_tracked() {
            (parts::banner(
                Tone::Warn,
                "This server logs no allows, so it cannot tell which grants are in use.",
            ))
        }
        div.card {
            (forms::filters(visit, "Filter", fields))
            (parts::table("Grants", columns, rows, none))
            (parts::pager(visit, &page.next_token))
        }
    })
}
