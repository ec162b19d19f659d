//! Teams as a whole: the list, one team's overview, and making and ending them.

use super::prelude::*;
use super::{attributes, roles};
use crate::domain::conditions::AttributeScope;
use crate::domain::id::{TeamId, UserId};
use crate::domain::policy::{DELETE_TEAM, MANAGE_SETTINGS, RoleScope};
use crate::domain::text::{JsonObject, MAX_LINE_BYTES, free_text};
use crate::service::teams::{NewTeam, TeamEdit};

/// How many of the user's permissions the overview lists.
const LISTED: usize = 30;

/// The teams that the caller can read, which with a global role is all of them.
pub async fn directory(visit: &Visit, title: &str) -> Result<Markup> {
    let teams = visit
        .service
        .teams
        .list_teams(
            &visit.caller,
            visit.query.get("team").trim(),
            &visit.paging_by("team_page", 50),
        )
        .await?;
    let rows = teams.items.iter().map(|team| {
        [
            parts::who(&team.name, &team.name, Some(links::team(team.id.as_str()))),
            html! { code { (team.id) } },
        ]
    });
    let none = parts::nothing(
        visit,
        parts::empty(icons::OFFICE, "No teams yet", "Create the first one below."),
    );
    let table = html! {
        (parts::table(title, ["Team", "ID"].map(Some), rows, none))
        (parts::pager_by(visit, "team_page", "page", &teams.next_token))
    };
    Ok(parts::card_with(title, "", forms::search(visit, "team", "Search all teams"), table))
}

pub async fn all(visit: &Visit) -> Result<Reply> {
    visit.caller.admin()?;
    let fields = html! {
        div.fields.body {
            (Input::new(visit, "name", "Name").required())
            (Input::new(visit, "id", "ID (optional)"))
            (Input::new(visit, "owner_id", "Owner's user ID").required())
            (forms::submit("Create team"))
        }
    };
    let directory = directory(visit, "All teams").await?;
    Frame::new(visit, "Teams", "Every tenant. A role in one team never counts in another.")
        .show(html! { (directory) (parts::card("New team", "", forms::form(visit, "", fields))) })
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    let team = NewTeam {
        id: visit.form.new_id("id", TeamId::parse)?,
        name: name(visit)?,
        owner: visit.form.optional("owner_id", UserId::parse)?,
        ..NewTeam::default()
    };
    let team = visit.service.teams.create_team(&visit.caller, team).await?.value;
    visit.done_at(&links::team(team.id.as_str()), "The team is created.")
}

pub async fn overview(visit: &Visit) -> Result<Reply> {
    let id = visit.team()?;
    let standing = visit.service.teams.team_standing(&visit.caller, &id).await?;
    let (team, access) = (&standing.team, visit.caller.team(&id)?);
    let member = standing.roles.iter().any(|role| role.scope == RoleScope::Team);
    let tools = html! {
        @if member {
            (forms::confirmed(
                visit,
                "/leave",
                "Leave team",
                &format!("Leave {}?", team.name),
                "Coming back takes a new invitation.",
            ))
        }
        @if access.has(DELETE_TEAM) {
            (forms::confirmed(visit, "/delete", "Delete team", &format!("Delete {}?", team.name),
                "Its memberships, invitations and registered resources go with it. This cannot be \
                 undone."))
        }
    };
    let own = html! {
        dl.facts.body {
            dt { "Roles" } dd { (held::roles(&standing.roles)) }
            dt { "You can" } dd { (roles::in_words(&standing.abilities, LISTED)) }
        }
    };
    let rename = html! {
        div.fields.body {
            (Input::new(visit, "name", "Name").or(&team.name).required()) button.button { "Rename" }
        }
    };
    let document = |object: &JsonObject| {
        if object.is_empty() {
            html! { span.soft { "None" } }
        } else {
            parts::json(object)
        }
    };
    let details = html! {
        dl.facts.body {
            dt { "Name" } dd { (team.name) }
            dt { "ID" } dd { code { (team.id) } }
            @if let Some(settings) = &team.settings {
                dt { "Settings" } dd { (document(settings)) }
            }
            @if let Some(billing) = &team.billing { dt { "Billing" } dd { (document(billing)) } }
        }
        @if access.has(MANAGE_SETTINGS) { (forms::form(visit, "/rename", rename)) }
    };
    Frame::team(visit, &id, "Overview")?.tools(tools).show(html! {
        div.columns { (parts::card("Your access", "", own)) (parts::card("The team", "", details)) }
        (attributes::card(visit, AttributeScope::Team, &team.attributes))
    })
}

pub async fn rename(visit: &Visit) -> Result<Reply> {
    let edit = TeamEdit { name: Some(name(visit)?), ..TeamEdit::default() };
    visit.service.teams.update_team(&visit.caller, &visit.team()?, edit).await?;
    visit.done("The team is renamed.")
}

pub async fn set_attributes(visit: &Visit) -> Result<Reply> {
    let attributes = attributes::edit(visit, AttributeScope::Team)?;
    let edit = TeamEdit { attributes: attributes.clone(), ..TeamEdit::default() };
    visit.service.teams.update_team(&visit.caller, &visit.team()?, edit).await?;
    attributes::saved(visit, &attributes)
}

pub async fn leave(visit: &Visit) -> Result<Reply> {
    visit.service.teams.leave_team(&visit.caller, &visit.team()?).await?;
    visit.done_at("/teams", "You have left the team.")
}

pub async fn delete(visit: &Visit) -> Result<Reply> {
    visit.service.teams.delete_team(&visit.caller, &visit.team()?).await?;
    visit.done_at("/teams", "The team is deleted.")
}

fn name(visit: &Visit) -> Result<String> {
    free_text("name", visit.form.get("name").trim(), MAX_LINE_BYTES)
}
