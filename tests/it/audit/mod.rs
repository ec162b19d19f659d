//! The logs, reviews, retention and privacy.

mod access;
mod audience;
mod blocks;
mod campaigns;
mod chain;
mod changes;
mod commands;
mod consent;
mod decisions;
mod erasure;
mod former_addresses;
mod log_database;
mod namesakes;
mod retention;
mod writer;

use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, PgPool};

use crate::support::app::App;
use crate::support::rpc::Rpc;
use crate::support::steps::project;

/// Team `acme` has the owner `ann`, the admin `bob` and the member `cam`; `globex` has the owner
/// `fay`. Of acme's projects, `roadmap` is internal and `merger` is beyond an admin's clearance.
async fn scene(flags: &[&str]) -> (App, Rpc) {
    let app = App::with(flags).await;
    app.team("acme", "ann").await;
    app.team("globex", "fay").await;
    app.member("acme", "bob", "admin").await;
    app.member("acme", "cam", "member").await;
    let rpc = Rpc(app.admin());
    let resources = json!([
        {"type": "project", "id": "roadmap", "team_id": "acme", "owner_id": "cam"},
        {"type": "project", "id": "merger", "team_id": "acme", "classification": "CLASSIFICATION_RESTRICTED"},
    ]);
    rpc.ok("PutResources", json!({"resources": resources})).await;
    (app, rpc)
}

async fn reads(rpc: &Rpc, user: &str, id: &str) -> bool {
    let question = json!({"user_id": user, "permission": "read_projects", "resource": project(id)});
    rpc.ok("Check", question).await["allowed"] == true
}

async fn decisions(rpc: &Rpc, filter: Value) -> Value {
    rpc.all("ListDecisions", filter, "decisions", 1_000).await
}

async fn changes(rpc: &Rpc, filter: Value) -> Value {
    rpc.all("ListChanges", filter, "changes", 1_000).await
}

/// A line for each item, of the values at these JSON pointers. What is empty shows as `-`.
fn lines(items: &Value, pointers: &str) -> Vec<String> {
    fn plain(value: Option<&Value>) -> String {
        match value {
            Some(Value::String(text)) if !text.is_empty() => text.clone(),
            Some(Value::Array(items)) if !items.is_empty() => {
                items.iter().map(|item| plain(Some(item))).collect::<Vec<_>>().join(",")
            }
            None | Some(Value::Null | Value::String(_) | Value::Array(_)) => "-".into(),
            Some(other) => other.to_string(),
        }
    }
    let line = |item: &Value| {
        pointers
            .split(' ')
            .map(|at| plain(item.pointer(&format!("/{at}"))))
            .collect::<Vec<_>>()
            .join(" ")
    };
    items.as_array().unwrap().iter().map(line).collect()
}

/// Each fault of the chain, as its kind and revision.
async fn faults(rpc: &Rpc, anchors: Value) -> Vec<String> {
    let result = rpc.ok("VerifyChain", json!({"anchors": anchors})).await;
    assert_eq!(result["intact"], result["faults"] == json!([]));
    lines(&result["faults"], "kind revision")
}

async fn assert_intact(rpc: &Rpc) {
    assert_eq!(faults(rpc, json!([])).await, [""; 0]);
}

async fn pool(app: &App) -> PgPool {
    PgPool::connect(&app.database_url).await.unwrap()
}

async fn execute(pool: &PgPool, statements: &str) {
    sqlx::raw_sql(AssertSqlSafe(statements.to_owned())).execute(pool).await.unwrap();
}

async fn number(pool: &PgPool, query: &'static str) -> i64 {
    sqlx::query_scalar(query).fetch_one(pool).await.unwrap()
}

async fn texts(pool: &PgPool, query: &'static str) -> Vec<String> {
    sqlx::query_scalar(query).fetch_all(pool).await.unwrap()
}

/// Joins `acme` as a viewer by invitation and signs in from `ip`. Returns the new user's ID too.
async fn sign_up(app: &App, email: &str, name: &str, ip: &str) -> (String, Rpc) {
    let (rpc, password) = (Rpc(app.admin()), "plums ripen in the orchard");
    let token = rpc
        .ok("CreateInvitation", json!({"team_id": "acme", "email": email, "role": "viewer"}))
        .await["token"]
        .clone();
    let joined = Rpc(app.stranger())
        .ok("AcceptInvitation", json!({"token": token, "password": password, "display_name": name}))
        .await;
    let signed_in = rpc
        .ok("SignIn", json!({"email": email, "password": password, "context": {"ip": ip}}))
        .await;
    (
        joined["user_id"].as_str().unwrap().to_owned(),
        rpc.with_secret(signed_in["token"].as_str().unwrap()),
    )
}
