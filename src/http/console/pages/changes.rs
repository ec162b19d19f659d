//! The change log, whole or as one team's history.

use itertools::Itertools;
use serde_json::Value;

use super::audit;
use super::prelude::*;
use crate::domain::audit::log::{ChangeEntry, ChangeQuery};
use crate::domain::change::parse_kind;
use crate::domain::id::UserId;

/// The kinds to filter by: value, label, and whether a team's history has them.
const FAMILIES: [(&str, &str, bool); 17] = [
    ("", "Any", true),
    ("grant", "Roles", true),
    ("custom_role", "Own roles", true),
    ("group", "Groups", true),
    ("group_member", "Groups' members", true),
    ("group_grant", "Groups' roles", true),
    ("invitation", "Invitations", true),
    ("team", "Teams", true),
    ("resource", "Resources", true),
    ("resource_grant", "Sharing", true),
    ("attributes", "Attributes", true),
    ("review", "Reviews", true),
    ("user", "Users", false),
    ("password", "Passwords", false),
    ("consent", "Consent", false),
    ("key", "Keys", false),
    ("policy", "Policy", false),
];

/// How much of one value is shown. The export has all of it.
const VALUE_LETTERS: usize = 600;

pub fn query(visit: &Visit) -> Result<ChangeQuery> {
    Ok(ChangeQuery {
        filter: audit::filter(visit)?,
        actor: visit.query.optional("actor", UserId::parse)?,
        kind: visit.query.optional("kind", parse_kind)?,
    })
}

pub async fn list(visit: &Visit) -> Result<Reply> {
    let page =
        visit.service.audit.list_changes(&visit.caller, &query(visit)?, &visit.paging()).await?;
    let whole = visit.any_team()?.is_none();
    let families = FAMILIES
        .iter()
        .filter(|(.., in_teams)| whole || *in_teams)
        .map(|(kind, text, _)| (kind, text));
    let own = html! {
        (Input::filter(visit, "actor", "Changed by"))
        (Input::filter(visit, "kind", "Kind").one_of(families))
    };
    let none =
        parts::empty(icons::CLOCK, "No changes yet", "Each change appears here, with who made it.");
    let columns = ["Time (UTC)", "Change", "Where", "By"].map(Some);
    let rows = page.items.iter().map(|entry| row(visit, entry));
    let table = parts::table("Changes", columns, rows, parts::nothing(visit, none));
    let title = if whole { "Changes" } else { "History" };
    let frame = Frame::either(visit, title, "Who changed what, and why, newest first.")?
        .tools(parts::downloads(visit));
    frame.show(html! {
        div.card {
            (audit::filters(visit, own))
            div.tall { (table) }
            (parts::pager(visit, &page.next_token))
        }
    })
}

fn row(visit: &Visit, entry: &ChangeEntry) -> [Markup; 4] {
    let actor = match (&entry.actor_user_id, entry.actor_user_key, entry.actor_key_id) {
        (Some(user), ..) => html! { (user) },
        (None, Some(_), _) => html! { span.soft { "An erased user" } },
        (None, None, Some(key)) => html! { span.soft title=(key) { "A service key" } },
        (None, None, None) => html! { span.soft { "Teamgate" } },
    };
    [
        html! { (words::second(entry.time)) small { "Revision " (words::number(entry.revision)) } },
        html! { details.change { summary { (headline(entry)) } (difference(entry)) } },
        audit::place(
            visit,
            entry.team_id.as_deref(),
            entry.resource_type.as_deref(),
            entry.resource_id.as_deref(),
        ),
        html! { (actor) @if let Some(reason) = &entry.reason { small { "“" (reason) "”" } } },
    ]
}

fn headline(entry: &ChangeEntry) -> Markup {
    let text = |name: &str| entry.after[name].as_str().or(entry.before[name].as_str());
    let (group, is_place) = (text("group_id"), entry.kind.starts_with("group_member."));
    let many =
        (if is_place { text("member_group_id") } else { group }).map(|id| format!("Group {id}"));
    let many = many.or(text("holders_of_role").map(|role| format!("Each holder of {role}")));
    let everyone = [&entry.after, &entry.before].iter().any(|side| side["everyone"] == true);
    let nobody = if everyone { "Everyone" } else { "An erased user" };
    let who = html! { strong { (entry.user_id.as_deref().or(many.as_deref()).unwrap_or(nobody)) } };
    let role = |tone: Tone| parts::badge(tone, text("role").or(group).unwrap_or_default());
    match entry.kind.as_str() {
        "grant.created" | "resource_grant.created" | "group_grant.created" => {
            html! { (who) " was given " (role(Tone::Good)) }
        }
        "grant.deleted" | "resource_grant.deleted" | "group_grant.deleted" => {
            html! { (who) " lost " (role(Tone::Bad)) }
        }
        "grant.updated" | "group_grant.updated" | "group_member.updated" => {
            html! { (who) " has a new end for " (role(Tone::Accent)) }
        }
        "resource_grant.updated" => html! { (who) " has new terms for " (role(Tone::Accent)) },
        "group_member.created" => html! { (who) " joined " (role(Tone::Good)) },
        "group_member.deleted" => html! { (who) " left " (role(Tone::Bad)) },
        kind => {
            // An attribute can have any of these names, and is no subject.
            let named = text("email").or(text("name")).or(text("role"));
            let subject =
                entry.user_id.as_deref().or(named.filter(|_| !kind.starts_with("attributes.")));
            html! {
                (words::label(kind)) @if let Some(subject) = subject { ": " strong { (subject) } }
            }
        }
    }
}

/// The fields that differ.
fn difference(entry: &ChangeEntry) -> Markup {
    let (before, after) = (&entry.before, &entry.after);
    let names = [before, after]
        .into_iter()
        .filter_map(Value::as_object)
        .flat_map(|side| side.keys())
        .unique();
    let shown = |value: &Value| {
        words::shortened(
            &value.as_str().map_or_else(|| value.to_string(), str::to_owned),
            VALUE_LETTERS,
        )
    };
    html! {
        dl.facts {
            @for name in names.filter(|name| before[name.as_str()] != after[name.as_str()]) {
                @let (was, is) = (&before[name.as_str()], &after[name.as_str()]);
                dt { (words::label(name)) }
                dd {
                    @if !was.is_null() { del { (shown(was)) } " " }
                    @if !is.is_null() { (shown(is)) }
                }
            }
        }
        @if entry.erased { small { "Personal details in this entry have been erased. " } }
        @if entry.withheld { small { "Part of this entry is not shown to your role." } }
    }
}
