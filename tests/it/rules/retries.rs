//! A write that is sent twice, one after the other or at once, happens once.

use futures_util::future::join_all;
use serde_json::json;

use super::assert_says;
use crate::support::rpc::Rpc;
use crate::support::steps::{acme, in_hours, project};

#[tokio::test]
async fn a_repeated_write_succeeds_and_changes_nothing() {
    let (app, root) = acme().await;
    let replica = app.another(&[]).await;
    let second = Rpc(replica.client(&app.key));
    let key = root.ok("CreateKey", json!({"scopes": ["check"]})).await;
    let profile = json!({"b": [1, 2.5, 1e21, 0.1, null], "a": {"ü": "\u{1F600}"}});
    let role = |role: &str| json!({"team_id": "acme", "user_id": "viewer", "role": role});
    let share = json!({"resource": project("plan"), "user_id": "guest", "role": "viewer"});
    let global = json!({"user_id": "stranger", "role": "support_agent"});
    let ending = json!({"team_id": "acme", "user_id": "member", "role": "member", "expire_time": in_hours(1)});
    let writes = [
        ("", "CreateUser", json!({"id": "new", "email": "New@example.com", "profile": profile})),
        ("", "CreateUser", json!({"display_name": "No ID", "request_id": "one"})),
        ("", "UpdateUser", json!({"user_id": "guest", "display_name": "G", "profile": profile})),
        ("", "SuspendUser", json!({"user_id": "new"})),
        ("", "ReactivateUser", json!({"user_id": "new"})),
        ("", "GrantGlobalRole", global.clone()),
        ("", "RevokeGlobalRole", global),
        ("", "ApplyPolicy", json!({"policy": {"roles": {"clerk": {"permissions": ["file"]}}}})),
        ("", "ApplyPolicy", json!({"policy": {"roles": {"filer": {"renamed_from": "clerk"}}}})),
        ("", "RevokeKey", json!({"key_id": key["key"]["id"]})),
        ("", "CreateTeam", json!({"id": "new", "owner_id": "new", "settings": profile})),
        ("guest", "CreateTeam", json!({"name": "No ID", "request_id": "one"})),
        ("admin", "UpdateTeam", json!({"team_id": "acme", "name": "A", "settings": profile})),
        (
            "",
            "PutResources",
            json!({"resources": [{"type": "project", "id": "plan", "team_id": "acme"}]}),
        ),
        ("admin", "GrantResourceRole", share.clone()),
        ("admin", "RevokeResourceRole", share),
        ("", "DeleteResources", json!({"resources": [project("plan")]})),
        ("admin", "RevokeRole", ending),
        ("admin", "RemoveMember", json!({"team_id": "acme", "user_id": "member"})),
        ("admin", "ChangeRole", role("member")),
        ("admin", "AddMember", role("admin")),
        ("owner", "RevokeRole", role("admin")),
        ("owner", "TransferOwnership", json!({"team_id": "acme", "user_id": "viewer"})),
    ];
    for (user, name, request) in writes {
        let callers = [&root, &second]
            .map(|key| if user.is_empty() { key.clone() } else { key.acting(user) });
        let before = root.revision().await;
        let at_once = join_all(callers.iter().map(|caller| caller.ok(name, request.clone()))).await;
        let later = callers[0].ok(name, request.clone()).await;
        let revision = root.revision().await;
        assert!(revision > before, "{name} changed nothing");
        for reply in at_once.iter().chain([&later]) {
            assert_eq!(reply["revision"], revision, "{name} {request}");
            assert_eq!([&reply["user"], &reply["team"]], [&later["user"], &later["team"]]);
        }
    }
}

#[tokio::test]
async fn a_create_that_is_no_retry_is_refused() {
    let (_app, root) = acme().await;
    let revision = root.revision().await;
    root.refused("CreateUser", json!({"id": "viewer"}), "ALREADY_EXISTS").await;
    root.refused("CreateTeam", json!({"id": "acme", "owner_id": "stranger"}), "ALREADY_EXISTS")
        .await;
    root.refused("CreateTeam", json!({"id": "acme", "name": "Else"}), "ALREADY_EXISTS").await;
    let address = " VIEWER@Example.com ";
    root.refused("CreateUser", json!({"email": address}), "ALREADY_EXISTS").await;
    root.refused("UpdateUser", json!({"user_id": "guest", "email": address}), "ALREADY_EXISTS")
        .await;
    assert_eq!(root.revision().await, revision);

    root.ok("CreateUser", json!({"email": "zo\u{eb}@example.com"})).await;
    root.refused("CreateUser", json!({"email": "ZOE\u{308}@example.com"}), "ALREADY_EXISTS").await;
    for distinct in ["view.er@example.com", "viewer+tag@example.com"] {
        root.ok("CreateUser", json!({"email": distinct})).await;
    }

    // Its secret cannot be shown again, so the retry names the key.
    let request = json!({"scopes": ["check"], "request_id": "one"});
    let key = root.ok("CreateKey", request.clone()).await;
    let message = root.refused("CreateKey", request, "ALREADY_EXISTS").await;
    assert_says(&message, key["key"]["id"].as_str().unwrap());
}

#[tokio::test]
async fn a_request_id_is_no_way_to_another_team() {
    let (_app, root) = acme().await;
    let (founder, request) = (root.acting("guest"), json!({"request_id": "one"}));
    let team = founder.ok("CreateTeam", request.clone()).await["team"]["id"].clone();
    assert_ne!(root.acting("viewer").ok("CreateTeam", request.clone()).await["team"]["id"], team);

    root.grant(team.as_str().unwrap(), "admin", "owner").await;
    root.ok("RemoveMember", json!({"team_id": team, "user_id": "guest"})).await;
    founder.refused("CreateTeam", request.clone(), "ALREADY_EXISTS").await;
    // The application's rows may still name the team that is gone.
    root.ok("DeleteTeam", json!({"team_id": team})).await;
    founder.refused("CreateTeam", request, "ALREADY_EXISTS").await;
}
