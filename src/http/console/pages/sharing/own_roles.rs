//! The editor of a team's own roles. It offers only what its user may give.

use crate::domain::error::Error;
use crate::domain::facts::Classification;
use crate::domain::id::{Permission, RoleName};
use crate::domain::sharing::CustomRole;
use crate::domain::text::{MAX_TEXT_BYTES, free_text};
use crate::http::console::pages::prelude::*;
use crate::service::roles::{RoleBounds, RoleEdit, RoleFields, RoleWrite};

/// How many permissions a row of the list names.
const LISTED: usize = 12;

pub async fn list(visit: &Visit) -> Result<Reply> {
    let (Visit { service, caller, .. }, team) = (visit, visit.team()?);
    let bounds = service.roles.bounds(caller, &team)?;
    let roles = service.roles.list_roles(caller, &team, &visit.paging())?;
    let rows = roles.items.iter().map(|view| {
        let (role, link) = (&view.role, format!("{}/{}", visit.path, links::segment(view.name.as_str())));
        [
            html! { a href=(link) { strong { (view.name) } } small { (role.description) } },
            parts::badges(Tone::Plain, [format!("Level {}", role.level), format!("up to {}", role.clearance)]),
            html! {
                (parts::badges(Tone::Accent, role.permissions.iter().take(LISTED)))
                @if role.permissions.len() > LISTED { small { "and " (words::number(role.permissions.len() - LISTED)) " more" } }
            },
        ]
    });
    let none = parts::empty(
        icons::GRID,
        "No roles of its own yet",
        "No other team sees the roles that you make here.",
    );
    let table = html! {
        (parts::table("List of own roles", ["Role", "Reach", "Permissions"].map(Some), rows, none))
        (parts::pager(visit, &roles.next_token))
    };
    let name = html! { (Input::new(visit, "name", "Name").required()) };
    let editor = editor(visit, &bounds, &CustomRole::default(), name, "Create role");
    Frame::team(visit, &team, "Own roles")?.show(html! {
        (parts::card("Own roles", "", table))
        (parts::card("New role", "It can hold only what you hold yourself.", editor))
    })
}

pub async fn one(visit: &Visit) -> Result<Reply> {
    let (Visit { service, caller, .. }, team) = (visit, visit.team()?);
    let bounds = service.roles.bounds(caller, &team)?;
    let view = service.roles.get_role(caller, &team, &name(visit)?)?;
    let (role, is_offered) =
        (&view.role, |name: &Permission| bounds.permissions.iter().any(|(it, _)| it == name));
    let is_within = role.level <= bounds.max_level
        && role.clearance <= bounds.max_clearance
        && role.permissions.iter().all(|name| is_offered(name) || view.withheld.contains(name));
    let question = format!("Delete {}?", view.name);
    let deleting =
        forms::confirmed(visit, "/delete", "Delete", &question, "Nobody may still hold it.");
    Frame::team(visit, &team, view.name.as_str())?.show(html! {
        @if !view.withheld.is_empty() {
            (parts::banner(Tone::Warn, html! {
                "The policy no longer allows these, so they count for nothing:" (parts::badges(Tone::Plain, &view.withheld))
            }))
        }
        @if is_within {
            (parts::card_with(
                view.name.as_str(),
                "A change holds at once for all who have this role.",
                deleting,
                editor(visit, &bounds, role, html! {}, "Save role"),
            ))
        } @else {
            (parts::banner(Tone::Warn, "This role goes beyond your own rights, so you cannot change it."))
        }
    })
}

fn editor(
    visit: &Visit,
    bounds: &RoleBounds,
    role: &CustomRole,
    name: Markup,
    verb: &str,
) -> Markup {
    let classes = Classification::ALL.iter().filter(|class| **class <= bounds.max_clearance);
    let is_chosen = |name: &Permission| match visit.refusal {
        Some(_) if !visit.form.get("level").is_empty() => {
            visit.form.all("permissions").any(|sent| sent == name.as_str())
        }
        _ => role.permissions.contains(name),
    };
    let (level, label) =
        (role.level.min(bounds.max_level).to_string(), format!("Level, 0 to {}", bounds.max_level));
    let fields = html! {
        div.stack.body {
            div.fields {
                (name)
                (Input::new(visit, "description", "Description (optional)").or(&role.description))
                (Input::new(visit, "level", &label).or(&level).required())
                (Input::new(visit, "clearance", "Reaches resources up to")
                    .among(classes, true).or(role.clearance.min(bounds.max_clearance).as_str()))
            }
            fieldset.abreast {
                legend { "Permissions" }
                @for (name, description) in &bounds.permissions {
                    label.choice {
                        input type="checkbox" name="permissions" value=(name) checked[is_chosen(name)];
                        span { strong { (name) } span.soft { (description) } }
                    }
                }
            }
            div.row { (forms::submit(verb)) }
        }
    };
    forms::form(visit, "", fields)
}

fn name(visit: &Visit) -> Result<RoleName> {
    visit.params.parsed("role", RoleName::parse_custom)
}

fn fields(visit: &Visit) -> Result<RoleFields> {
    let form = &visit.form;
    let level = form
        .get("level")
        .trim()
        .parse()
        .map_err(|_| Error::invalid("level", "is not a whole number"))?;
    let permissions = form.all("permissions").map(|name| Permission::parse("permissions", name));
    Ok(RoleFields {
        description: Some(free_text(
            "description",
            form.get("description").trim(),
            MAX_TEXT_BYTES,
        )?),
        level: Some(level),
        clearance: form.optional("clearance", Classification::parse)?,
        permissions: Some(permissions.collect::<Result<_>>()?),
    })
}

/// Ends at the list of roles.
async fn write(visit: &Visit, name: RoleName, edit: RoleEdit, done: &str) -> Result<Reply> {
    let (team, notice) = (visit.team()?, format!("The role {name} is {done}."));
    let list = format!("{}/own-roles", links::team(team.as_str()));
    visit.service.roles.write(&visit.caller, RoleWrite { team, name, edit }).await?;
    visit.done_at(&list, &notice)
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    write(
        visit,
        visit.form.parsed("name", RoleName::parse_custom)?,
        RoleEdit::Create(fields(visit)?),
        "created",
    )
    .await
}

pub async fn update(visit: &Visit) -> Result<Reply> {
    write(visit, name(visit)?, RoleEdit::Update(fields(visit)?), "saved").await
}

pub async fn delete(visit: &Visit) -> Result<Reply> {
    write(visit, name(visit)?, RoleEdit::Delete, "deleted").await
}
