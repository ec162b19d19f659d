//! The decision log, whole or one team's part.

use super::audit;
use super::prelude::*;
use crate::domain::audit::log::{DecisionEntry, DecisionQuery};
use crate::domain::checks::decision::DecisionKind;
use crate::domain::error::Error;
use crate::domain::id::Permission;

const OUTCOMES: [(&str, &str); 4] =
    [("", "Any"), ("allowed", "Allowed"), ("denied", "Denied"), ("global", "By a global role")];

pub fn query(visit: &Visit) -> Result<DecisionQuery> {
    let outcome = visit.query.get("outcome");
    if OUTCOMES.iter().all(|(known, _)| *known != outcome) {
        return Err(Error::invalid("outcome", "is none of allowed, denied and global"));
    }
    Ok(DecisionQuery {
        filter: audit::filter(visit)?,
        allowed: (!outcome.is_empty()).then_some(outcome != "denied"),
        kind: visit.query.optional("kind", DecisionKind::parse)?,
        action: visit.query.optional("permission", Permission::parse)?,
        privileged_only: outcome == "global",
    })
}

pub async fn list(visit: &Visit) -> Result<Reply> {
    let query = query(visit)?;
    let page = visit.service.audit.list_decisions(&visit.caller, &query, &visit.paging()).await?;
    // For the whole system the chart is on the audit's front page.
    let activity = match visit.any_team()? {
        Some(_) if visit.query.get("page").is_empty() => audit::activity(visit, query).await?,
        _ => html! {},
    };
    let kinds = DecisionKind::ALL.iter().map(|kind| (kind.as_str(), words::label(kind.as_str())));
    let own = html! {
        (Input::filter(visit, "permission", "Permission"))
        (Input::filter(visit, "outcome", "Outcome").one_of(OUTCOMES))
        (Input::filter(visit, "kind", "Kind")
            .one_of([("", "Any".to_owned())].into_iter().chain(kinds)))
    };
    let none = parts::empty(
        icons::LIST,
        "No decisions yet",
        "Checks, sign-ins and refusals appear here a moment after they happen.",
    );
    let columns = ["Time (UTC)", "Outcome", "User", "Asked for", "Where", "Because"].map(Some);
    let rows = page.items.iter().map(|entry| row(visit, entry));
    Frame::either(visit, "Decisions", "Every answer that Teamgate has given, newest first.")?
        .tools(parts::downloads(visit))
        .show(html! {
            (activity)
            div.card {
                (audit::filters(visit, own))
                (parts::table("Decisions", columns, rows, parts::nothing(visit, none)))
                (parts::pager(visit, &page.next_token))
            }
        })
}

fn row(visit: &Visit, entry: &DecisionEntry) -> [Markup; 6] {
    let erased = entry.user_key.map(|_| "An erased user");
    [
        words::second(entry.time),
        html! {
            span.tags {
                @if entry.allowed {
                    (parts::badge(Tone::Good, "Allowed"))
                } @else {
                    (parts::badge(Tone::Bad, "Denied"))
                }
                @if entry.privileged { (parts::badge(Tone::Warn, "Global")) }
                @if entry.conditional { (parts::badge(Tone::Plain, "Conditional")) }
            }
        },
        html! {
            (parts::or_dash(entry.user_id.as_deref().or(erased)))
            @if let Some(ip) = &entry.end_user_ip { small { (ip) } }
        },
        html! { code { (entry.action) } @if entry.call != entry.action { small { (entry.call) } } },
        audit::place(
            visit,
            entry.team_id.as_deref(),
            entry.resource_type.as_deref(),
            entry.resource_id.as_deref(),
        ),
        html! {
            (words::label(&entry.reason)) @if let Some(role) = &entry.role { small { (role) } }
        },
    ]
}
