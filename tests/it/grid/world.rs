//! The grid's callers, and the things that its requests are about.
//!
//! | Variable | Is |
//! | --- | --- |
//! | `$team` | a team in which each team role has the caller of that name |
//! | `$user` | one more viewer in it |
//! | `$project` | an internal project of it, owned by `member` |
//! | `$stranger` | a user in no team |
//! | `$me` | the calling user, or `member` for a key |
//! | `$n`, `$tomorrow` | a fresh number, and a timestamp |
//!
//! `key:team` is an `admin` key that is bound to `$team`, and `key:foreign` is one that is bound to
//! another team. `foreign` is that key acting for `admin`, who is an admin of both.
//!
//! The variables are made afresh after each write that succeeds, so a case may destroy them.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use teamgate::domain::identity::key::KeyScope;

use super::file::Case;
use crate::support::app::admin_key;
use crate::support::postgres;
use crate::support::process::{Replica, teamgate};
use crate::support::rpc::Rpc;
use crate::support::steps::{in_hours, outlive};

/// `outsider` owns another team. `expired` and `suspended` would be owners of `$team`.
const USERS: [&str; 11] = [
    "guest",
    "viewer",
    "member",
    "admin",
    "owner",
    "outsider",
    "expired",
    "suspended",
    "support_agent",
    "billing_manager",
    "system_admin",
];

pub const NOTHING: &str = "no-such-";
pub const OWN_KEY: &str = "key:team";
pub const FOREIGN: [&str; 2] = ["key:foreign", "foreign"];

pub struct World {
    pub root: Rpc,
    callers: Vec<(String, Rpc)>,
    variables: BTreeMap<String, String>,
    round: u32,
    _replica: Replica,
}

impl World {
    pub async fn start(env: &[(String, String)]) -> Self {
        let database = postgres::database().await;
        let key = admin_key(&database).await;
        let mut command = teamgate();
        command.arg("serve").env("DATABASE_URL", database).envs(env.iter().cloned());
        let replica = Replica::of(command).await;
        replica.ready().await;
        let root = Rpc(replica.client(&key));
        root.cast().await;
        root.user("expired").await;
        root.user("suspended").await;
        root.ok("SuspendUser", json!({"user_id": "suspended"})).await;

        // With the admin key behind them, any right that leaks from key to user shows.
        let mut callers = Vec::from(USERS.map(|user| (user.to_owned(), root.acting(user))));
        for scope in KeyScope::ALL {
            callers.push((format!("key:{scope}"), root.key(scope.as_str()).await));
        }
        root.user("neighbour").await;
        root.team("yonder", "neighbour").await;
        root.grant("yonder", "admin", "admin").await;
        let foreign = bound_key(&root, "yonder").await;
        callers.push((OWN_KEY.into(), foreign.clone()));
        callers.push((FOREIGN[0].into(), foreign.clone()));
        callers.push((FOREIGN[1].into(), foreign.acting("admin")));
        let key = root.ok("CreateKey", json!({"scopes": ["admin"]})).await;
        root.ok("RevokeKey", json!({"key_id": key["key"]["id"]})).await;
        callers.push(("key:revoked".into(), root.with_secret(key["secret"].as_str().unwrap())));
        callers.push(("nobody".into(), Rpc(replica.stranger())));

        let variables = [("tomorrow".to_owned(), in_hours(24).to_rfc3339())].into();
        Self { root, callers, variables, round: 0, _replica: replica }
    }

    pub fn callers(&self) -> Vec<String> {
        self.callers.iter().map(|(name, _)| name.clone()).collect()
    }

    pub fn caller(&self, name: &str) -> Rpc {
        let found = self.callers.iter().find(|(other, _)| other == name);
        found.unwrap_or_else(|| panic!("there is no caller {name}")).1.clone()
    }

    pub fn set_caller(&mut self, name: &str) {
        let me = match name {
            "foreign" => "admin",
            _ if USERS.contains(&name) => name,
            _ => "member",
        };
        self.set("me", me);
    }

    /// Makes `key:team`. That waits for its turn, since a team with such a key has rules of its own.
    pub async fn bind_key(&mut self, case: &Case) {
        let team = if case.has_a_team() { self.fill("$team") } else { "yonder".into() };
        let key = bound_key(&self.root, &team).await;
        self.callers.iter_mut().find(|(name, _)| name == OWN_KEY).unwrap().1 = key;
    }

    /// Makes what the case mentions, and runs its `given` calls.
    pub async fn prepare(&mut self, case: &Case) {
        self.round += 1;
        let [n, team, user, project, stranger] =
            ["", "team", "user", "project", "stranger"].map(|name| format!("{name}{}", self.round));
        let root = self.root.clone();
        if case.has_a_team() {
            root.staffed_team(&team).await;

            let grant = json!({"team_id": team, "user_id": "expired", "role": "owner"});
            let (_, end) = root.briefly("AddMember", grant).await;
            root.grant(&team, "suspended", "owner").await;
            if case.mentions("$user") {
                root.user(&user).await;
                root.grant(&team, &user, "viewer").await;
            }
            if case.mentions("$project") {
                root.put_project(&project, &team, "member", "internal").await;
            }
            outlive(end).await;
        }
        if case.mentions("$stranger") {
            root.user(&stranger).await;
        }
        let names = ["n", "team", "user", "project", "stranger"];
        for (name, value) in names.into_iter().zip([n, team, user, project, stranger]) {
            self.set(name, &value);
        }
        for given in &case.givens {
            let caller = self.caller(&self.fill(&given.caller));
            let reply = caller.ok(&given.rpc, self.request(&given.request)).await;
            for (name, pointer) in &given.saves {
                match reply.pointer(pointer) {
                    Some(Value::String(text)) => self.set(name, text),
                    Some(other) => self.set(name, &other.to_string()),
                    None => panic!("{}: {reply} has no {pointer}", case.title),
                }
            }
        }
    }

    /// The call, with a name that nothing has in place of each of the team's own.
    pub fn request_about_nothing(&self, text: &str) -> Value {
        let gone = |text: String, name: &str| {
            text.replace(&format!("${name}"), &format!("{NOTHING}${name}"))
        };
        self.request(
            &["team", "user", "project", "stranger"].into_iter().fold(text.to_owned(), gone),
        )
    }

    fn set(&mut self, name: &str, value: &str) {
        self.variables.insert(name.to_owned(), value.to_owned());
    }

    pub fn fill(&self, text: &str) -> String {
        // In reverse order `$name` is replaced before `$n` can match its start.
        let variables = self.variables.iter().rev();
        variables
            .fold(text.to_owned(), |text, (name, value)| text.replace(&format!("${name}"), value))
    }

    pub fn request(&self, text: &str) -> Value {
        serde_json::from_str(&self.fill(text)).unwrap_or_else(|cause| panic!("{text}: {cause}"))
    }
}

async fn bound_key(root: &Rpc, team: &str) -> Rpc {
    let key = root.ok("CreateKey", json!({"scopes": ["admin"], "team_id": team})).await;
    root.with_secret(key["secret"].as_str().unwrap())
}
