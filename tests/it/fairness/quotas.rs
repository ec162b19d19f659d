//! Whoever passes a quota is told when to retry, and nobody else notices.

use std::time::Duration;

use serde_json::{Value, json};
use teamgate::client::{detail, retry_delay};
use teamgate::service::auth::caller::REVOKING;
use tonic::{Code, Status};

use super::scene;
use crate::support::line::Line;
use crate::support::process::{eventually, run, teamgate};
use crate::support::rpc::{METHODS, reason};

fn question(user: &str, team: &str) -> Value {
    json!({"user_id": user, "permission": "read_team", "team_id": team})
}

fn batch(user: &str, items: usize) -> Value {
    json!({"checks": vec![question(user, "acme"); items]})
}

fn member(user: &str, role: &str) -> Value {
    json!({"team_id": "acme", "user_id": user, "role": role})
}

#[track_caller]
fn assert_over(result: Result<Value, Status>, owner: &str, quota: &str) -> Duration {
    let status = result.unwrap_err();
    assert_eq!((status.code(), reason(&status)), (Code::ResourceExhausted, "RATE_LIMITED"));
    assert!(status.message().starts_with(owner), "{status}");
    assert_eq!(detail(&status, "quota").as_deref(), Some(quota));
    assert_eq!(detail(&status, "quota_of").as_deref(), owner.strip_prefix("this "));
    retry_delay(&status).unwrap()
}

#[tokio::test]
async fn a_user_past_their_rate_waits_alone_and_can_still_take_access_away() {
    let (_app, root) = scene(&["--user-quota", "rate=1"]).await;
    let owner = root.acting("owner");
    owner.ok("BatchCheck", batch("owner", 3_000)).await;
    let wait =
        assert_over(owner.call("Check", question("owner", "acme")).await, "this user", "rate");
    assert!((200..=292).contains(&wait.as_secs()), "{wait:?}");
    assert_over(owner.call("BatchCheck", batch("owner", 3_000)).await, "this user", "rate");
    assert_over(owner.call("AddMember", member("guest", "admin")).await, "this user", "rate");

    owner.ok("RemoveMember", json!({"team_id": "acme", "user_id": "viewer"})).await;
    root.acting("admin").ok("Check", question("admin", "acme")).await;
    // The key that acts for them has no quota of its own.
    for _ in 0..3 {
        root.ok("BatchCheck", batch("owner", 3_000)).await;
    }
}

#[tokio::test]
async fn an_allowance_comes_back_with_time() {
    let (_app, root) = scene(&["--user-quota", "rate=10"]).await;
    let owner = root.acting("owner");
    let ask = async || owner.call("BatchCheck", batch("owner", 100)).await;
    eventually("a refusal", async || ask().await.err()).await;
    eventually("an answer", async || ask().await.ok()).await;
}

#[tokio::test]
async fn what_a_user_adds_to_the_logs_is_limited() {
    let (_app, root) = scene(&["--user-quota", "log-mib=1"]).await;
    let owner = root.acting("owner");
    let mut stored = 0;
    let refusal = loop {
        let settings = json!({"text": format!("{stored}").repeat(25_000)});
        match owner.call("UpdateTeam", json!({"team_id": "acme", "settings": settings})).await {
            Ok(_) => stored += 1,
            refusal => break refusal,
        }
        assert!(stored < 100, "it was never refused");
    };
    assert_over(refusal, "this user", "log-mib");
    assert!(stored >= 10, "only {stored} were stored");
    root.acting("outsider").ok("UpdateTeam", json!({"team_id": "other", "name": "Other"})).await;
}

#[tokio::test]
async fn a_campaign_counts_for_the_items_that_it_copies() {
    let (_app, root) = scene(&["--user-quota", "log-mib=1"]).await;
    for number in 0..200 {
        root.put_project(&format!("p{number}"), "acme", "", "internal").await;
        root.share(&format!("p{number}"), "guest", "viewer").await;
    }
    let open = json!({"team_id": "acme", "name": "again"});
    let mut opened = 0;
    while root.acting("owner").call("CreateCampaign", open.clone()).await.is_ok() {
        opened += 1;
        assert!(opened < 60, "it was never refused");
    }
    assert_over(root.acting("owner").call("CreateCampaign", open).await, "this user", "log-mib");
}

