//! The steps that most stories about users, teams and roles are made of.

use chrono::TimeDelta;
use serde_json::{Value, json};
use teamgate::domain::time::{self, Time};

use super::app::App;
use super::rpc::Rpc;

pub fn in_hours(hours: i64) -> Time {
    time::now() + TimeDelta::hours(hours)
}

/// Returns once the clock has passed `end`.
pub async fn outlive(end: Time) {
    while let Ok(left) = (end - time::now()).to_std() {
        tokio::time::sleep(left).await;
    }
}

pub fn project(id: &str) -> Value {
    json!({"type": "project", "id": id})
}

/// The team `acme`, with one user for each default role who is named after it; the team `other`,
/// owned by `outsider`; and `stranger`, who is in no team. The client has the admin key.
pub async fn acme() -> (App, Rpc) {
    let app = App::start().await;
    let root = Rpc(app.admin());
    root.cast().await;
    root.user("stranger").await;
    root.staffed_team("acme").await;
    (app, root)
}

impl Rpc {
    /// A user for each default role, with the global ones granted, and `outsider` with their team.
    pub async fn cast(&self) {
        for user in ["guest", "viewer", "member", "admin", "owner", "outsider"] {
            self.user(user).await;
        }
        for role in ["support_agent", "billing_manager", "system_admin"] {
            self.user(role).await;
            self.ok("GrantGlobalRole", json!({"user_id": role, "role": role})).await;
        }
        self.team("other", "outsider").await;
    }

    /// A team in which the [`Self::cast`] hold the roles that they are named after.
    pub async fn staffed_team(&self, team: &str) {
        self.team(team, "owner").await;
        for role in ["guest", "viewer", "member", "admin"] {
            self.grant(team, role, role).await;
        }
    }

    pub async fn user(&self, id: &str) {
        let email = format!("{id}@example.com");
        self.ok("CreateUser", json!({"id": id, "email": email, "display_name": id})).await;
    }

    pub async fn team(&self, id: &str, owner: &str) {
        self.ok("CreateTeam", json!({"id": id, "owner_id": owner})).await;
    }

    pub async fn grant(&self, team: &str, user: &str, role: &str) {
        self.ok("AddMember", json!({"team_id": team, "user_id": user, "role": role})).await;
    }

    pub async fn grant_until(&self, team: &str, user: &str, role: &str, end: Time) {
        let grant = json!({"team_id": team, "user_id": user, "role": role, "expire_time": end});
        self.ok("AddMember", grant).await;
    }

    /// Registers a project. An empty `owner` is none.
    pub async fn put_project(&self, id: &str, team: &str, owner: &str, classification: &str) {
        let classification = format!("CLASSIFICATION_{}", classification.to_uppercase());
        let resource = json!({
            "type": "project", "id": id, "team_id": team, "owner_id": owner,
            "classification": classification,
        });
        self.ok("PutResources", json!({"resources": [resource]})).await;
    }

    pub async fn share(&self, id: &str, user: &str, role: &str) {
        let grant = json!({"resource": project(id), "user_id": user, "role": role});
        self.ok("GrantResourceRole", grant).await;
    }

    pub async fn roles(&self, roles: Value) {
        self.ok("ApplyPolicy", json!({"policy": {"roles": roles}})).await;
    }

    /// A client with a new key of one scope.
    pub async fn key(&self, scope: &str) -> Self {
        let key = self.ok("CreateKey", json!({"name": scope, "scopes": [scope]})).await;
        self.with_secret(key["secret"].as_str().unwrap())
    }

    /// Makes the call with the nearest `expire_time` that the server still takes for the future.
    /// Returns the reply and that time, to [`outlive`].
    pub async fn briefly(&self, name: &str, mut request: Value) -> (Value, Time) {
        let mut span = TimeDelta::milliseconds(20);
        loop {
            let end = time::now() + span;
            request["expire_time"] = json!(end);
            match self.call(name, request.clone()).await {
                Ok(reply) => return (reply, end),
                Err(status) => assert!(status.message().contains("in the past"), "{status}"),
            }
            span = span * 2;
        }
    }

    pub async fn allowed(&self, user: &str, permission: &str, team: &str) -> bool {
        let question = json!({"user_id": user, "permission": permission, "team_id": team});
        self.ok("Check", question).await["allowed"].as_bool().unwrap()
    }

    pub async fn allowed_on(&self, user: &str, permission: &str, id: &str) -> bool {
        let question = json!({"user_id": user, "permission": permission, "resource": project(id)});
        self.ok("Check", question).await["allowed"].as_bool().unwrap()
    }

    /// It moves with every change to the facts, so an equal one shows that nothing was written.
    pub async fn revision(&self) -> i64 {
        let question = json!({"user_id": "anyone", "permission": "read_team"});
        self.ok("Check", question).await["revision"].as_i64().unwrap()
    }
}
