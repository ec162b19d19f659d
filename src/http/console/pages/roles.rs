//! The roles in plain words and in pictures: a team's, or all of them for a system admin.

use super::prelude::*;
use crate::domain::id::RoleName;
use crate::domain::policy::RoleScope;
use crate::http::console::pictures::{self, hierarchy, matrix};
use crate::service::policy::role_book::{Ability, RoleBook, RoleView};
use crate::worker::blocking::heavy;

/// How many roles a page has, which in the matrix are its columns.
const ROLES: i32 = 12;

/// The most roles in the diagram, ancestors included.
const DRAWN: usize = 48;

/// How many permissions a role's card lists.
const LISTED: usize = 12;

const ABOUT: &str =
    "Who can do what: the roles, how they build on each other, and what each allows.";

/// Up to `limit` permissions, each by its description if it has one.
pub fn in_words(abilities: &[Ability<'_>], limit: usize) -> Markup {
    html! {
        @if abilities.is_empty() { span.soft { "Only what is shared with the holder" } }
        ul.abilities {
            @for ability in abilities.iter().take(limit) {
                li title=(ability.name) {
                    (icons::CHECK)
                    div {
                        (words::name_or(ability.description, ability.name.as_str()))
                        @if ability.own_only { " " (parts::badge(Tone::Warn, "own only")) }
                        @if ability.conditional { " " (parts::badge(Tone::Warn, "conditional")) }
                    }
                }
            }
            @if abilities.len() > limit {
                li.soft { "and " (words::number(abilities.len() - limit)) " more" }
            }
        }
    }
}

/// The frame of the team's page with this title, or that of the policy.
pub fn frame<'a>(visit: &'a Visit, title: &str) -> Result<Frame<'a>> {
    if let Some(team) = visit.any_team()? {
        return Frame::team(visit, &team, title);
    }
    let tabs = [("", "Hierarchy and matrix"), ("/roles", "Roles"), ("/file", "File")];
    Ok(Frame::new(visit, "Policy", ABOUT)
        .tabs(tabs.map(|(suffix, text)| (format!("/admin/policy{suffix}"), text))))
}

/// The roles that this page is about, and the way to each one's own page.
fn open(visit: &Visit) -> Result<(RoleBook<'_>, impl Fn(&str) -> String + use<>)> {
    let team = visit.any_team()?;
    let book = visit.service.policy.role_book(&visit.caller, team.as_ref())?;
    let base = team.map_or_else(|| "/admin/policy".to_owned(), |team| links::team(team.as_str()));
    Ok((book, move |role: &str| format!("{base}/roles/{}", links::segment(role))))
}

fn rank(role: RoleView<'_>) -> Markup {
    let spec = role.spec;
    let kind = if spec.scope == RoleScope::Global {
        "Global".to_owned()
    } else {
        format!("Level {}", spec.level)
    };
    html! {
        span.tags {
            (parts::badge(held::tone(spec.scope), kind))
            (parts::badge(Tone::Plain, format!("up to {}", spec.clearance)))
        }
    }
}

fn no_roles(visit: &Visit) -> Markup {
    parts::nothing(
        visit,
        parts::empty(icons::GRID, "No roles", "A system admin defines them in the policy."),
    )
}

pub async fn list(visit: &Visit) -> Result<Reply> {
    let (book, link) = open(visit)?;
    let roles = book.roles(visit.search(), &visit.paging_by("page", ROLES))?;
    let rows = roles.items.iter().map(|role| {
        [
            html! {
                a href=(link(role.name.as_str())) { strong { (role.name) } }
                small { (role.spec.description) }
            },
            rank(*role),
            html! {
                @if role.spec.every_permission { "Everything, future permissions included" }
                @else { (in_words(&book.abilities(*role), LISTED)) }
            },
        ]
    });
    let table = heavy(|| {
        parts::table("Roles", ["Role", "Reach", "Allows"].map(Some), rows, no_roles(visit))
    });
    let table = html! { div.tall { (table) } (parts::pager(visit, &roles.next_token)) };
    let about = "A role reaches resources up to its clearance: public, internal, confidential or \
        restricted.";
    frame(visit, "Roles")?.show(parts::card_with(
        "Roles in plain words",
        about,
        forms::search(visit, "q", "Search roles"),
        table,
    ))
}

pub async fn one(visit: &Visit) -> Result<Reply> {
    let (book, link) = open(visit)?;
    let role = book.role(&visit.params.parsed("role", RoleName::parse)?)?;
    let permissions = book.matrix(&[role], visit.search(), &visit.paging())?;
    let rows = permissions.items.iter().map(|row| {
        let hold = row.holds.first().copied().flatten();
        [
            html! { code { (row.permission) } },
            html! { (row.description) },
            html! { (words::capitalised(&matrix::meaning(hold))) },
        ]
    });
    let none = parts::empty(
        icons::LOCK,
        "No permissions",
        "Its holders reach only what is shared with them.",
    );
    let table = html! {
        (parts::table(
            "Permissions",
            ["Permission", "Meaning", "Held"].map(Some),
            rows,
            parts::nothing(visit, none),
        ))
        (parts::pager(visit, &permissions.next_token))
    };
    let lineage = hierarchy::draw(&book.with_ancestors(&[role], DRAWN), &link);
    frame(visit, role.name.as_str())?.show(html! {
        (parts::card_with(role.name.as_str(), &role.spec.description, rank(role), lineage))
        (parts::card_with(
            "Permissions",
            "",
            forms::search(visit, "q", "Search permissions"),
            table,
        ))
    })
}

pub async fn pictures(visit: &Visit) -> Result<Reply> {
    let (book, link) = open(visit)?;
    let roles = book.roles(visit.search(), &visit.paging_by("role_page", ROLES))?;
    let permissions =
        book.matrix(&roles.items, visit.query.get("permission").trim(), &visit.paging())?;
    let first = visit.query.get("role_page").is_empty();
    let diagram = html! {
        @if roles.items.is_empty() {
            (no_roles(visit))
        } @else {
            (hierarchy::draw(&book.with_ancestors(&roles.items, DRAWN), &link))
        }
        @if !first || !roles.next_token.is_empty() {
            footer {
                span {
                    @if !first {
                        a.button href=(visit.link("", &[("role_page", ""), ("page", "")])) {
                            "First roles"
                        }
                    }
                }
                @if !roles.next_token.is_empty() {
                    a.button
                        href=(visit.link("", &[("role_page", &roles.next_token), ("page", "")])) {
                        "Next roles"
                    }
                }
            }
        }
    };
    let none = parts::empty(icons::GRID, "No permissions", "These roles hold none.");
    let grid = html! {
        @if permissions.items.is_empty() {
            (parts::nothing(visit, none))
        } @else {
            (matrix::draw(&roles.items, &permissions.items, &link))
        }
        (parts::pager(visit, &permissions.next_token))
    };
    let scopes = [("swatch accent", "Team role"), ("swatch warn", "Global role")];
    let scopes = html! {
        @if visit.any_team()?.is_none() { (pictures::legend(&scopes)) }
        (forms::search(visit, "q", "Search roles"))
    };
    let marks =
        html! { (matrix::legend()) (forms::search(visit, "permission", "Search permissions")) };
    frame(visit, "Matrix")?.show(html! {
        (parts::card_with("Role hierarchy", "Permissions flow along the arrows.", scopes, diagram))
        (parts::card_with("Roles × permissions", "", marks, grid))
    })
}
