//! The last permanent owner, and the last system admin, stay: by every route, and in every race.

use futures_util::future::join;
use serde_json::{Value, json};

use super::assert_says;
use crate::support::rpc::{self, Rpc, strings};
use crate::support::steps::{acme, in_hours};

/// Each way in which `user` can stop being a permanent owner.
fn routes(team: &str, user: &str) -> [(&'static str, Value); 7] {
    let role = |role: &str| json!({"team_id": team, "user_id": user, "role": role});
    let mut ending = role("owner");
    ending["expire_time"] = json!(in_hours(1));
    [
        ("ChangeRole", role("admin")),
        ("RevokeRole", role("owner")),
        ("RemoveMember", json!({"team_id": team, "user_id": user})),
        ("AddMember", ending.clone()),
        ("ChangeRole", ending.clone()),
        ("RevokeRole", ending),
        ("LeaveTeam", json!({"team_id": team})),
    ]
}

#[tokio::test]
async fn the_last_owner_stays_by_every_route() {
    let (_app, root) = acme().await;
    // Neither a temporary owner nor a suspended one is a successor.
    root.grant_until("acme", "admin", "owner", in_hours(2)).await;
    root.grant("acme", "member", "owner").await;
    root.ok("SuspendUser", json!({"user_id": "member"})).await;
    let revision = root.revision().await;
    for (call, request) in routes("acme", "owner") {
        let message = root.acting("owner").refused(call, request.clone(), "LAST_OWNER").await;
        assert_says(&message, "make another active member an owner");
        if call != "LeaveTeam" {
            for caller in [root.clone(), root.acting("system_admin"), root.acting("admin")] {
                let status = caller.call(call, request.clone()).await.unwrap_err();
                assert_eq!(rpc::reason(&status), "LAST_OWNER", "{call} {request}");
            }
        }
    }
    assert_eq!(root.revision().await, revision);

    root.ok("SuspendUser", json!({"user_id": "owner"})).await;
    assert!(!root.allowed("owner", "read_team", "acme").await);
}

#[tokio::test]
async fn of_two_owners_who_go_at_once_one_stays() {
    let (app, root) = acme().await;
    let replica = app.another(&[]).await;
    let second = Rpc(replica.client(&app.key));
    for round in 0..49 {
        let team = format!("race{round}");
        root.team(&team, "owner").await;
        root.grant(&team, "admin", "owner").await;
        let (one, first) = routes(&team, "owner")[round / 7].clone();
        let (two, other) = routes(&team, "admin")[round % 7].clone();
        let callers = (root.acting("owner"), second.acting("admin"));
        let results = join(callers.0.call(one, first), callers.1.call(two, other)).await;
        match &results {
            (Ok(_), Err(status)) | (Err(status), Ok(_)) => {
                assert_eq!(rpc::reason(status), "LAST_OWNER")
            }
            _ => panic!("{one} against {two}: {results:?}"),
        }
    }
}

#[tokio::test]
async fn of_two_owners_who_remove_each_other_one_stays() {
    let (app, root) = acme().await;
    let replica = app.another(&[]).await;
    let second = Rpc(replica.client(&app.key));
    let (ann, bob) = (root.acting("owner"), second.acting("admin"));
    for round in 0..20 {
        let team = format!("race{round}");
        root.team(&team, "owner").await;
        root.grant(&team, "admin", "owner").await;
        // With a third owner no invariant is in the way: the loser must fail for lack of rights.
        root.grant(&team, "member", "owner").await;
        let remove = |user: &str| json!({"team_id": team, "user_id": user});
        let race = join(
            ann.call("RemoveMember", remove("admin")),
            bob.call("RemoveMember", remove("owner")),
        );
        match race.await {
            (Ok(_), Err(status)) | (Err(status), Ok(_)) => {
                assert_eq!(rpc::reason(&status), "TEAM_NOT_FOUND")
            }
            results => panic!("{results:?}"),
        }
    }
}

#[tokio::test]
async fn a_handover_that_races_the_successors_leaving_keeps_an_owner() {
    let (app, root) = acme().await;
    let replica = app.another(&[]).await;
    let (ann, bob) = (root.acting("owner"), Rpc(replica.client(&app.key)).acting("admin"));
    for round in 0..20 {
        let team = format!("race{round}");
        root.team(&team, "owner").await;
        root.grant(&team, "admin", "admin").await;
        let handover = ann.call("TransferOwnership", json!({"team_id": team, "user_id": "admin"}));
        let (handed, left) = join(handover, bob.call("LeaveTeam", json!({"team_id": team}))).await;
        assert_ne!(handed.is_ok(), left.is_ok(), "{handed:?} {left:?}");
        let owners =
            root.ok("ListUserIds", json!({"team_id": team, "permission": "delete_team"})).await;
        assert_eq!(
            strings(&owners["ids"]),
            [if handed.is_ok() { "admin" } else { "owner" }, "system_admin"]
        );
    }
}

#[tokio::test]
async fn the_last_system_admin_stays_by_every_route_and_race() {
    let (app, root) = acme().await;
    let role = |user: &str| json!({"user_id": user, "role": "system_admin"});
    let mut ending = role("system_admin");
    ending["expire_time"] = json!(in_hours(1));
    root.refused("RevokeGlobalRole", role("system_admin"), "LAST_SYSTEM_ADMIN").await;
    root.refused("RevokeGlobalRole", ending.clone(), "LAST_SYSTEM_ADMIN").await;
    root.refused("GrantGlobalRole", ending, "LAST_SYSTEM_ADMIN").await;

    let replica = app.another(&[]).await;
    let second = Rpc(replica.client(&app.key));
    for _ in 0..20 {
        root.ok("GrantGlobalRole", role("system_admin")).await;
        root.ok("GrantGlobalRole", role("stranger")).await;
        let one = root.call("RevokeGlobalRole", role("system_admin"));
        let results = join(one, second.call("RevokeGlobalRole", role("stranger"))).await;
        assert_ne!(results.0.is_ok(), results.1.is_ok(), "{results:?}");
    }
}

#[tokio::test]
async fn a_handover_is_whole_or_nothing() {
    let (_app, root) = acme().await;
    root.roles(json!({"auditor": {}})).await;
    root.grant("acme", "owner", "auditor").await;
    root.roles(json!({"payer": {}})).await;
    let rule = json!({"exclusions": {"duties": {"roles": ["auditor", "payer"]}}});
    root.ok("ApplyPolicy", json!({"policy": rule})).await;
    let owner = root.acting("owner");

    // The promotion would work, and the step after it fails.
    let handover = json!({"team_id": "acme", "user_id": "viewer", "from_role": "payer"});
    owner.refused("TransferOwnership", handover, "ROLE_CONFLICT").await;
    assert!(!root.allowed("viewer", "delete_team", "acme").await);
    assert!(root.allowed("owner", "delete_team", "acme").await);

    owner.ok("TransferOwnership", json!({"team_id": "acme", "user_id": "viewer"})).await;
    assert!(root.allowed("viewer", "delete_team", "acme").await);
    assert!(!root.allowed("owner", "delete_team", "acme").await);
    assert!(root.allowed("owner", "manage_members", "acme").await);
}
