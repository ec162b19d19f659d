//! Signing in and out.

use super::prelude::*;
use crate::domain::email::Email;
use crate::domain::identity::sign_in::Password;

pub async fn front(visit: &Visit) -> Result<Reply> {
    let caller = &visit.caller;
    let target = match caller.user() {
        None => "/sign-in",
        Some(_) if caller.is_auditor() => "/admin/audit",
        Some(_) => "/teams",
    };
    Ok(Reply::Redirect(target.to_owned()))
}

pub async fn page(visit: &Visit) -> Result<Reply> {
    if visit.service.accounts.config.no_passwords {
        let about =
            "Passwords are turned off here. Come in through your organisation's single sign-on.";
        return door(visit, "Sign in", about, html! {});
    }
    let fields = html! {
        div.stack {
            (Input::new(visit, "email", "Email address")
                .email().autocomplete("username").required())
            (Input::new(visit, "password", "Password").password("current-password"))
            (forms::submit("Sign in"))
        }
    };
    let content = html! {
        (forms::form(visit, "", fields))
        div.aside { a href="/forgot-password" { "Forgot your password?" } }
    };
    door(visit, "Sign in", "See and manage who can do what.", content)
}

pub async fn submit(visit: &Visit) -> Result<Reply> {
    let email = visit.form.parsed("email", Email::parse)?;
    begin(visit, &email, &visit.form.parsed("password", Password::parse)?).await?;
    Ok(Reply::Redirect(visit.query.get("next").to_owned()))
}

/// Signs this browser in. An earlier sign-in of its own ends, since nobody would hold its token.
pub async fn begin(visit: &Visit, email: &Email, password: &Password) -> Result<()> {
    let device = visit.browser.header("user-agent").unwrap_or_default();
    let signed_in =
        visit.service.accounts.sign_in(&visit.stranger().await?, email, password, device).await?;
    end(visit).await?;
    visit.browser.remember(&signed_in.token);
    Ok(())
}

async fn end(visit: &Visit) -> Result<()> {
    match visit.caller.sign_in_id() {
        Some(_) => visit.service.accounts.sign_out(&visit.caller).await,
        None => Ok(()),
    }
}

pub async fn sign_out(visit: &Visit) -> Result<Reply> {
    end(visit).await?;
    visit.browser.forget();
    visit.done_at("/sign-in", "You are signed out.")
}
