//! The frames around a page. The menus offer what the service would allow, and decide nothing.

use maud::{DOCTYPE, Markup, html};

use super::icons::{self, Icon};
use super::parts::{self, Tone};
use super::{forms, words};
use crate::domain::error::Result;
use crate::domain::id::TeamId;
use crate::domain::policy::{MANAGE_MEMBERS, READ_TEAM};
use crate::http::console::assets::{LOGO_PATH, STYLE_PATH};
use crate::http::console::links;
use crate::http::console::reply::Reply;
use crate::http::console::visit::Visit;

type Section = &'static [(&'static str, &'static str, Icon)];

const OWN: Section = &[
    ("/teams", "My teams", icons::PEOPLE),
    ("/why", "Why?", icons::PATH),
    ("/account", "Account", icons::PERSON),
];
const SYSTEM: Section = &[
    ("/admin/users", "Users", icons::PERSON),
    ("/admin/teams", "Teams", icons::OFFICE),
    ("/admin/grants", "Global grants", icons::GLOBE),
    ("/admin/keys", "Keys", icons::KEY),
    ("/admin/policy", "Policy", icons::GRID),
];
const AUDIT: Section = &[
    ("/admin/audit", "Overview", icons::CHART),
    ("/admin/audit/decisions", "Decisions", icons::LIST),
    ("/admin/audit/changes", "Changes", icons::CLOCK),
    ("/admin/audit/grants", "Access report", icons::SHIELD),
    ("/admin/audit/reviews", "Reviews", icons::REVIEW),
];

/// Shown to those who can write the team's own roles, if the policy allows any.
const OWN_ROLES: &str = "/own-roles";

/// A team's pages, with the permission that each needs.
const TEAM_TABS: &[(&str, &str, Option<&str>)] = &[
    ("", "Overview", None),
    ("/members", "Members", Some(READ_TEAM)),
    ("/invitations", "Invitations", Some(MANAGE_MEMBERS)),
    ("/groups", "Groups", Some(READ_TEAM)),
    ("/resources", "Resources", None),
    ("/roles", "Roles", Some(READ_TEAM)),
    (OWN_ROLES, "Own roles", None),
    ("/matrix", "Matrix", Some(READ_TEAM)),
    ("/reach", "Who has access", Some(MANAGE_MEMBERS)),
    ("/changes", "History", Some(MANAGE_MEMBERS)),
    ("/decisions", "Decisions", Some(MANAGE_MEMBERS)),
    ("/reviews", "Reviews", Some(MANAGE_MEMBERS)),
];

/// A page with the menu beside it.
pub struct Frame<'a> {
    visit: &'a Visit,
    title: String,
    heading: String,
    about: &'a str,
    back: Option<(&'a str, &'a str)>,
    tools: Markup,
    tabs: Vec<(String, &'a str)>,
}

impl<'a> Frame<'a> {
    pub fn new(visit: &'a Visit, title: &str, about: &'a str) -> Self {
        let (title, heading) = (title.to_owned(), title.to_owned());
        Self { visit, title, heading, about, back: None, tools: html! {}, tabs: Vec::new() }
    }

    /// For a page of a team, once its own use case has passed.
    pub fn team(visit: &'a Visit, id: &TeamId, title: &str) -> Result<Self> {
        let access = visit.caller.team(id)?;
        let open =
            TEAM_TABS.iter().filter(|(.., needs)| needs.is_none_or(|needs| access.has(needs)));
        let authors =
            access.can_author() && visit.caller.index.rules().custom_roles_section().is_ok();
        let open = open.filter(|(suffix, ..)| *suffix != OWN_ROLES || authors);
        let tabs =
            open.map(|(suffix, text, _)| (format!("{}{suffix}", links::team(id.as_str())), *text));
        let frame = Self::new(visit, &access.team.name, "").back("/teams", "My teams").tabs(tabs);
        Ok(Self { title: format!("{title} · {}", access.team.name), ..frame })
    }

    /// For a page that exists both within a team and for the whole system.
    pub fn either(visit: &'a Visit, title: &str, about: &'a str) -> Result<Self> {
        match visit.any_team()? {
            Some(team) => Self::team(visit, &team, title),
            None => Ok(Self::new(visit, title, about)),
        }
    }

    pub fn back(self, link: &'a str, text: &'a str) -> Self {
        Self { back: Some((link, text)), ..self }
    }

