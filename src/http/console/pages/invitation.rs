//! Where the link in an invitation's mail leads. Opening it changes nothing.

use super::prelude::*;
use super::{passwords, roles, sign_in};
use crate::domain::identity::sign_in::Password;
use crate::domain::text::{MAX_LINE_BYTES, free_text};
use crate::service::invitations::accepting::{Preview, SignUp};

/// How many of the role's permissions are listed.
const LISTED: usize = 12;

pub async fn page(visit: &Visit) -> Result<Reply> {
    let preview =
        visit.service.invitations.preview_invitation(&visit.caller, &visit.link_token()).await?;
    let inviter = words::name_or(&preview.inviter_name, "An administrator");
    let about = format!("{inviter} has invited {} to this team.", preview.email);
    let content = html! {
        dl.facts {
            dt { "Role" }
            dd { (parts::badge(Tone::Accent, &preview.role)) " " (preview.role_description) }
            @if !preview.group_names.is_empty() {
                dt { "Groups" } dd { (parts::badges(Tone::Plain, &preview.group_names)) }
            }
            @if let Some(end) = preview.role_expire_time {
                dt { "Until" } dd { (words::minute(end)) }
            }
            dt { "Allows" }
            dd { (roles::in_words(&preview.abilities(&visit.caller), LISTED)) }
            dt { "Answer by" }
            dd { (words::minute(preview.expire_time)) }
        }
        div.stack { (acceptance(visit, &preview)) (forms::action(visit, "/decline", "Decline")) }
    };
    door(visit, &format!("Join {}", preview.team_name), &about, content)
}

fn acceptance(visit: &Visit, preview: &Preview) -> Markup {
    let own = visit.person.as_ref().and_then(|person| person.email.as_ref());
    if own.is_some_and(|own| own.folded() == preview.email.folded()) {
        return forms::form(visit, "/accept", forms::submit("Accept"));
    }
    let sign_up = html! {
        div.stack {
            (Input::new(visit, "display_name", "Your name").autocomplete("name").required())
            (passwords::new_password(visit, "password", "Choose a password"))
            (forms::submit("Sign up and accept"))
        }
    };
    html! {
        @if let Some(person) = &visit.person {
            (parts::banner(Tone::Warn, html! {
                "You are signed in as "
                bdi { (words::name_or(&person.display_name, person.id.as_str())) }
                ", and this invitation is for another address."
            }))
        }
        @if preview.account_exists || visit.service.accounts.config.no_passwords {
            a.button.primary href=(links::sign_in_then(&visit.link("", &[]))) {
                "Sign in to accept"
            }
        } @else {
            (forms::form(visit, "/accept", sign_up))
        }
    }
}

pub async fn accept(visit: &Visit) -> Result<Reply> {
    let (service, token) = (&visit.service, visit.link_token());
    let joined = match visit.form.optional("password", Password::parse)? {
        None => service.invitations.accept_invitation(&visit.caller, &token, None).await?,
        Some(password) => {
            let stranger = visit.stranger().await?;
            let email = service.invitations.preview_invitation(&stranger, &token).await?.email;
            let display_name =
                free_text("display_name", visit.form.get("display_name").trim(), MAX_LINE_BYTES)?;
            let sign_up = SignUp { password: password.clone(), display_name };
            let joined =
                service.invitations.accept_invitation(&stranger, &token, Some(sign_up)).await?;
            if sign_in::begin(visit, &email, &password).await.is_err() {
                return visit.done_at("/sign-in", "You have joined the team. Sign in to go on.");
            }
            joined
        }
    };
    let notice = format!("You have joined the team as {}.", joined.value.role);
    visit.done_at(&links::team(joined.value.team.as_str()), &notice)
}

pub async fn decline(visit: &Visit) -> Result<Reply> {
    visit.service.invitations.decline_invitation(&visit.caller, &visit.link_token()).await?;
    visit.done_at("/", "You have declined the invitation.")
}
