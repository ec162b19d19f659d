//! The auditor's front page, the chain's state, and what the pages of both logs share.

use chrono::{DurationRound, TimeDelta};
use itertools::Itertools;

use super::prelude::*;
use crate::domain::audit::chain::Position;
use crate::domain::audit::log::{DecisionCount, DecisionQuery, LogFilter};
use crate::domain::audit::verify::parse_hash;
use crate::domain::error::Error;
use crate::domain::id::{ResourceId, ResourceType, TeamId, UserId};
use crate::domain::page::Paging;
use crate::http::console::pictures::timeline;

/// The spans that the chart offers: query value, label, minutes an interval, intervals, and the
/// format of an interval's start.
const SPANS: [(&str, &str, i64, i32, &str); 4] = [
    ("hour", "Hour", 1, 60, "%H:%M"),
    ("", "Day", 30, 48, "%H:%M"),
    ("week", "Week", 180, 56, "%-d %b, %H:%M"),
    ("month", "Month", 1_440, 30, "%-d %b"),
];

/// How many of each kind of finding the front page names.
const FINDINGS: i32 = 10;

/// The team in the path or, failing that, in the query.
pub fn team(visit: &Visit) -> Result<Option<TeamId>> {
    Ok(visit.any_team()?.or(visit.query.optional("team", TeamId::parse)?))
}

pub fn filter(visit: &Visit) -> Result<LogFilter> {
    let query = &visit.query;
    Ok(LogFilter {
        team: team(visit)?,
        user: query.optional("user", UserId::parse)?,
        resource_type: query.optional("resource_type", ResourceType::parse)?,
        resource_id: query.optional("resource_id", ResourceId::parse)?,
        key: None,
        start: query.time("start_time")?,
        end: query.time("end_time")?,
    })
}

/// The fields of [`filter`], around a log's `own`.
pub fn filters(visit: &Visit, own: Markup) -> Markup {
    let rare = ["resource_type", "resource_id", "start_time", "end_time"];
    html! {
        form.stack.body action=(visit.path) {
            div.fields {
                (Input::filter(visit, "user", "User ID"))
                @if visit.params.get("team").is_empty() {
                    (Input::filter(visit, "team", "Team ID"))
                }
                (own)
                (forms::submit("Filter"))
            }
            details open[rare.iter().any(|name| !visit.query.get(name).is_empty())] {
                summary { "Resource and time" }
                div.fields {
                    (Input::filter(visit, "resource_type", "Resource type"))
                    (Input::filter(visit, "resource_id", "Resource ID"))
                    (Input::filter(visit, "start_time", "From (UTC)").time())
                    (Input::filter(visit, "end_time", "Before (UTC)").time())
                }
            }
        }
    }
}

/// A team and a resource of it, as far as there are any. Within a team its ID is left out.
pub fn place(visit: &Visit, team: Option<&str>, kind: Option<&str>, id: Option<&str>) -> Markup {
    let team = team.filter(|_| visit.params.get("team").is_empty());
    let resource = kind.map(|kind| format!("{kind} {}", id.unwrap_or_default()));
    html! {
        @match (team, resource) {
            (Some(team), Some(resource)) => { (team) small { (resource) } }
            (Some(team), None) => { (team) }
            (None, resource) => { (parts::or_dash(resource)) }
        }
    }
}

/// The totals and the chart of the span that the query names.
pub async fn activity(visit: &Visit, mut query: DecisionQuery) -> Result<Markup> {
    let span = SPANS.iter().find(|span| span.0 == visit.query.get("span"));
    let &(_, _, minutes, intervals, format) =
        span.ok_or_else(|| Error::invalid("span", "is none of hour, week and month"))?;
    let interval = TimeDelta::minutes(minutes);
    let end = visit.caller.now.duration_trunc(interval).map_err(Error::internal)? + interval;
    (query.filter.start, query.filter.end) = (Some(end - interval * intervals), Some(end));
    let counts = visit.service.audit.count_decisions(&visit.caller, &query, interval).await?;
    let total =
        |part: fn(&DecisionCount) -> i64| words::number(counts.iter().map(part).sum::<i64>());
    let spans = parts::switch(visit, "span", SPANS.map(|span| (span.0, span.1.to_owned())));
    Ok(html! {
        (parts::figures([
            ("Allowed", total(|count| count.allowed)),
            ("Denied", total(|count| count.denied)),
            ("Allowed by a global role", total(|count| count.privileged)),
        ]))
        (parts::card_with(
            "Allows and denials",
            "Times are UTC.",
            html! { (timeline::legend()) (spans) },
            timeline::draw(&counts, format),
        ))
    })
}

