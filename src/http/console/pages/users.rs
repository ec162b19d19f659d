//! Users, as system admins manage them.

use super::prelude::*;
use super::{attributes, reach};
use crate::domain::conditions::AttributeScope;
use crate::domain::email::Email;
use crate::domain::id::UserId;
use crate::domain::privacy::Departure;
use crate::domain::text::{MAX_LINE_BYTES, free_text};
use crate::service::users::{NewUser, UserEdit};

pub async fn list(visit: &Visit) -> Result<Reply> {
    let users =
        visit.service.users.list_users(&visit.caller, visit.search(), &visit.paging()).await?;
    let rows = users.items.iter().map(|user| {
        let id = user.person.id.as_str();
        [
            parts::who(words::name_or(&user.person.display_name, id), id, Some(links::user(id))),
            parts::or_dash(user.person.email.as_ref().map(Email::as_str)),
            parts::status(user.suspended),
            words::day(user.create_time),
        ]
    });
    let none = parts::nothing(
        visit,
        parts::empty(icons::PERSON, "No users yet", "Create the first one below."),
    );
    let table = html! {
        (parts::table("Users", ["User", "Email", "Status", "Created"].map(Some), rows, none))
        (parts::pager(visit, &users.next_token))
    };
    let fields = html! {
        div.fields.body {
            (Input::new(visit, "display_name", "Name").required())
            (Input::new(visit, "email", "Email address (optional)").email())
            (Input::new(visit, "id", "ID (optional)"))
            (forms::submit("Create user"))
        }
    };
    let about = "With an address they can set a password, through “Forgot your password?”.";
    let frame =
        Frame::new(visit, "Users", "Everyone whom Teamgate knows. Open one to see their reach.");
    frame.show(html! {
        (parts::card_with(
            "All users",
            "",
            forms::search(visit, "q", "Search name, address or ID"),
            table,
        ))
        (parts::card("New user", about, forms::form(visit, "", fields)))
    })
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    let user = NewUser {
        id: visit.form.new_id("id", UserId::parse)?,
        email: visit.form.optional("email", Email::parse)?,
        display_name: free_text(
            "display_name",
            visit.form.get("display_name").trim(),
            MAX_LINE_BYTES,
        )?,
        ..NewUser::default()
    };
    let user = visit.service.users.create_user(&visit.caller, user).await?.value;
    visit.done_at(&links::user(user.person.id.as_str()), "The user is created.")
}

pub async fn one(visit: &Visit) -> Result<Reply> {
    let user = visit.service.users.get_user(&visit.caller, &visit.user()?).await?;
    let person = &user.person;
    let name = words::name_or(&person.display_name, person.id.as_str());
    let about = |path: &str| links::with_query(path, [("user", person.id.as_str())]);
    let tools = html! {
        a.button href=(about("/why")) { "Why?" }
        a.button href=(about("/admin/audit/decisions")) { "Decisions" }
        a.button href=(about("/admin/audit/changes")) { "Changes" }
        @if user.suspended {
            (forms::action(visit, "/reactivate", "Reactivate"))
        } @else {
            (forms::confirmed(visit, "/suspend", "Suspend", &format!("Suspend {name}?"),
                "Every check for them is denied at once, and their sign-ins end. They keep their \
                 roles."))
        }
        (forms::confirmed(visit, "/erase", "Erase", &format!("Erase {name}?"),
            "Their account and roles go, and their personal details leave the logs. This cannot \
             be undone."))
    };
    let reach = reach::of(visit, person)?;
    let keys = visit.service.keys.keys_seen_by(&visit.caller, user.key)?;
    Frame::new(visit, name, "").back("/admin/users", "Users").tools(tools).show(html! {
        div.card { dl.facts.body {
            dt { "ID" } dd { code { (person.id) } }
            dt { "Email" } dd { (parts::or_dash(person.email.as_ref().map(Email::as_str))) }
            dt { "Status" } dd { (parts::status(user.suspended)) }
            dt { "Created" } dd { (words::minute(user.create_time)) }
            @if !keys.is_empty() {
                dt { "Keys" }
                dd {
                    @let names = keys.iter().map(|key| words::name_or(&key.name, "Unnamed"));
                    (parts::badges(Tone::Plain, names))
                    p.soft {
                        "They can know these secrets, which work on if they are suspended or "
                        "erased. "
                        a href="/admin/keys" { "Revoke them" } " when they leave."
                    }
                }
            }
            @if !person.profile.is_empty() {
                dt { "Profile" } dd { (parts::json(&person.profile)) }
            }
        } }
        (attributes::card(visit, AttributeScope::User, &user.attributes))
        (reach::card(visit, "Reach across teams", person, user.suspended, &reach))
    })
}

pub async fn set_attributes(visit: &Visit) -> Result<Reply> {
    let attributes = attributes::edit(visit, AttributeScope::User)?;
    let edit = UserEdit { attributes: attributes.clone(), ..UserEdit::default() };
    visit.service.users.update_user(&visit.caller, &visit.user()?, edit).await?;
    attributes::saved(visit, &attributes)
}

pub async fn suspend(visit: &Visit) -> Result<Reply> {
    visit.service.users.set_suspended(&visit.caller, &visit.user()?, true).await?;
    visit.done("The user is suspended.")
}

pub async fn reactivate(visit: &Visit) -> Result<Reply> {
    visit.service.users.set_suspended(&visit.caller, &visit.user()?, false).await?;
    visit.done("The user is active again.")
}

pub async fn erase(visit: &Visit) -> Result<Reply> {
    visit.service.privacy.erase_user(&visit.caller, &visit.user()?, &Departure::default()).await?;
    visit.done_at("/admin/users", "The user is erased.")
}
