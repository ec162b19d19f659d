//! Changing a password, and resetting one that is forgotten.

use super::prelude::*;
use crate::domain::email::Email;
use crate::domain::identity::sign_in::Password;

/// A field for a password that is to be set.
pub fn new_password(visit: &Visit, name: &str, label: &str) -> Markup {
    let hint =
        format!("At least {} characters.", visit.service.accounts.config.min_password_length);
    html! { (Input::new(visit, name, label).password("new-password").hint(&hint)) }
}

pub async fn forgotten(visit: &Visit) -> Result<Reply> {
    let fields = html! {
        div.stack {
            (Input::new(visit, "email", "Email address")
                .email().autocomplete("username").required())
            (forms::submit("Send the link"))
        }
    };
    let content = html! {
        (forms::form(visit, "", fields)) div.aside { a href="/sign-in" { "Back to sign-in" } }
    };
    door(visit, "Reset your password", "We will mail you a link for choosing a new one.", content)
}

pub async fn send_link(visit: &Visit) -> Result<Reply> {
    let email = visit.form.parsed("email", Email::parse)?;
    visit.service.accounts.request_password_reset(&visit.stranger().await?, &email).await?;
    visit.done_at("/sign-in", "If that address has an account, a link is on its way.")
}

pub async fn reset_page(visit: &Visit) -> Result<Reply> {
    let fields = html! {
        div.stack {
            (new_password(visit, "new_password", "New password"))
            (forms::submit("Set the password"))
        }
    };
    let content = html! {
        (forms::form(visit, "", fields))
        div.aside { a href="/forgot-password" { "Ask for a new link" } }
    };
    door(visit, "Choose a new password", "This signs you out on every device.", content)
}

pub async fn reset(visit: &Visit) -> Result<Reply> {
    let password = visit.form.parsed("new_password", Password::parse)?;
    visit
        .service
        .accounts
        .reset_password(&visit.stranger().await?, &visit.link_token(), &password)
        .await?;
    sign_in_again(visit)
}

pub async fn change(visit: &Visit) -> Result<Reply> {
    let current = visit.form.parsed("current_password", Password::parse)?;
    let new = visit.form.parsed("new_password", Password::parse)?;
    visit.service.accounts.change_password(&visit.caller, &current, &new).await?;
    visit.browser.forget();
    sign_in_again(visit)
}

fn sign_in_again(visit: &Visit) -> Result<Reply> {
    visit.done_at("/sign-in", "Your password is changed. Sign in with the new one.")
}