    pub fn tools(self, tools: Markup) -> Self {
        Self { tools, ..self }
    }

    pub fn tabs(self, tabs: impl IntoIterator<Item = (String, &'a str)>) -> Self {
        Self { tabs: tabs.into_iter().collect(), ..self }
    }

    pub fn show(self, content: Markup) -> Result<Reply> {
        let main = html! {
            div.heading {
                div {
                    @if let Some((link, text)) = self.back { a.crumb href=(link) { "← " (text) } }
                    h1 { bdi { (self.heading) } }
                    @if !self.about.is_empty() { p { (self.about) } }
                }
                div.row { (self.tools) }
            }
            @if !self.tabs.is_empty() {
                @let current = nearest(self.visit, self.tabs.iter().map(|(link, _)| link.as_str()));
                nav.tabs aria-label="Sections" {
                    @for (link, text) in &self.tabs {
                        a href=(link)
                            aria-current=[(current == Some(link.as_str())).then_some("page")] {
                            (text)
                        }
                    }
                }
            }
            (messages(self.visit))
            (content)
        };
        Ok(Reply::Page(shell(self.visit, &self.title, main)))
    }
}

/// A page for someone who may not be signed in.
pub fn door(visit: &Visit, title: &str, about: &str, content: Markup) -> Result<Reply> {
    let main = html! { div { h1 { (title) } p { (about) } } (messages(visit)) (content) };
    Ok(Reply::Page(alone(title, main)))
}

pub(super) fn alone(title: &str, main: Markup) -> Markup {
    document(title, html! { div.door { header { (brand()) } main.card { (main) } } })
}

pub(super) fn shell(visit: &Visit, title: &str, main: Markup) -> Markup {
    let body = html! {
        div.shell {
            header.side { div {
                a.button.skip href="#main" { "Skip to content" }
                (brand())
                button.button.opener type="button" popovertarget="menu" { (icons::MENU) "Menu" }
                (menu(visit))
            } }
            main id="main" tabindex="-1" { (main) }
        }
    };
    document(title, body)
}

fn document(title: &str, body: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta name="robots" content="noindex";
                title { (title) " · Teamgate" }
                link rel="stylesheet" href=(STYLE_PATH.as_str());
                link rel="icon" href=(LOGO_PATH.as_str());
            }
            body { (body) }
        }
    }
}

fn brand() -> Markup {
    html! {
        a.brand href="/" { img src=(LOGO_PATH.as_str()) alt="" width="28" height="28"; "Teamgate" }
    }
}

fn menu(visit: &Visit) -> Markup {
    let caller = &visit.caller;
    let sections = [
        ("", OWN, true),
        ("System", SYSTEM, caller.is_admin()),
        ("Audit", AUDIT, caller.is_auditor()),
    ];
    let current =
        nearest(visit, [OWN, SYSTEM, AUDIT].into_iter().flatten().map(|(link, ..)| *link));
    html! {
        nav.menu id="menu" popover aria-label="Main" {
            @for (name, entries, _) in sections.into_iter().filter(|(.., shown)| *shown) {
                @if !name.is_empty() { p { (name) } }
                ul { @for (link, text, icon) in entries { li {
                    a href=(link) aria-current=[(current == Some(*link)).then_some("page")] {
                        (icon) (text)
                    }
                } } }
            }
            @if let Some(person) = &visit.person {
                div.me {
                    (parts::who(
                        words::name_or(&person.display_name, person.id.as_str()),
                        person.id.as_str(),
                        None,
                    ))
                    @if caller.sign_in_id().is_some() {
                        (forms::form_to(visit, "/sign-out", html! {
                            button.button.quiet title="Sign out" {
                                (icons::EXIT) span.unseen { "Sign out" }
                            }
                        }))
                    }
                }
            }
        }
    }
}

/// The longest link that this page is at or under.
fn nearest<'a>(visit: &Visit, links: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let path = format!("{}/", visit.path);
    links.filter(|link| path.starts_with(&format!("{link}/"))).max_by_key(|link| link.len())
}

fn messages(visit: &Visit) -> Markup {
    html! {
        @if let Some(notice) = visit.browser.take_notice() { (parts::banner(Tone::Good, notice)) }
        @if let Some(error) = &visit.refusal {
            (parts::banner(Tone::Bad, words::sentence(error)))
        }
    }
}
