//! Writes that share a transaction, when one of them or the whole of it fails.

use futures_util::future::join_all;
use serde_json::{Value, json};
use tonic::Code;

use super::fact::{OWNER, TEAM};
use super::proxy::Flow;
use super::rig::Rig;
use crate::support::line::{LONG_LOCK, Line, Waiting};
use crate::support::process::eventually;
use crate::support::rpc::{Rpc, reason};
use crate::support::sql::{execute, number};

const PEOPLE: [&str; 5] = ["bob", "cam", "dee", "eve", "fay"];

/// Two replicas, the [`PEOPLE`] in no team, and a client of each replica.
async fn scene() -> (Rig, Rpc, Rpc) {
    let rig = Rig::with(2, &LONG_LOCK).await;
    let (here, there) = (Rpc(rig.client(0)), Rpc(rig.client(1)));
    for person in PEOPLE {
        here.user(person).await;
    }
    (rig, here, there)
}

fn role(user: &str, role: &str) -> Value {
    json!({"team_id": TEAM, "user_id": user, "role": role})
}

async fn line(rig: &Rig) -> Line {
    Line::behind_the_lock(rig.url.as_str(), &rig.replicas[0]).await
}

/// Lines up one `AddMember` for each of the [`PEOPLE`].
async fn add_everyone(line: &mut Line, rpc: &Rpc) -> Vec<Waiting> {
    let mut calls = Vec::new();
    for person in PEOPLE {
        calls.push(line.join(rpc, "AddMember", role(person, "viewer")).await);
    }
    calls
}

/// Each call's reason, or "OK".
async fn outcomes(calls: Vec<Waiting>) -> Vec<&'static str> {
    let results = join_all(calls).await.into_iter().map(Result::unwrap);
    results.map(|result| result.map_or_else(|status| reason(&status), |_| "OK")).collect()
}

async fn members(rpc: &Rpc) -> Vec<&'static str> {
    let allowed = join_all(PEOPLE.map(|person| rpc.allowed(person, "read_projects", TEAM))).await;
    PEOPLE.into_iter().zip(allowed).filter(|(_, allowed)| *allowed).map(|(id, _)| id).collect()
}

async fn assert_chain_is_intact(rpc: &Rpc) {
    assert_eq!(rpc.ok("VerifyChain", json!({})).await["faults"], json!([]));
}

/// How many transactions wrote grants, without the scene's two: the owner's and the reader's.
async fn transactions(rig: &Rig) -> i64 {
    let query = "SELECT count(DISTINCT xmin::text) - 2 FROM changes WHERE kind LIKE 'grant.%'";
    number(rig.url.as_str(), query).await
}

#[tokio::test]
async fn waiting_writes_share_a_transaction_and_each_keeps_its_revision_and_reason() {
    let (rig, here, there) = scene().await;
    let (before, mut line, mut calls) = (here.revision().await, line(&rig).await, Vec::new());
    for person in PEOPLE {
        let rpc = Rpc(here.0.with_reason(&format!("for {person}")));
        calls.push(line.join(&rpc, "AddMember", role(person, "viewer")).await);
    }
    line.release().await;
    for (call, revision) in calls.into_iter().zip(before + 1..) {
        assert_eq!(call.await.unwrap().unwrap()["revision"], revision);
    }
    assert_eq!(members(&there).await, PEOPLE);
    assert_eq!(transactions(&rig).await, 1);
    let log = there.ok("ListChanges", json!({"page_size": 5})).await;
    for (entry, person) in log["changes"].as_array().unwrap().iter().rev().zip(PEOPLE) {
        assert_eq!(
            (&entry["user_id"], &entry["reason"]),
            (&json!(person), &json!(format!("for {person}")))
        );
    }
    assert_chain_is_intact(&there).await;
}

#[tokio::test]
async fn each_write_is_judged_by_those_before_it_and_is_refused_alone() {
    let (rig, here, there) = scene().await;
    for (person, held) in [("bob", "admin"), ("cam", "owner"), ("dee", "guest")] {
        here.grant(TEAM, person, held).await;
    }
    let (earlier, mut line) = (transactions(&rig).await, line(&rig).await);
    let leave = json!({"team_id": TEAM});
    let calls = vec![
        line.join(&here.acting(OWNER), "ChangeRole", role("bob", "viewer")).await,
        line.join(&here.acting("bob"), "ChangeRole", role("dee", "member")).await,
        line.join(&here.acting("cam"), "LeaveTeam", leave.clone()).await,
        line.join(&here.acting(OWNER), "LeaveTeam", leave).await,
        line.join(&here.acting(OWNER), "ChangeRole", role("dee", "viewer")).await,
    ];
    line.release().await;
    assert_eq!(outcomes(calls).await, ["OK", "MISSING_PERMISSION", "OK", "LAST_OWNER", "OK"]);
    assert_eq!(members(&there).await, ["bob", "dee"]);
    assert!(!there.allowed("dee", "create_projects", TEAM).await);
    assert_eq!(transactions(&rig).await, earlier + 1);
}

