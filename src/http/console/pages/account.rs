//! A user's own sign-ins, password and address.

use super::passwords;
use super::prelude::*;
use crate::domain::email::Email;
use crate::domain::identity::sign_in::Password;

pub async fn page(visit: &Visit) -> Result<Reply> {
    let sign_ins = visit.service.accounts.list_sign_ins(&visit.caller, &visit.paging()).await?;
    let rows = sign_ins.items.iter().map(|sign_in| {
        let current = visit.caller.sign_in_id() == Some(sign_in.id);
        [
            html! {
                strong title=(sign_in.device) { (device(&sign_in.device)) }
                @if current { " " (parts::badge(Tone::Good, "This one")) }
            },
            html! { (sign_in.ip) },
            words::minute(sign_in.create_time),
            words::minute(sign_in.last_use_time),
            html! {
                @if !current {
                    (forms::action(visit, &format!("/sign-ins/{}/revoke", sign_in.id), "Sign out"))
                }
            },
        ]
    });
    let columns = ["Device", "IP address", "Began", "Last used", ""].map(Some);
    let none = parts::empty(icons::LOCK, "No sign-ins", "You came in through single sign-on.");
    let table = html! {
        (parts::table("Sign-ins", columns, rows, none)) (parts::pager(visit, &sign_ins.next_token))
    };
    let password = html! {
        div.stack.body {
            (Input::new(visit, "current_password", "Current password").password("current-password"))
            (passwords::new_password(visit, "new_password", "New password"))
            div { (forms::submit("Change password")) }
        }
    };
    let address = html! {
        div.stack.body {
            (Input::new(visit, "new_email", "New address").email().required())
            (Input::new(visit, "password", "Your password").password("current-password")
                .hint("Nothing changes until you open the link that we mail."))
            div { (forms::submit("Send the link")) }
        }
    };
    let email = visit.person.as_ref().and_then(|person| person.email.as_ref());
    let email =
        email.map_or_else(|| "You have none.".to_owned(), |email| format!("It is now {email}."));
    Frame::new(visit, "Account", "Where you are signed in, and how you sign in.").show(html! {
        (parts::card("Sign-ins", "End any that you do not recognise.", table))
        @if !visit.service.accounts.config.no_passwords {
            div.columns {
                (parts::card(
                    "Password",
                    "Changing it signs you out everywhere.",
                    forms::form(visit, "/password", password),
                ))
                (parts::card("Email address", &email, forms::form(visit, "/email", address)))
            }
        }
    })
}

/// A user agent in a few words. Each also names those that it descends from, so order matters.
fn device(agent: &str) -> String {
    let find = |marks: &[(&str, &'static str)]| {
        marks.iter().find(|(mark, _)| agent.contains(mark)).map(|(_, name)| *name)
    };
    let browser = find(&[
        ("Edg", "Edge"),
        ("Firefox", "Firefox"),
        ("Chrome", "Chrome"),
        ("Safari", "Safari"),
    ]);
    let system = find(&[
        ("Android", "Android"),
        ("like Mac", "iOS"),
        ("Mac", "macOS"),
        ("Windows", "Windows"),
        ("Linux", "Linux"),
    ]);
    match (browser, system) {
        (Some(browser), Some(system)) => format!("{browser} on {system}"),
        _ => words::shortened(words::name_or(agent, "Unnamed device"), 48),
    }
}

pub async fn revoke_sign_in(visit: &Visit) -> Result<Reply> {
    visit.service.accounts.revoke_sign_in(&visit.caller, visit.params.uuid("sign_in")?).await?;
    visit.done("That device is signed out.")
}

pub async fn request_address(visit: &Visit) -> Result<Reply> {
    let email = visit.form.parsed("new_email", Email::parse)?;
    let password = visit.form.parsed("password", Password::parse)?;
    visit.service.accounts.request_email_change(&visit.caller, &email, &password).await?;
    visit.done(&format!("To finish, open the link that is on its way to {email}."))
}

pub async fn confirmation(visit: &Visit) -> Result<Reply> {
    let about = "From then on you sign in with the address that this link was mailed to.";
    door(visit, "Confirm your new address", about, forms::form(visit, "", forms::submit("Confirm")))
}

pub async fn confirm_address(visit: &Visit) -> Result<Reply> {
    let email =
        visit.service.accounts.confirm_email_change(&visit.caller, &visit.link_token()).await?;
    visit.done_at("/account", &format!("Your address is now {email}."))
}