pub async fn overview(visit: &Visit) -> Result<Reply> {
    let Visit { service, caller, .. } = visit;
    let status = service.audit.log_status(caller).await?;
    let activity = activity(visit, DecisionQuery::default()).await?;
    let few = Paging::new(FINDINGS, String::new());
    let campaigns = service.audit.list_campaigns(caller, None, true, &few).await?;
    let ownerless = service.audit.list_ownerless_teams(caller, &few)?;
    let conflicts = service.audit.list_role_conflicts(caller, None, &few)?;
    let rest = |empty: bool, next_token: &str| {
        html! {
            @if empty { span.soft { "None" } } @if !next_token.is_empty() { small { "and more" } }
        }
    };
    let findings = html! {
        dl.facts.body {
            dt { "Open reviews" }
            dd {
                @for campaign in &campaigns.items {
                    div {
                        a href={ "/admin/audit/reviews/" (campaign.id) } { (campaign.name) }
                        small { " · " (words::number(campaign.pending)) " to go" }
                    }
                }
                (rest(campaigns.items.is_empty(), &campaigns.next_token))
            }
            dt { "Teams with no owner" }
            dd {
                (parts::badges(Tone::Warn, &ownerless.items))
                (rest(ownerless.items.is_empty(), &ownerless.next_token))
            }
            dt { "Conflicting roles" }
            dd {
                @for conflict in &conflicts.items {
                    div {
                        (conflict.user) ": " (conflict.roles.iter().join(" and "))
                        @if let Some(team) = &conflict.team { " in " (team) }
                    }
                }
                (rest(conflicts.items.is_empty(), &conflicts.next_token))
            }
        }
    };
    let logs = html! {
        dl.facts.body {
            dt { "Chain's head" } dd { (position(status.head)) }
            dt { "Changes kept" } dd { "From revision " (words::number(status.start.revision + 1)) }
            dt { "Decisions kept" }
            dd {
                (words::label(status.decision_level))
                @if let Some(start) = status.decisions_start { ", from " (words::day(start)) }
            }
            @if status.pending_erasures > 0 {
                dt { "Erasures under way" } dd { (words::number(status.pending_erasures)) }
            }
        }
    };
    let verify =
        html! { a.button href="/admin/audit/chain" { (icons::SHIELD) "Verify the chain" } };
    Frame::new(visit, "Audit", "What has been asked and changed, and whether the record is whole.")
        .show(html! {
            (activity)
            div.columns {
                (parts::card("Needs attention", "Open reviews, and what should not be.", findings))
                (parts::card_with("The logs", "Each change is hashed onto the last.", verify, logs))
            }
        })
}

fn position(position: Position) -> Markup {
    html! {
        "Revision " (words::number(position.revision)) code.secret { (hex::encode(position.hash)) }
    }
}

pub async fn chain(visit: &Visit) -> Result<Reply> {
    let whole = |name: &str, text: &str| {
        text.replace(',', "")
            .parse::<i64>()
            .map_err(|_| Error::invalid(name, "is not a whole number"))
    };
    let anchor = match (visit.query.get("revision"), visit.query.get("hash")) {
        ("", "") => None,
        (revision, hash) => Some(Position {
            revision: whole("revision", revision)?,
            hash: parse_hash("hash", hash.trim())?,
        }),
    };
    let found = visit.service.audit.verify_chain(&visit.caller, anchor.as_slice()).await?;
    let anchored = if anchor.is_some() { ", and has that head in it" } else { "" };
    let fields = html! {
        (Input::filter(visit, "revision", "Revision").required())
        (Input::filter(visit, "hash", "Hash").required())
    };
    let about = "A chain that was rewritten as a whole still verifies. Note the head somewhere \
        else, and enter it here later.";
    let frame =
        Frame::new(visit, "The chain", "Every entry of the change log has just been hashed again.")
            .back("/admin/audit", "Audit");
    frame.show(html! {
        @if found.faults.is_empty() {
            (parts::banner(Tone::Good, format!("The chain is intact{anchored}.")))
        } @else {
            (parts::banner(Tone::Bad, html! {
                strong { "The chain does not verify." }
                ul {
                    @for fault in &found.faults {
                        li { (words::capitalised(&fault.message())) "." }
                    }
                }
            }))
        }
        div.card { dl.facts.body {
            dt { "Entries read" } dd { (words::number(found.entries)) }
            @if found.start.revision > 0 {
                dt { "Trimmed up to" } dd { (position(found.start)) }
            }
            dt { "With a part erased" } dd { (words::number(found.erased)) }
            dt { "Head" } dd { (position(found.head)) }
        } }
        (parts::card("Check an earlier head", about, forms::filters(visit, "Verify", fields)))
    })
}
