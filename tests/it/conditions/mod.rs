//! Conditions, attributes and `GetFilter`, rule by rule. `properties` covers their mixtures.

mod deciding;
mod files;
mod filter;
mod granting;
mod language;
mod records;
mod storing;

use serde_json::{Value, json};

use crate::sharing::with;
use crate::support::app::App;
use crate::support::rpc::Rpc;
use crate::support::steps::{acme, project};

pub const POLICY: &str = r#"
[attributes.request]
amount = "double"
[attributes.user]
verified = "bool"
badge = "string"
[attributes.team]
plan = "string"
office = "string"
[attributes.resource]
status = "string"
size = "int"
due = "timestamp"
reviewers = "list<string>"

[permissions.export]
requires = 'team.plan == "enterprise"'
implies = ["download"]
[permissions.deploy]
requires = "cidr(team.office).containsIP(request.ip)"

[roles.clerk]
level = 1
inherits = ["viewer"]
permissions = ["export", "deploy"]
[roles.clerk.when]
approve = "user.verified && request.amount <= 1000"
publish = 'resource.status != "draft"'
review = "user.id in resource.reviewers"
"#;

/// [`acme`] with [`POLICY`], and what [`arrange`] adds for `member`.
async fn scene() -> (App, Rpc) {
    let (app, root) = acme().await;
    arrange(&app, "member").await;
    (app, root)
}

/// `acme` is on the enterprise plan, and the user is a verified clerk there. Of its projects, `sketch`
/// is a draft, `report` is final, and `blank` has no attributes.
pub async fn arrange(app: &App, clerk: &str) {
    let root = Rpc(app.admin());
    app.policy(POLICY).await.unwrap();
    root.grant("acme", clerk, "clerk").await;
    root.ok("UpdateUser", json!({"user_id": clerk, "attributes": {"verified": true}})).await;
    let attributes = json!({"plan": "enterprise", "office": "10.0.0.0/8"});
    root.ok("UpdateTeam", json!({"team_id": "acme", "attributes": attributes})).await;
    let projects = [
        ("sketch", json!({"status": "draft"})),
        ("report", json!({"status": "final"})),
        ("blank", json!({})),
    ];
    root.ok("PutResources", json!({"resources": projects.map(|(id, it)| described(id, it))})).await;
}

/// A project of `acme`.
fn described(id: &str, attributes: Value) -> Value {
    with(project(id), json!({"team_id": "acme", "attributes": attributes}))
}

/// A question about `member`.
fn asking(permission: &str, more: Value) -> Value {
    with(json!({"user_id": "member", "permission": permission}), more)
}

/// In `acme`, for a request with this amount.
fn paying(amount: impl Into<Value>) -> Value {
    json!({"team_id": "acme", "context": {"attributes": {"amount": amount.into()}}})
}
