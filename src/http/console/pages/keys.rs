//! Service keys.

use std::collections::BTreeSet;

use uuid::Uuid;

use super::prelude::*;
use crate::domain::id::{KeyId, TeamId};
use crate::domain::identity::key::{Key, KeyScope};
use crate::service::keys::NewKey;

/// The choice that lifts the limit on whom a key acts for. Anything else keeps it.
const ANYONE: &str = "anyone";
const ABOUT: &str = "What services, gateways and scripts authenticate with.";

fn purpose(scope: KeyScope) -> &'static str {
    match scope {
        KeyScope::Check => "Ask what users may do",
        KeyScope::Resources => "Register and delete resources",
        KeyScope::Delegate => "Act as a user",
        KeyScope::Mailer => "Receive invitation tokens",
        KeyScope::Audit => "Read the logs and reports",
        KeyScope::Admin => "Do everything",
    }
}

fn reach(key: &Key) -> String {
    match &key.team {
        Some(team) => format!("Only in team {}", team.id),
        None if key.scopes.no_global_roles => "Acts for nobody with a global role".into(),
        None if key.allows(KeyScope::Delegate) => "Can act as a system admin".into(),
        None => "In all teams".into(),
    }
}

fn maker(visit: &Visit, key: &Key) -> Markup {
    let index = &visit.caller.index;
    let by_key = key.maker.key.and_then(|id| index.key_by_id(id));
    match (key.maker.user.map(|user| index.user_id(user)), by_key) {
        (Some(Some(id)), _) => html! { "by " a href=(links::user(id.as_str())) { (id) } },
        (Some(None), _) => html! { "by an erased user" },
        (None, Some((_, maker))) => html! { "with key " (words::name_or(&maker.name, "Unnamed")) },
        (None, None) => html! {},
    }
}

pub async fn list(visit: &Visit) -> Result<Reply> {
    let keys = visit.service.keys.list_keys(&visit.caller, &visit.paging())?;
    let rows = keys.items.iter().map(|key| {
        let (live, name) = (key.is_live(visit.caller.now), words::name_or(&key.name, "Unnamed"));
        let revoke = format!("/{}/revoke", key.id.0);
        [
            html! { strong { (name) } small { code { (key.id.0) } } },
            html! { (parts::badges(Tone::Accent, &key.scopes.granted)) small { (reach(key)) } },
            match key.revoke_time {
                _ if live => parts::badge(Tone::Good, "Active"),
                Some(_) => parts::badge(Tone::Plain, "Revoked"),
                None => parts::badge(Tone::Plain, "Expired"),
            },
            html! { (words::day(key.create_time)) small { (maker(visit, key)) } },
            words::expiry(key.revoke_time.or(key.expire_time)),
            html! {
                // One that has run out may still have invitations to end.
                @if key.revoke_time.is_none() {
                    (forms::confirmed(
                        visit,
                        &revoke,
                        "Revoke",
                        &format!("Revoke {name}?"),
                        "Whatever uses this key is refused from now on, and the invitations whose \
                         tokens it received end.",
                    ))
                }
            },
        ]
    });
    let none = parts::nothing(
        visit,
        parts::empty(
            icons::KEY,
            "No keys yet",
            "Give each service its own, with only the scopes that it needs.",
        ),
    );
    let fields = html! {
        div.stack.body {
            div.fields {
                (Input::new(visit, "name", "Name").required())
                (Input::new(visit, "expire_time", "Ends (UTC, optional)").time())
            }
            div.fields {
                (Input::new(visit, "team_id", "Only this team (ID, optional)"))
                (Input::new(visit, "no_global_roles", "May act as").one_of([
                    ("limited", "Users without a global role"),
                    (ANYONE, "Anyone, system admins too"),
                ]))
            }
            fieldset.abreast {
                legend { "Scopes" }
                @for scope in KeyScope::ALL {
                    label.choice {
                        input type="checkbox" name="scopes" value=(scope)
                            checked[visit.form.all("scopes").any(|sent| sent == scope.as_str())];
                        span { strong { (scope) } small { (purpose(*scope)) } }
                    }
                }
            }
            // Reloading the page that shows the secret must not make a second key.
            (forms::hidden("request_id", &Uuid::new_v4().to_string()))
            div { (forms::submit("Create key")) }
        }
    };
    Frame::new(visit, "Keys", ABOUT).show(html! {
        div.card {
            (parts::table(
                "Keys",
                ["Key", "Scopes", "Status", "Created", "Ends", ""].map(Some),
                rows,
                none,
            ))
            (parts::pager(visit, &keys.next_token))
        }
        (parts::card("New key", "Its secret is shown once.", forms::form(visit, "", fields)))
    })
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    let form = &visit.form;
    let scopes = form.all("scopes").map(|scope| KeyScope::parse("scopes", scope));
    let scopes: BTreeSet<KeyScope> = scopes.collect::<Result<_>>()?;
    let acts = scopes.contains(&KeyScope::Delegate) || scopes.contains(&KeyScope::Admin);
    let key = NewKey {
        name: form.get("name").trim().to_owned(),
        scopes,
        team: form.optional("team_id", TeamId::parse)?,
        no_global_roles: acts && form.get("no_global_roles") != ANYONE,
        expire_time: form.time("expire_time")?,
        request_id: form.optional("request_id", |_, text| Ok(text.to_owned()))?,
    };
    let (key, secret) = visit.service.keys.create_key(&visit.caller, key).await?.value;
    let content = html! {
        div.stack.body {
            code.secret { (secret.expose()) } div { a.button href=(visit.path) { "Done" } }
        }
    };
    let about = "Copy it now. Only its hash is kept, so it cannot be shown again.";
    Frame::new(visit, "Keys", ABOUT).show(parts::card(
        &format!("The secret of {}", key.name),
        about,
        content,
    ))
}

pub async fn revoke(visit: &Visit) -> Result<Reply> {
    let id = KeyId(visit.params.uuid("key")?);
    match visit.service.keys.revoke_key(&visit.caller, id).await?.value.invitations {
        0 => visit.done("The key is revoked."),
        1 => visit.done("The key is revoked, and one pending invitation with it."),
        count => {
            visit.done(&format!("The key is revoked, and {count} pending invitations with it."))
        }
    }
}
