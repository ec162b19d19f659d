//! One user's reach across teams, and who reaches one team.

use super::prelude::*;
use super::teams;
use crate::domain::facts::Person;
use crate::domain::policy::RoleScope;
use crate::http::console::pictures::reach::{self, MAX_ROLES};
use crate::service::teams::reach::UserReach;

/// How many teams one picture holds.
const TEAMS: i32 = 12;

/// How many of a team's shared resources are named.
const RESOURCE_GRANTS: usize = 8;

pub fn of(visit: &Visit, person: &Person) -> Result<UserReach> {
    visit.service.teams.user_reach(
        &visit.caller,
        &person.id,
        visit.search(),
        &visit.paging_by("page", TEAMS),
    )
}

pub fn card(
    visit: &Visit,
    title: &str,
    person: &Person,
    suspended: bool,
    reach: &UserReach,
) -> Markup {
    let teams = reach.teams.items.iter().map(|team| {
        let resource_grants = team
            .resource_grants
            .iter()
            .take(RESOURCE_GRANTS)
            .map(|(resource, role)| format!("{} {}: {role}", resource.kind, resource.id));
        let more = (team.resource_grants.len() > RESOURCE_GRANTS).then(|| {
            format!("and {} more", words::number(team.resource_grants.len() - RESOURCE_GRANTS))
        });
        [
            parts::who(&team.name, team.id.as_str(), Some(links::team(team.id.as_str()))),
            held::grants(RoleScope::Team, &team.grants),
            parts::or_dash(
                (!team.resource_grants.is_empty())
                    .then(|| parts::badges(Tone::Plain, resource_grants.chain(more))),
            ),
        ]
    });
    let global = (!reach.global.is_empty()).then(|| {
        [
            parts::who("Every team", "By a global role", None),
            held::grants(RoleScope::Global, &reach.global),
            parts::or_dash(None::<&str>),
        ]
    });
    let name = words::name_or(&person.display_name, person.id.as_str());
    let none = parts::empty(
        icons::PEOPLE,
        "Not in any team yet",
        "People join by invitation, or create a team of their own.",
    );
    let content = html! {
        @if global.is_some() || !reach.teams.items.is_empty() {
            (reach::of_user(name, person.id.as_str(), suspended, reach))
        }
        (parts::table(
            "Teams",
            ["Team", "Roles", "Shared"].map(Some),
            global.into_iter().chain(teams),
            parts::nothing(visit, none),
        ))
        (parts::pager(visit, &reach.teams.next_token))
    };
    parts::card_with(title, "", forms::search(visit, "q", "Search teams"), content)
}

pub async fn own(visit: &Visit) -> Result<Reply> {
    let Some(person) = &visit.person else { return Ok(Reply::Redirect("/".to_owned())) };
    let reach = of(visit, person)?;
    let others = match reach.global.is_empty() || visit.caller.is_admin() {
        true => html! {},
        false => teams::directory(visit, "Teams that you can open").await?,
    };
    let fields = html! {
        div.fields.body {
            (Input::new(visit, "name", "Name").required()) (forms::submit("Create team"))
        }
    };
    Frame::new(visit, "My teams", "The roles that you hold, and where they count.").show(html! {
        (card(visit, "Your reach", person, false, &reach))
        (others)
        (parts::card("New team", "You will be its owner.", forms::form(visit, "", fields)))
    })
}

pub async fn team(visit: &Visit) -> Result<Reply> {
    let id = visit.team()?;
    let wanted = visit.query.get("role");
    let found = visit.service.teams.team_reach(&visit.caller, &id, wanted, &visit.paging()).await?;
    let name = &visit.caller.team(&id)?.team.name;
    let rows = found.people.items.iter().map(|person| {
        let member = person.roles.iter().any(|role| role.scope == RoleScope::Team);
        let link = if member {
            links::member(id.as_str(), person.id.as_str())
        } else {
            links::user(person.id.as_str())
        };
        [
            parts::who(&person.display_name, person.id.as_str(), Some(link)),
            held::roles(&person.roles),
            html! { (if member { "Membership" } else { "A global role only" }) },
        ]
    });
    let none = parts::nothing(
        visit,
        parts::empty(icons::PEOPLE, "Nobody", "No active user holds a role here."),
    );
    let people = html! {
        (parts::table("People", ["Person", "Roles", "Reaches the team by"].map(Some), rows, none))
        (parts::pager(visit, &found.people.next_token))
    };
    let picture = html! {
        (reach::of_team(
            name,
            id.as_str(),
            &found.groups,
            |role| links::with_query(&visit.path, [("role", role)]),
        ))
        @if found.groups.len() > MAX_ROLES {
            footer {
                (words::number(found.groups.len())) " roles count here. At most " (MAX_ROLES)
                " of each kind are drawn."
            }
        }
    };
    let about = if found.outsiders_named {
        ""
    } else {
        "Holders of global roles are counted above, and not listed."
    };
    Frame::team(visit, &id, "Who has access")?.show(html! {
        (parts::card(
            "Who reaches this team",
            "Every role that counts here. Suspended users and expired roles do not.",
            picture,
        ))
        (parts::card_with(
            "People",
            about,
            forms::search(visit, "role", "Holders of the role…"),
            people,
        ))
    })
}
