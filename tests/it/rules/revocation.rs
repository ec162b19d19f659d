//! A revocation holds on every replica the moment its call returns.

use std::cell::Cell;

use futures_util::future::{join, join_all};
use futures_util::stream;
use serde_json::{Value, json};
use sqlx::Executor;
use teamgate::proto::{ImportMembersRequest, MemberRow};
use tokio::sync::oneshot;
use tonic::Code;

use crate::support::app::question;
use crate::support::process::eventually;
use crate::support::rpc::Rpc;
use crate::support::steps::{acme, project};

type Write = (&'static str, Value);

/// Each way to give someone `read_projects` on "plan" and to take it again.
fn routes() -> Vec<(&'static str, Write, Write)> {
    let viewer = json!({"team_id": "acme", "user_id": "stranger", "role": "viewer"});
    let join = ("AddMember", viewer.clone());
    let role =
        |role: &str| ("ChangeRole", json!({"team_id": "acme", "user_id": "guest", "role": role}));
    let share = json!({"resource": project("plan"), "user_id": "guest", "role": "viewer"});
    let global = json!({"user_id": "outsider", "role": "support_agent"});
    let member = json!({"user_id": "member"});
    let moved = json!({"type": "project", "id": "plan", "team_id": "other"});
    let put = |class: &str| {
        let row =
            json!({"type": "project", "id": "plan", "team_id": "acme", "classification": class});
        ("PutResources", json!({"resources": [row]}))
    };
    let define = |permissions: &[&str]| {
        let role = json!({"scope": "ROLE_SCOPE_GLOBAL", "permissions": permissions});
        ("ApplyPolicy", json!({"policy": {"roles": {"billing_manager": role}}}))
    };
    vec![
        ("member", ("ReactivateUser", member.clone()), ("SuspendUser", member)),
        ("stranger", join.clone(), ("RevokeRole", viewer)),
        ("stranger", join, ("RemoveMember", json!({"team_id": "acme", "user_id": "stranger"}))),
        ("guest", role("viewer"), role("guest")),
        ("guest", ("GrantResourceRole", share.clone()), ("RevokeResourceRole", share)),
        ("outsider", ("GrantGlobalRole", global.clone()), ("RevokeGlobalRole", global)),
        ("billing_manager", define(&["read_projects"]), define(&[])),
        ("viewer", put("CLASSIFICATION_INTERNAL"), put("CLASSIFICATION_RESTRICTED")),
        (
            "viewer",
            put("CLASSIFICATION_INTERNAL"),
            ("DeleteResources", json!({"resources": [project("plan")]})),
        ),
        ("owner", put("CLASSIFICATION_INTERNAL"), ("PutResources", json!({"resources": [moved]}))),
    ]
}

#[tokio::test]
async fn a_thousand_revocations_under_load_leave_no_stale_allow() {
    let (app, root) = acme().await;
    let replica = app.another(&[]).await;
    let replicas = [root, Rpc(replica.client(&app.key))];
    let (finished, background_calls) = (Cell::new(false), Cell::new(0));

    // With reads always waiting, a head query is always under way when a revocation commits.
    let load = join_all((0..6).map(async |worker: usize| {
        let client = &replicas[worker % 2].0;
        while !finished.get() {
            let reply = client.authz().check(question("owner", "billing", "acme")).await.unwrap();
            assert!(reply.get_ref().allowed);
            background_calls.set(background_calls.get() + 1);
            if background_calls.get() % 50 == 0 {
                replicas[worker % 2].ok("CreateUser", json!({})).await;
            }
        }
    }));
    let revocations = async {
        let routes = routes();
        for round in 0..1_000 {
            let (user, grant, revoke) = routes[round % routes.len()].clone();
            let turn = round / routes.len();
            let (writer, reader) = (&replicas[turn % 2], &replicas[1 - turn % 2]);
            if round % routes.len() == 0 {
                writer.put_project("plan", "acme", "", "internal").await;
            }
            writer.ok(grant.0, grant.1).await;
            assert!(reader.allowed_on(user, "read_projects", "plan").await, "{round}: {}", grant.0);
            writer.ok(revoke.0, revoke.1).await;
            assert!(
                !reader.allowed_on(user, "read_projects", "plan").await,
                "{round}: {}",
                revoke.0
            );
        }
        finished.set(true);
    };
    join(load, revocations).await;
    assert!(background_calls.get() > 1_000);
    for log in [app.log(), replica.log()] {
        assert!(!log.contains("reloading"), "a replica could not follow the log: {log}");
    }
}

#[tokio::test]
async fn a_revoked_key_ends_on_every_replica_at_once() {
    let (app, root) = acme().await;
    let replica = app.another(&[]).await;
    let check = json!({"user_id": "owner", "permission": "billing", "team_id": "acme"});
    for _ in 0..50 {
        let key = root.ok("CreateKey", json!({"scopes": ["check"]})).await;
        let elsewhere = Rpc(replica.client(key["secret"].as_str().unwrap()));
        elsewhere.ok("Check", check.clone()).await;
        root.ok("RevokeKey", json!({"key_id": key["key"]["id"]})).await;
        elsewhere.refused("Check", check.clone(), "UNAUTHENTICATED").await;
    }
}

#[tokio::test]
async fn a_revocation_during_a_slow_read_is_seen_by_every_later_check() {
    let (app, root) = acme().await;
    let (mut blocker, mut observer) = (app.sql().await, app.sql().await);
    blocker.execute("BEGIN; LOCK TABLE users IN ACCESS EXCLUSIVE MODE").await.unwrap();

    // The read is authorized, and then waits for the table. A policy change does not need that.
    let viewer = root.acting("support_agent");
    let slow = viewer.ok("ListMembers", json!({"team_id": "acme"}));
    let meanwhile = async {
        let waiting =
            "SELECT EXISTS (SELECT FROM pg_locks WHERE relation = 'users'::regclass AND NOT granted
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database()))";
        eventually("the read to block", async || {
            let blocked: bool = sqlx::query_scalar(waiting).fetch_one(&mut observer).await.unwrap();
            blocked.then_some(())
        })
        .await;
        root.roles(json!({"support_agent": {"scope": "ROLE_SCOPE_GLOBAL"}})).await;
        assert!(!root.allowed("support_agent", "read_team", "acme").await);
        blocker.execute("ROLLBACK").await.unwrap();
    };
    join(slow, meanwhile).await;

    assert!(!root.allowed("support_agent", "read_team", "acme").await);
    viewer.refused("ListMembers", json!({"team_id": "acme"}), "MISSING_PERMISSION").await;
}

