//! One check, with its grounds.

use super::prelude::*;
use crate::domain::checks::question::{Place, Question, Target};
use crate::domain::conditions::{Attribute, AttributeScope, Attributes, Context};
use crate::domain::id::{Permission, ResourceId, ResourceRef, ResourceType, TeamId, UserId};
use crate::domain::text::ip_address;
use crate::engine::checks::explain::Explanation;
use crate::engine::checks::grounds::Grounds;
use crate::http::console::pictures::path;
use crate::http::console::reply::status;

/// How many permissions are suggested, and how many roles named.
const LISTED: usize = 100;

pub async fn page(visit: &Visit) -> Result<Reply> {
    let Visit { service, caller, .. } = visit;
    let own = caller.themselves()?.0.id.as_str();
    let book = caller.is_admin().then(|| service.policy.get_policy(caller)).transpose()?;
    let known = book.iter().flat_map(|policy| policy.permissions.keys()).take(LISTED);
    let rules = caller.index.rules();
    let fields = html! {
        @if caller.is_admin() { (Input::filter(visit, "user", "User ID").or(own).required()) }
        (Input::filter(visit, "permission", "Permission").among(known, false).required())
        (Input::filter(visit, "team", "Team ID"))
        (Input::filter(visit, "resource_type", "Resource type"))
        (Input::filter(visit, "resource_id", "Resource ID"))
        @if !rules.conditions().is_empty() { (Input::filter(visit, "ip", "request.ip")) }
        @for (name, _) in caller.index.declarations().of(AttributeScope::Request) {
            @let field = format!("request.{name}");
            (Input::filter(visit, &field, &field))
        }
    };
    let answer = if visit.query.get("permission").is_empty() {
        let advice = "Name a permission, and a team or a resource. The answer is a real check, \
            and is logged as one.";
        html! { div.card { (parts::empty(icons::PATH, "Ask a question", advice)) } }
    } else {
        match explain(visit, own).await {
            Ok(answer) => answer,
            // A slip of the hand is shown beside the question.
            Err(error) if status(&error) == http::StatusCode::BAD_REQUEST => {
                parts::banner(Tone::Bad, words::sentence(&error))
            }
            Err(error) => return Err(error),
        }
    };
    Frame::new(
        visit,
        "Why?",
        "Follow a decision from the user through their roles to the permission.",
    )
    .show(html! { div.card { (forms::filters(visit, "Explain", fields)) } (answer) })
}

async fn explain(visit: &Visit, own: &str) -> Result<Markup> {
    let query = &visit.query;
    let resource = match (query.get("resource_type"), query.get("resource_id")) {
        ("", "") => None,
        _ => Some(Target::Registered(ResourceRef {
            kind: query.parsed("resource_type", ResourceType::parse)?,
            id: query.parsed("resource_id", ResourceId::parse)?,
        })),
    };
    let question = Question {
        user: query.optional("user", UserId::parse)?.unwrap_or_else(|| UserId::stored(own)),
        permission: query.parsed("permission", Permission::parse)?,
        place: Place { team: query.optional("team", TeamId::parse)?, resource },
    };
    let caller = visit.caller.with_context(context(visit)?);
    Ok(answer(&question, &visit.service.checks.explain(&caller, &question).await?))
}

/// The request that is asked about. It does not come from the reader's own address.
fn context(visit: &Visit) -> Result<Context> {
    let ip = visit.query.optional("ip", |name, text| ip_address(name, text.trim()))?;
    let values =
        visit.caller.index.declarations().of(AttributeScope::Request).map(|(name, kind)| {
            let field = format!("request.{name}");
            Ok((name.clone(), Some(Attribute::read(&field, kind, visit.query.get(&field).trim())?)))
        });
    Ok(Context::new(ip, Attributes::parse("attribute", values.collect::<Result<Vec<_>>>()?)?))
}

fn conditions(Grounds { conditions, values }: &Grounds) -> Markup {
    let rows = conditions.iter().map(|it| {
        [
            html! { small { (words::capitalised(&it.origin.to_string())) } code { (it.text) } },
            match &it.truth {
                Ok(true) => parts::badge(Tone::Good, "True"),
                Ok(false) => parts::badge(Tone::Bad, "False"),
                Err(name) => {
                    html! { (parts::badge(Tone::Warn, "Unknown")) small { "for want of " (name) } }
                }
            },
            parts::or_dash(it.failed_part.as_ref().map(|part| html! { code { (part) } })),
        ]
    });
    let columns = ["Condition", "Outcome", "Failed part"].map(Some);
    let values = values.iter().map(|(name, value)| {
        let shown = html! { code { (value.to_json()) } };
        [
            html! { code { (name) } },
            if *value == Attribute::Null {
                html! { span.soft { "No value" } }
            } else {
                shown
            },
        ]
    });
    let tables = html! {
        (parts::table("List of conditions", columns, rows, html! {}))
        (parts::table("List of values", ["Attribute", "Value"].map(Some), values, html! {}))
    };
    html! { @if !conditions.is_empty() { (parts::card("Conditions", "", tables)) } }
}

fn answer(question: &Question, explanation: &Explanation) -> Markup {
    let allowed = explanation.verdict.allows();
    let rows = explanation.considered.iter().map(|role| {
        [
            html! { strong { (role.role) } small { (path::source(role.source)) } },
            if role.verdict.allows() {
                parts::badge(Tone::Good, "Allows")
            } else {
                parts::badge(Tone::Bad, "Does not allow")
            },
            html! {
                (words::capitalised(&role.explanation))
                @if !role.way.in_words.is_empty() { small { (role.way.in_words) } }
            },
            words::expiry(role.expire_time),
        ]
    });
    let table = parts::table(
        "Roles considered",
        ["Role", "Outcome", "Because", "Ends"].map(Some),
        rows,
        html! {},
    );
    let allowing = &explanation.allowing_roles;
    html! {
        (parts::banner(if allowed { Tone::Good } else { Tone::Bad }, html! {
            strong { (if allowed { "Allowed" } else { "Denied" }) }
            ": " (explanation.verdict.in_words()) "."
        }))
        section.card aria-label="The path" {
            (path::draw(question, explanation))
            (table)
            @if !allowed && !allowing.is_empty() {
                footer { div.row {
                    "Roles that would allow it:"
                    (parts::badges(Tone::Accent, allowing.iter().take(LISTED)))
                    @if allowing.len() > LISTED {
                        "and " (words::number(allowing.len() - LISTED)) " more"
                    }
                } }
            }
        }
        (conditions(&explanation.grounds))
    }
}
