//! A team's invitations, as its admins manage them.

use super::prelude::*;
use crate::domain::email::Email;
use crate::domain::id::{GroupId, RoleName, TeamId};
use crate::domain::identity::mail::{Delivery, MailStatus};
use crate::domain::invitation::InvitationStatus;
use crate::domain::page::Paging;
use crate::domain::policy::READ_TEAM;
use crate::service::invitations::inviting::Invitee;
use crate::service::invitations::{InvitationView, Sending};

/// The roles that the caller can grant: a choice or, if they are many, a name to type.
pub fn role_field(visit: &Visit, team: &TeamId) -> Result<Markup> {
    let offers =
        visit.service.policy.role_choices(&visit.caller, team, None, "", &Paging::default())?;
    let names = offers.items.iter().map(|offer| offer.role.name);
    Ok(html! {
        (Input::new(visit, "role", "Role")
            .among(names, offers.next_token.is_empty()).required())
    })
}

/// The team's groups, to suggest in a field.
pub fn group_ids(visit: &Visit, team: &TeamId) -> Vec<GroupId> {
    // Someone who may not read them can still type one.
    let readable = visit.caller.team(team).is_ok_and(|access| access.has(READ_TEAM));
    let page = readable.then(|| {
        visit.service.groups.list_groups(&visit.caller, team, None, "", &Paging::default()).ok()
    });
    page.flatten().into_iter().flat_map(|page| page.items).map(|group| group.id).collect()
}

pub async fn list(visit: &Visit) -> Result<Reply> {
    let id = visit.team()?;
    let status = visit.query.optional("status", InvitationStatus::parse)?;
    let page = visit
        .service
        .invitations
        .list_invitations(&visit.caller, &id, status, visit.search(), &visit.paging())
        .await?;
    let groups = group_ids(visit, &id);
    let fields = html! {
        div.fields.body {
            (Input::new(visit, "email", "Email address").email().required())
            (role_field(visit, &id)?)
            @if !groups.is_empty() { (Input::new(visit, "group_ids", "Group (optional)").among(&groups, false)) }
            (Input::new(visit, "role_expire_time", "Role ends (UTC, optional)").time())
            (forms::submit("Send invitation"))
        }
    };
    let none = parts::empty(
        icons::MAIL,
        "No invitations yet",
        "Those that you send appear here, with how their mail fared.",
    );
    let columns = ["Invited", "Role", "Status", "Mail", ""].map(Some);
    let rows = page.items.iter().map(|view| row(visit, view));
    Frame::team(visit, &id, "Invitations")?.show(html! {
        (parts::card(
            "Invite someone",
            "They get a link by mail, and join only if they accept.",
            forms::form(visit, "", fields),
        ))
        section.card aria-label="Invitations" {
            div.bar {
                (parts::kinds(
                    visit,
                    "status",
                    InvitationStatus::ALL.iter().map(|status| status.as_str()),
                ))
                (forms::search(visit, "q", "Search addresses"))
            }
            (parts::table("List of invitations", columns, rows, parts::nothing(visit, none)))
            (parts::pager(visit, &page.next_token))
        }
    })
}

fn row(visit: &Visit, view: &InvitationView) -> [Markup; 5] {
    let invitation = &view.invitation;
    let tone = match invitation.status {
        InvitationStatus::Pending => Tone::Warn,
        InvitationStatus::Accepted => Tone::Good,
        _ => Tone::Plain,
    };
    let pending = invitation.status == InvitationStatus::Pending;
    [
        html! {
            strong { (invitation.email) }
            small {
                (words::day(invitation.create_time))
                @if let Some(inviter) = &view.inviter { ", by " (inviter) }
            }
        },
        html! {
            (parts::badge(Tone::Accent, &invitation.role_name))
            @for (_, group) in &invitation.groups { small { "in group " (group) } }
            @if let Some(end) = invitation.role_expire_time {
                small { "until " (words::minute(end)) }
            }
        },
        html! {
            (parts::badge(tone, words::label(invitation.status.as_str())))
            @if pending { small { "until " (words::minute(invitation.expire_time)) } }
            @if let Some(cause) = invitation.revoke_cause { small { (cause.in_words()) } }
        },
        delivery(&invitation.mail),
        html! {
            @if pending || invitation.status == InvitationStatus::Expired {
                (forms::action(visit, &format!("/{}/resend", invitation.id), "Resend"))
            }
            @if pending {
                (forms::confirmed(visit, &format!("/{}/revoke", invitation.id), "Revoke",
                    &format!("Revoke the invitation to {}?", invitation.email),
                    "Its link stops working at once."))
            }
        },
    ]
}

fn delivery(mail: &Delivery) -> Markup {
    let status = words::label(mail.status.as_str());
    html! {
        @if mail.status == MailStatus::Failed {
            (parts::badge(Tone::Bad, &status))
        } @else {
            (status)
        }
        @if mail.status != MailStatus::Sent && !mail.error.is_empty() { small { (mail.error) } }
    }
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    let invitee = Invitee {
        email: visit.form.parsed("email", Email::parse)?,
        role: visit.form.parsed("role", RoleName::parse)?,
        groups: Vec::from_iter(visit.form.optional("group_ids", GroupId::parse)?),
        role_expire_time: visit.form.time("role_expire_time")?,
    };
    let notice = format!("{} is invited as {}.", invitee.email, invitee.role);
    visit
        .service
        .invitations
        .create_invitation(&visit.caller, &visit.team()?, invitee, Sending::default())
        .await?;
    visit.done(&notice)
}

pub async fn resend(visit: &Visit) -> Result<Reply> {
    let id = visit.params.uuid("invitation")?;
    visit.service.invitations.resend_invitation(&visit.caller, id, Sending::default()).await?;
    visit.done("A new link is on its way, and the old one no longer works.")
}

pub async fn revoke(visit: &Visit) -> Result<Reply> {
    visit
        .service
        .invitations
        .revoke_invitation(&visit.caller, visit.params.uuid("invitation")?)
        .await?;
    visit.done("The invitation is revoked.")
}