#[tokio::test]
async fn calls_in_flight_are_limited_for_a_user_and_for_a_team() {
    let (app, root) = scene(&["--user-quota", "in-flight=2", "--team-quota", "in-flight=3"]).await;
    let (owner, admin) = (root.acting("owner"), root.acting("admin"));
    let (add, mut line) =
        (member("guest", "viewer"), Line::behind_the_lock(&app.database_url, &app).await);
    let mut calls = vec![line.join(&owner, "AddMember", add.clone()).await];
    calls.push(line.join(&owner, "AddMember", add.clone()).await);
    assert_over(owner.call("AddMember", add.clone()).await, "this user", "in-flight");
    calls.push(line.join(&admin, "AddMember", add.clone()).await);
    assert_over(admin.call("AddMember", add.clone()).await, "this team", "in-flight");
    assert_over(admin.call("Check", question("admin", "acme")).await, "this team", "in-flight");

    let removal = json!({"team_id": "acme", "user_id": "member"});
    calls.push(line.join(&admin, "RemoveMember", removal).await);
    root.acting("outsider").ok("Check", question("outsider", "other")).await;
    line.release().await;
    for call in calls {
        call.await.unwrap().unwrap();
    }
    owner.ok("AddMember", add).await;
}

#[tokio::test]
async fn an_outsider_uses_up_nothing_of_a_teams_quota() {
    let (_app, root) = scene(&["--team-quota", "rate=1"]).await;
    root.acting("outsider").ok("BatchCheck", batch("outsider", 3_000)).await;
    root.acting("owner").ok("BatchCheck", batch("owner", 3_000)).await;
    let listing = root.acting("admin").call("ListMembers", json!({"team_id": "acme"})).await;
    assert_over(listing, "this team", "rate");
    root.acting("outsider").ok("ListMembers", json!({"team_id": "other"})).await;
}

#[tokio::test]
async fn a_key_has_the_quota_that_the_operator_gives_it() {
    let (app, root) = scene(&["--key-quota", "check:rate=1"]).await;
    let key = root.ok("CreateKey", json!({"name": "check", "scopes": ["check"]})).await;
    let secret = key["secret"].as_str().unwrap();
    let limited = root.with_secret(secret);
    limited.ok("BatchCheck", batch("owner", 3_000)).await;
    assert_over(limited.call("Check", question("owner", "acme")).await, "this key", "rate");
    let request =
        crate::support::web::http().build().unwrap().post(app.url("/access/v1/evaluation"));
    let reply = request.bearer_auth(secret).json(&json!({})).send().await.unwrap();
    assert_eq!(reply.status(), 429);
    root.ok("Check", question("owner", "acme")).await;
}

#[tokio::test]
async fn a_mistyped_quota_stops_the_start() {
    for (flag, value, words) in [
        ("--user-quota", "rates=1", "is not in-flight, rate or log-mib"),
        ("--team-quota", "rate=-1", "needs a whole number"),
        ("--key-quota", "rate=1", "a key's name or ID"),
    ] {
        let mut command = teamgate();
        command.args(["serve", "--database-url", "postgres://localhost/none", flag, value]);
        let ran = run(command).await;
        assert!(ran.stderr.contains(words), "{}", ran.stderr);
    }
}

#[test]
fn each_call_with_room_of_its_own_exists() {
    let rpcs = METHODS.iter().map(|method| method.name());
    let names: Vec<_> =
        rpcs.chain(teamgate::http::console::routes::ALL.iter().map(|it| it.name)).collect();
    assert_eq!(REVOKING.iter().find(|name| !names.contains(name)), None);
    let sounds_like_it = |name: &str| {
        ["revoke", "remove", "delete", "suspend"]
            .iter()
            .any(|verb| name.to_lowercase().contains(verb))
    };
    assert_eq!(names.iter().find(|name| sounds_like_it(name) && !REVOKING.contains(name)), None);
}

#[tokio::test]
async fn a_check_counts_once_for_its_team_whether_it_names_that_or_a_resource() {
    let project = json!({"type": "project", "id": "plan"});
    let by_resource = json!({"user_id": "owner", "permission": "read_team", "resource": project});
    for request in [question("owner", "acme"), by_resource] {
        let (app, root) = scene(&["--team-quota", "rate=1"]).await;
        let resources = json!([{"type": "project", "id": "plan", "team_id": "acme"}]);
        root.ok("PutResources", json!({"resources": resources})).await;
        let (owner, mut answered) = (root.acting("owner"), 0);
        let ask = async || owner.call("Check", request.clone()).await;
        while ask().await.is_ok() {
            answered += 1;
            assert!(answered < 1_000, "it was never refused");
        }
        assert!(answered > 10, "{answered} is less than ten seconds' worth");
        assert_over(
            eventually("a refusal", async || ask().await.err().map(Err)).await,
            "this team",
            "rate",
        );
        assert_eq!(app.log().matches("a quota is reached").count(), 1);
    }
}