#[tokio::test]
async fn an_answer_within_max_staleness_is_no_older_than_that() {
    let (app, root) = acme().await;
    let replica = app.another(&[]).await;
    let second = Rpc(replica.client(&app.key));
    let grant = json!({"team_id": "acme", "user_id": "guest", "role": "viewer"});
    let check = json!({"user_id": "guest", "permission": "read_team", "team_id": "acme"});
    let lenient = json!({"user_id": "owner", "permission": "read_team", "max_staleness": "60s"});
    for round in 0..50 {
        root.ok("AddMember", grant.clone()).await;
        assert!(second.allowed("guest", "read_team", "acme").await);
        root.ok("RevokeRole", grant.clone()).await;
        let answer = if round % 2 == 0 {
            let mut check = check.clone();
            check["max_staleness"] = json!("0.000001s");
            second.ok("Check", check).await
        } else {
            // One lenient item does not relax the others.
            second.ok("BatchCheck", json!({"checks": [check, lenient]})).await["results"][0].clone()
        };
        assert_eq!(answer["allowed"], false);
    }
}

#[tokio::test]
async fn an_import_that_is_held_open_ends_with_its_sign_in() {
    let (_app, root) = acme().await;
    let (email, password) = ("system_admin@example.com", "a long phrase");
    root.ok("SetPassword", json!({"user_id": "system_admin", "new_password": password})).await;
    let signed_in = root.ok("SignIn", json!({"email": email, "password": password})).await;
    let admin = root.with_secret(signed_in["token"].as_str().unwrap());

    let (send, part) = oneshot::channel::<ImportMembersRequest>();
    let parts = stream::once(async { part.await.unwrap() });
    let mut replies = admin.0.bulk().import_members(parts).await.unwrap().into_inner();
    admin.ok("SignOut", json!({})).await;
    let (user_id, role) = ("stranger".into(), "system_admin".into());
    let rows = vec![MemberRow { user_id, role, ..Default::default() }];
    send.send(ImportMembersRequest { row_count: 1, dry_run: false, rows }).unwrap();

    assert_eq!(replies.message().await.unwrap_err().code(), Code::Unauthenticated);
    assert!(!root.allowed("stranger", "read_team", "acme").await);
}
