//! A team's groups, with their members and roles.

use super::{Names, member_meant};
use crate::domain::id::{GroupId, RoleName, TeamId};
use crate::domain::policy::{MANAGE_MEMBERS, RoleScope};
use crate::domain::sharing::MemberId;
use crate::domain::time::Expiry;
use crate::http::console::pages::prelude::*;
use crate::http::console::pages::{grants, invitations};
use crate::service::groups::reading::GroupView;
use crate::service::groups::{GroupEdit, GroupWrite};

const MEMBER_FIELDS: [&str; 2] = ["user_id", "member_group_id"];

pub async fn list(visit: &Visit) -> Result<Reply> {
    let team = visit.team()?;
    let groups = visit.service.groups.list_groups(
        &visit.caller,
        &team,
        None,
        visit.search(),
        &visit.paging(),
    )?;
    let rows = groups.items.iter().map(|group| {
        let roles = html! {
            span.tags { @for (role, end) in &group.roles { (held::role(RoleScope::Team, role.as_str(), *end)) } }
        };
        [
            parts::who(&group.name, group.id.as_str(), Some(links::group(team.as_str(), group.id.as_str()))),
            parts::or_dash((!group.roles.is_empty()).then_some(roles)),
            parents(&team, group),
        ]
    });
    let none = parts::empty(
        icons::PEOPLE,
        "No groups yet",
        "A group holds roles and shares for all who are in it.",
    );
    let table = html! {
        (parts::table("Groups", ["Group", "Roles", "Is in"].map(Some), rows, parts::nothing(visit, none)))
        (parts::pager(visit, &groups.next_token))
    };
    let fields = html! {
        div.fields.body {
            (Input::new(visit, "id", "ID").required())
            (Input::new(visit, "name", "Name (optional)"))
            (forms::submit("Create group"))
        }
    };
    Frame::team(visit, &team, "Groups")?.show(html! {
        (parts::card_with("Groups", "", forms::search(visit, "q", "Search groups"), table))
        @if visit.caller.team(&team)?.has(MANAGE_MEMBERS) {
            (parts::card("New group", "", forms::form(visit, "", fields)))
        }
    })
}

fn parents(team: &TeamId, group: &GroupView) -> Markup {
    let links = html! {
        span.tags { @for id in &group.parents { a href=(links::group(team.as_str(), id.as_str())) { (id) } } }
    };
    parts::or_dash((!group.parents.is_empty()).then_some(links))
}

pub async fn one(visit: &Visit) -> Result<Reply> {
    let Visit { service, caller, .. } = visit;
    let (team, id) = (visit.team()?, visit.params.parsed("group", GroupId::parse)?);
    let group = service.groups.get_group(caller, &team, &id)?;
    let members = service.groups.list_group_members(caller, &team, &id, &visit.paging())?;
    let manages = caller.team(&team)?.has(MANAGE_MEMBERS);
    let users = members
        .items
        .iter()
        .filter_map(|(member, _)| if let MemberId::User(id) = member { Some(id) } else { None });
    let names = Names::of(visit, users.collect()).await?;
    let rows =
        members.items.iter().map(|(member, end)| member_row(visit, &team, &names, member, *end));
    let none = parts::empty(
        icons::PEOPLE,
        "Nobody yet",
        "Members of the team and other groups can be put in it.",
    );
    let columns = [Some("Member"), manages.then_some("Ends"), manages.then_some("")];
    let adding = html! {
        div.fields.body {
            (Input::new(visit, "user_id", "Member's address or ID"))
            (Input::new(visit, "member_group_id", "Or a group").among(&invitations::group_ids(visit, &team), false))
            (grants::end_fields(visit))
            (forms::submit("Add"))
        }
    };
    let members = html! {
        (parts::table("List of members", columns, rows, none))
        (parts::pager(visit, &members.next_token))
        @if manages { (forms::form(visit, "/add", adding)) }
    };
    let renaming = html! {
        div.fields.body { (Input::new(visit, "name", "Name").or(&group.name).required()) (forms::submit("Rename")) }
    };
    let question = format!("Delete {}?", group.name);
    Frame::team(visit, &team, &group.name)?.show(html! {
        section.card aria-label="Group" {
            header {
                (parts::who(&group.name, id.as_str(), None))
                @if !group.parents.is_empty() { div.row { "Is in" (parents(&team, &group)) } }
                @if manages {
                    (forms::confirmed(visit, "/delete", "Delete", &question, "It must hold no role, and be in no other group."))
                }
            }
            @if manages { (forms::form(visit, "/rename", renaming)) }
        }
        (parts::card("Members", "They have all that this group holds, and all that the groups above it hold.", members))
        @if manages || !group.roles.is_empty() { (roles(visit, &team, &group, manages)?) }
    })
}

