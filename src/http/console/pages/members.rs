//! A team's members, and changing one's role.

use super::prelude::*;
use super::{grants, invitations};
use crate::domain::error::{Error, Reason};
use crate::domain::id::{TeamId, UserId};
use crate::domain::page::Page;
use crate::domain::policy::MANAGE_MEMBERS;
use crate::service::policy::role_book::{Ability, RoleChoice};
use crate::service::teams::member_list::{MemberView, Visibility};

/// How many roles are offered at once.
const OFFERS: i32 = 10;

/// How many gained or lost permissions are named for each.
const NAMED: usize = 8;

pub async fn list(visit: &Visit) -> Result<Reply> {
    let id = visit.team()?;
    let members = visit
        .service
        .teams
        .list_members(&visit.caller, &id, visit.search(), &visit.paging())
        .await?;
    let access = visit.caller.team(&id)?;
    let (colleague, manager) =
        (access.visibility() >= Visibility::Colleague, access.visibility() == Visibility::Manager);
    let rows = members.items.iter().map(|member| {
        let link = manager.then(|| links::member(id.as_str(), member.id.as_str()));
        let ends = member.grants.iter().filter_map(|grant| Some((&grant.role, grant.expire_time?)));
        [
            parts::who(name(member), member.id.as_str(), link.clone()),
            parts::or_dash(member.email.as_ref().map(|email| email.as_str())),
            parts::badges(Tone::Accent, &member.roles),
            html! {
                @for (role, end) in ends {
                    div { @if member.grants.len() > 1 { (role) ": " } (words::minute(end)) }
                }
                @if member.grants.iter().all(|grant| grant.expire_time.is_none()) {
                    (words::expiry(None))
                }
            },
            parts::status(member.suspended == Some(true)),
            html! { a.button href=[link] aria-label={ "Manage " (name(member)) } { "Manage" } },
        ]
    });
    let columns = [
        Some("Member"),
        colleague.then_some("Email"),
        colleague.then_some("Roles"),
        manager.then_some("Ends"),
        manager.then_some("Status"),
        manager.then_some(""),
    ];
    let none = parts::nothing(
        visit,
        parts::empty(icons::PEOPLE, "No members yet", "Invite the first one."),
    );
    let table = html! {
        (parts::table("Members", columns, rows, none)) (parts::pager(visit, &members.next_token))
    };
    let invite = html! {
        @if access.has(MANAGE_MEMBERS) {
            a.button.primary href={ (links::team(id.as_str())) "/invitations" } {
                (icons::MAIL) "Invite"
            }
        }
    };
    Frame::team(visit, &id, "Members")?.tools(invite).show(html! {
        (parts::card_with("Members", "", forms::search(visit, "q", "Search members"), table))
        @if visit.caller.is_admin() { (addition(visit, &id)?) }
    })
}

fn addition(visit: &Visit, team: &TeamId) -> Result<Markup> {
    let fields = html! {
        div.fields.body {
            (Input::new(visit, "user_id", "User ID").required())
            (invitations::role_field(visit, team)?)
            (grants::end_fields(visit))
            (forms::submit("Add"))
        }
    };
    Ok(parts::card(
        "Add a member",
        "A system admin needs no invitation for this.",
        forms::form(visit, "", fields),
    ))
}

pub async fn add(visit: &Visit) -> Result<Reply> {
    let assignment = visit.assignment(visit.form.parsed("user_id", UserId::parse)?)?;
    visit.service.teams.add_member(&visit.caller, &visit.team()?, &assignment).await?;
    visit.done(&format!("{} now holds {}.", assignment.user, assignment.role))
}

pub async fn one(visit: &Visit) -> Result<Reply> {
    let Visit { service, caller, .. } = visit;
    let (id, user) = (visit.team()?, visit.user()?);
    let offers = match service.policy.role_choices(
        caller,
        &id,
        Some(&user),
        visit.search(),
        &visit.paging_by("page", OFFERS),
    ) {
        Err(error) if !matches!(error.reason, Reason::RoleNotGrantable | Reason::NotAMember) => {
            return Err(error);
        }
        offers => offers,
    };
    let member = service.teams.get_member(caller, &id, &user).await?;
    let member =
        member.ok_or_else(|| Error::new(Reason::NotFound, "this team has no such member"))?;
    let rows = member.grants.iter().map(|grant| {
        [
            parts::badge(Tone::Accent, &grant.role),
            words::expiry(grant.expire_time),
            grants::origin(grant),
        ]
    });
    let question = format!("Remove {}?", name(&member));
    let effect = "They lose every role in this team at once, and all that was shared with them.";
    Frame::team(visit, &id, name(&member))?.show(html! {
        section.card aria-label="Member" {
            header {
                (parts::who(
                    name(&member),
                    member.email.as_ref().map_or(member.id.as_str(), |email| email.as_str()),
                    None,
                ))
                (parts::status(member.suspended == Some(true)))
                @if offers.is_ok() {
                    (forms::confirmed(visit, "/remove", "Remove", &question, effect))
                }
            }
            (parts::table("Roles", ["Role", "Ends", "Granted"].map(Some), rows, html! {}))
        }
        @match &offers {
            Ok(offers) => { (change(visit, &member, offers)) }
            Err(error) => { (parts::banner(Tone::Warn, words::sentence(error))) }
        }
    })
}