#[tokio::test]
async fn a_write_that_the_database_refuses_fails_alone_and_nothing_rests_on_it() {
    let (rig, here, there) = scene().await;
    here.grant(TEAM, "fay", "guest").await;
    let refuse_cam = "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            ASSERT (SELECT id <> 'cam' FROM users WHERE key = NEW.user_key); RETURN NEW; END $$;
        CREATE TRIGGER refuse BEFORE INSERT ON team_members FOR EACH ROW EXECUTE FUNCTION refuse()";
    execute(rig.url.as_str(), refuse_cam).await;
    let mut line = line(&rig).await;
    let calls = vec![
        line.join(&here, "AddMember", role("bob", "viewer")).await,
        line.join(&here, "AddMember", role("cam", "admin")).await,
        line.join(&here.acting("cam"), "AddMember", role("fay", "viewer")).await,
        line.join(&here, "AddMember", role("dee", "viewer")).await,
    ];
    line.release().await;
    assert_eq!(outcomes(calls).await, ["OK", "INTERNAL", "TEAM_NOT_FOUND", "OK"]);
    assert_eq!(members(&here).await, ["bob", "dee"]);
    assert_eq!(members(&there).await, ["bob", "dee"]);
    assert_chain_is_intact(&there).await;
}

#[tokio::test]
async fn an_invitation_ends_with_its_inviters_right_though_the_group_gives_that_back() {
    let (rig, here, _) = scene().await;
    here.grant(TEAM, "bob", "admin").await;
    let invite = json!({"team_id": TEAM, "email": "new@example.com", "role": "viewer"});
    here.acting("bob").ok("CreateInvitation", invite).await;
    let mut line = line(&rig).await;
    let calls = vec![
        line.join(&here, "ChangeRole", role("bob", "viewer")).await,
        line.join(&here, "ChangeRole", role("bob", "admin")).await,
    ];
    line.release().await;
    assert_eq!(outcomes(calls).await, ["OK", "OK"]);
    let listed = here.ok("ListInvitations", json!({"team_id": TEAM})).await;
    assert_eq!(listed["invitations"][0]["status"], "INVITATION_STATUS_REVOKED");
    assert_chain_is_intact(&here).await;
}

#[tokio::test]
async fn a_caller_who_leaves_the_line_is_not_written_and_one_who_leaves_the_commit_is() {
    let (rig, here, there) = scene().await;
    let mut line = line(&rig).await;
    let mut calls = add_everyone(&mut line, &here).await;
    line.cancel(calls.remove(1)).await;
    rig.proxies[0].hold_commit_of("grant.created".into());
    line.release().await;
    let link = eventually("the commit", async || rig.proxies[0].links(Flow::Silent).pop()).await;
    calls.remove(0).abort();
    assert!(calls.iter().all(|call| !call.is_finished()));
    assert_eq!(members(&here).await, [""; 0]);
    link.set(Flow::Open);
    assert_eq!(outcomes(calls).await, ["OK"; 3]);
    assert_eq!(members(&there).await, ["bob", "dee", "eve", "fay"]);
}

#[tokio::test]
async fn a_group_that_is_cut_or_killed_before_its_commit_is_acknowledged_to_nobody() {
    let (mut rig, here, there) = scene().await;
    for is_killed in [false, true] {
        let mut line = line(&rig).await;
        let mut calls = add_everyone(&mut line, &here).await;
        // Its refusal would rest on a change that never comes to be.
        calls.push(line.join(&here.acting("bob"), "AddMember", role("cam", "admin")).await);
        rig.proxies[0].hold_commit_of("grant.created".into());
        line.release().await;
        let link =
            eventually("the commit", async || rig.proxies[0].links(Flow::Silent).pop()).await;
        if is_killed {
            rig.replicas[0].kill();
        }
        link.set(Flow::Cut);
        for call in calls {
            assert_eq!(call.await.unwrap().unwrap_err().code(), Code::Unavailable);
        }
        assert_eq!(members(&there).await, [""; 0]);
    }
    there.grant(TEAM, "bob", "viewer").await;
    assert_chain_is_intact(&there).await;
}

/// A write's key is first judged by the facts at hand, which here are out of date.
#[tokio::test]
async fn a_key_that_another_replica_has_just_revoked_writes_nothing() {
    let (rig, here, there) = scene().await;
    super::fault::lose_notifications(&rig).await;
    for person in PEOPLE {
        let key = there.ok("CreateKey", json!({"name": "brief", "scopes": ["admin"]})).await;
        let brief = here.with_secret(key["secret"].as_str().unwrap());
        brief.grant(TEAM, person, "guest").await;
        there.ok("RevokeKey", json!({"key_id": key["key"]["id"]})).await;
        brief.refused("AddMember", role(person, "viewer"), "UNAUTHENTICATED").await;
    }
    assert_eq!(members(&there).await, [""; 0]);
}
