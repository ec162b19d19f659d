//! Service keys.

use uuid::Uuid;

use super::prelude::*;
use crate::domain::id::KeyId;
use crate::domain::identity::key::KeyScope;
use crate::service::keys::NewKey;

const ABOUT: &str = "What services, gateways and scripts authenticate with.";

fn purpose(scope: KeyScope) -> &'static str {
    match scope {
        KeyScope::Check => "Ask about any user",
        KeyScope::Resources => "Register and delete resources",
        KeyScope::Delegate => "Act as any user",
        KeyScope::Mailer => "Receive invitation tokens",
        KeyScope::Audit => "Read the logs and reports",
        KeyScope::Admin => "Do everything",
    }
}

pub async fn list(visit: &Visit) -> Result<Reply> {
    let keys = visit.service.keys.list_keys(&visit.caller, &visit.paging())?;
    let rows = keys.items.iter().map(|key| {
        let (live, name) = (key.is_live(visit.caller.now), words::name_or(&key.name, "Unnamed"));
        let revoke = format!("/{}/revoke", key.id.0);
        [
            html! { strong { (name) } small { code { (key.id.0) } } },
            parts::badges(Tone::Accent, &key.scopes),
            match key.revoke_time {
                _ if live => parts::badge(Tone::Good, "Active"),
                Some(_) => parts::badge(Tone::Plain, "Revoked"),
                None => parts::badge(Tone::Plain, "Expired"),
            },
            words::day(key.create_time),
            words::expiry(key.revoke_time.or(key.expire_time)),
            html! {
                @if live {
                    (forms::confirmed(
                        visit,
                        &revoke,
                        "Revoke",
                        &format!("Revoke {name}?"),
                        "Whatever uses this key is refused from now on.",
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
                (Input::new(visit, "expire_time", "Ends (UTC, optional)").time(None))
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
    let key = NewKey {
        name: form.get("name").trim().to_owned(),
        scopes: form
            .all("scopes")
            .map(|scope| KeyScope::parse("scopes", scope))
            .collect::<Result<_>>()?,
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
    visit.service.keys.revoke_key(&visit.caller, KeyId(visit.params.uuid("key")?)).await?;
    visit.done("The key is revoked.")
}