fn change(visit: &Visit, member: &MemberView, offers: &Page<RoleChoice<'_>>) -> Markup {
    let fields = html! {
        div.stack.body {
            fieldset {
                legend.unseen { "New role" }
                @for offer in &offers.items { (choice(visit, member, offer)) }
            }
            div.fields {
                (grants::end_fields(visit))
                (Input::new(visit, "reason", "Reason (optional)"))
                (forms::submit("Change role"))
            }
        }
    };
    let none =
        parts::empty(icons::LOCK, "No role to offer", "You can grant only roles within your own.");
    let content = html! {
        @if offers.items.is_empty() {
            (parts::nothing(visit, none))
        } @else {
            (forms::form(visit, "/role", fields))
        }
        (parts::pager(visit, &offers.next_token))
    };
    let about = "These are the roles that you can grant. The one you choose replaces all that \
        they hold here.";
    parts::card_with("Change role", about, forms::search(visit, "q", "Search roles"), content)
}

fn choice(visit: &Visit, member: &MemberView, offer: &RoleChoice<'_>) -> Markup {
    let (name, spec) = (offer.role.name, offer.role.spec);
    let current = member.roles.contains(name);
    let chosen = match visit.form.get("role") {
        "" => current && member.roles.len() == 1,
        sent => sent == name.as_str(),
    };
    let clearance = |rises: bool| {
        let before = offer.clearance_before.filter(|before| (spec.clearance > *before) == rises);
        before.map(|before| format!("{} resources", before.max(spec.clearance)))
    };
    html! {
        label.choice {
            input type="radio" name="role" value=(name) checked[chosen] required;
            span {
                span {
                    strong { (name) }
                    " "
                    @if current { (parts::badge(Tone::Accent, "Current")) " " }
                    span.soft { (spec.description) }
                }
                (difference("Gains", Tone::Good, &offer.gained, clearance(true)))
                (difference("Loses", Tone::Bad, &offer.lost, clearance(false)))
                @if let Some(limit) = offer.max_expire_time {
                    small { "It must end by " (words::minute(limit)) ", when your own rights do." }
                }
            }
        }
    }
}

fn difference(
    verb: &str,
    tone: Tone,
    abilities: &[Ability<'_>],
    clearance: Option<String>,
) -> Markup {
    html! {
        @if !abilities.is_empty() || clearance.is_some() {
            span.tags {
                small { (verb) }
                @for ability in abilities.iter().take(NAMED) {
                    @let own = if ability.own_only { " (own)" } else { "" };
                    @let conditional = if ability.conditional { " (conditional)" } else { "" };
                    span title=(ability.description) {
                        (parts::badge(tone, format!("{}{own}{conditional}", ability.name)))
                    }
                }
                @if let Some(clearance) = &clearance { (parts::badge(tone, clearance)) }
                @if abilities.len() > NAMED {
                    small { "and " (words::number(abilities.len() - NAMED)) " more" }
                }
            }
        }
    }
}

pub async fn change_role(visit: &Visit) -> Result<Reply> {
    let (team, assignment) = (visit.team()?, visit.assignment(visit.user()?)?);
    visit.service.teams.change_role(&visit.caller, &team, &assignment).await?;
    let notice = format!("The role is now {}.", assignment.role);
    visit.done_at(&afterwards(visit, &team, &assignment.user, links::team(team.as_str())), &notice)
}

pub async fn remove(visit: &Visit) -> Result<Reply> {
    let (team, user) = (visit.team()?, visit.user()?);
    visit.service.teams.remove_member(&visit.caller, &team, &user).await?;
    visit.done_at(&afterwards(visit, &team, &user, "/teams".to_owned()), "The member is removed.")
}

/// The list of members, unless the user changed themselves and may have lost it.
fn afterwards(visit: &Visit, team: &TeamId, changed: &UserId, if_own: String) -> String {
    let own = visit.caller.user().is_some_and(|user| user.id == *changed);
    if own { if_own } else { format!("{}/members", links::team(team.as_str())) }
}

fn name(member: &MemberView) -> &str {
    words::name_or(&member.display_name, member.id.as_str())
}