fn member_row(
    visit: &Visit,
    team: &TeamId,
    names: &Names,
    member: &MemberId,
    end: Expiry,
) -> [Markup; 3] {
    let (name, who) = match member {
        MemberId::User(id) => (names.get(id), names.who(id)),
        MemberId::Group(id) => (
            id.as_str(),
            parts::who(id.as_str(), "A group", Some(links::group(team.as_str(), id.as_str()))),
        ),
    };
    let fields = Vec::from_iter(MEMBER_FIELDS.into_iter().zip(member.texts()));
    let words =
        ["Remove", &format!("Take {name} out?"), "They lose at once what this group gives them."];
    [who, words::expiry(end), forms::confirmed_with(visit, "/remove", &fields, words)]
}

fn roles(visit: &Visit, team: &TeamId, group: &GroupView, manages: bool) -> Result<Markup> {
    let rows = group.roles.iter().map(|(role, end)| {
        let words = [
            "Revoke",
            &format!("Take {role} from the group?"),
            "All who have it through this group lose it at once.",
        ];
        let revoking = forms::confirmed_with(visit, "/revoke", &[("role", role.as_str())], words);
        [parts::badge(Tone::Accent, role), words::expiry(*end), revoking]
    });
    let columns = [Some("Role"), manages.then_some("Ends"), manages.then_some("")];
    let content = html! {
        (parts::table("List of roles", columns, rows, html! {}))
        @if manages {
            (forms::form(visit, "/grant", html! {
                div.fields.body { (invitations::role_field(visit, team)?) (grants::end_fields(visit)) (forms::submit("Grant")) }
            }))
        }
    };
    Ok(parts::card("Roles", "These count throughout the team.", content))
}

async fn write(visit: &Visit, edit: GroupEdit) -> Result<()> {
    let (team, group) = (visit.team()?, visit.params.parsed("group", GroupId::parse)?);
    visit.service.groups.write(&visit.caller, GroupWrite { team, group, edit }).await.map(drop)
}

fn member(visit: &Visit) -> Result<MemberId> {
    let [user, group] = MEMBER_FIELDS.map(|name| visit.form.get(name));
    match MemberId::parse(MEMBER_FIELDS, user, group)? {
        MemberId::User(typed) => member_meant(visit, typed).map(MemberId::User),
        group => Ok(group),
    }
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    visit.form.new_id("id", GroupId::parse)?;
    let (team, group) = (visit.team()?, visit.form.parsed("id", GroupId::parse)?);
    let (page, edit) = (
        links::group(team.as_str(), group.as_str()),
        GroupEdit::Create(visit.form.get("name").trim().into()),
    );
    visit.service.groups.write(&visit.caller, GroupWrite { team, group, edit }).await?;
    visit.done_at(&page, "The group is created.")
}

pub async fn rename(visit: &Visit) -> Result<Reply> {
    write(visit, GroupEdit::Rename(visit.form.get("name").trim().into())).await?;
    visit.done("The group is renamed.")
}

pub async fn delete(visit: &Visit) -> Result<Reply> {
    write(visit, GroupEdit::Delete).await?;
    visit.done_at(
        &format!("{}/groups", links::team(visit.team()?.as_str())),
        "The group is deleted.",
    )
}

pub async fn add(visit: &Visit) -> Result<Reply> {
    write(visit, GroupEdit::Add(member(visit)?, visit.lasting()?)).await?;
    visit.done("They are in the group.")
}

pub async fn remove(visit: &Visit) -> Result<Reply> {
    write(visit, GroupEdit::Remove(member(visit)?)).await?;
    visit.done("They are out of the group.")
}

pub async fn grant(visit: &Visit) -> Result<Reply> {
    let role = visit.form.parsed("role", RoleName::parse)?;
    write(visit, GroupEdit::Grant(role.clone(), visit.lasting()?)).await?;
    visit.done(&format!("The group now holds {role}."))
}

pub async fn revoke(visit: &Visit) -> Result<Reply> {
    write(visit, GroupEdit::Revoke(visit.form.parsed("role", RoleName::parse)?)).await?;
    visit.done("The role is revoked.")
}
