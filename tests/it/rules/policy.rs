//! Changing the policy under people who hold its roles.

use futures_util::future::join;
use serde_json::{Value, json};

use super::assert_says;
use crate::support::rpc::{self, Rpc, strings};
use crate::support::sql::number;
use crate::support::steps::{acme, outlive, project};

/// The request that deletes one role.
async fn without(root: &Rpc, role: &str) -> Value {
    let mut policy = root.ok("GetPolicy", json!({})).await["policy"].clone();
    policy["roles"].as_object_mut().unwrap().remove(role).unwrap();
    json!({"policy": policy, "prune": true})
}

#[tokio::test]
async fn a_role_in_use_cannot_be_deleted() {
    let (_app, root) = acme().await;
    root.roles(json!({"clerk": {"permissions": ["file"]}})).await;
    root.put_project("plan", "acme", "", "internal").await;
    root.grant("acme", "viewer", "clerk").await;
    root.grant("other", "viewer", "clerk").await;
    root.share("plan", "guest", "clerk").await;
    let lapsing = json!({"team_id": "acme", "user_id": "member", "role": "clerk"});
    outlive(root.briefly("AddMember", lapsing).await.1).await;

    let deletion = without(&root, "clerk").await;
    assert_says(
        &root.refused("ApplyPolicy", deletion.clone(), "ROLE_IN_USE").await,
        "2 users hold it",
    );
    let global = json!({"policy": {"roles": {"clerk": {"scope": "ROLE_SCOPE_GLOBAL"}}}});
    root.refused("ApplyPolicy", global, "ROLE_IN_USE").await;

    for team in ["acme", "other"] {
        root.ok("RevokeRole", json!({"team_id": team, "user_id": "viewer", "role": "clerk"})).await;
    }
    assert_says(
        &root.refused("ApplyPolicy", deletion.clone(), "ROLE_IN_USE").await,
        "1 user holds it",
    );
    root.ok("DeleteResources", json!({"resources": [project("plan")]})).await;
    assert_eq!(strings(&root.ok("ApplyPolicy", deletion).await["deleted_roles"]), ["clerk"]);
}

#[tokio::test]
async fn a_new_role_never_gets_the_key_of_a_deleted_one() {
    let (app, root) = acme().await;
    let follower = app.another(&[]).await;
    let mut keys = Vec::new();
    for turn in 0..4 {
        let newcomer = app.another(&[]).await;
        let replica =
            Rpc([&app.replica, &app.replica, &follower, &newcomer][turn].client(&app.key));
        replica.roles(json!({"clerk": {}})).await;
        let key = "SELECT key::bigint FROM roles WHERE name = 'clerk'";
        keys.push(number(&app.database_url, key).await);
        root.ok("ApplyPolicy", without(&root, "clerk").await).await;
    }
    assert!(keys.is_sorted_by(|one, two| one < two), "{keys:?}");

    let reuse = "INSERT INTO roles VALUES ($1, 'late', '', 'team', 1, 'public', '[]', '[]', false)";
    let refusal = sqlx::query(reuse).bind(keys[3]).execute(&mut app.sql().await).await.unwrap_err();
    assert!(refusal.to_string().contains("role_keys_pkey"), "{refusal}");
}

#[tokio::test]
async fn a_deletion_that_races_a_grant_leaves_no_grant_without_a_role() {
    let (app, root) = acme().await;
    let replica = app.another(&[]).await;
    let second = Rpc(replica.client(&app.key));
    let grant = json!({"team_id": "acme", "user_id": "guest", "role": "clerk"});
    for _ in 0..20 {
        root.roles(json!({"clerk": {"permissions": ["billing"]}})).await;
        assert!(!second.allowed("guest", "billing", "acme").await);
        let deletion = without(&root, "clerk").await;
        match join(root.call("ApplyPolicy", deletion), second.call("AddMember", grant.clone()))
            .await
        {
            (Ok(_), Err(status)) => assert_eq!(rpc::reason(&status), "UNKNOWN_ROLE"),
            (Err(status), Ok(_)) => {
                assert_eq!(rpc::reason(&status), "ROLE_IN_USE");
                root.ok("RevokeRole", grant.clone()).await;
            }
            results => panic!("{results:?}"),
        }
    }
}

#[tokio::test]
async fn two_grants_that_race_cannot_break_an_exclusion() {
    let (app, root) = acme().await;
    let replica = app.another(&[]).await;
    let second = Rpc(replica.client(&app.key));
    let policy = json!({
        "roles": {"payer": {}, "auditor": {"scope": "ROLE_SCOPE_GLOBAL"}},
        "exclusions": {"duties": {"roles": ["payer", "auditor"]}},
    });
    root.ok("ApplyPolicy", json!({"policy": policy})).await;
    let payer = json!({"team_id": "acme", "user_id": "guest", "role": "payer"});
    let auditor = json!({"user_id": "guest", "role": "auditor"});
    for _ in 0..20 {
        match join(
            root.call("AddMember", payer.clone()),
            second.call("GrantGlobalRole", auditor.clone()),
        )
        .await
        {
            (Ok(_), Err(status)) | (Err(status), Ok(_)) => {
                assert_eq!(rpc::reason(&status), "ROLE_CONFLICT")
            }
            results => panic!("{results:?}"),
        }
        root.ok("RevokeRole", payer.clone()).await;
        root.ok("RevokeGlobalRole", auditor.clone()).await;
    }
}

#[tokio::test]
async fn a_renamed_role_keeps_its_holders_and_heirs() {
    let (app, root) = acme().await;
    root.put_project("plan", "acme", "", "restricted").await;
    root.share("plan", "guest", "viewer").await;
    let follower = app.another(&[]).await;
    let reading = ["read_projects", "read_team"];
    root.roles(json!({
        "reader": {"renamed_from": "viewer", "permissions": reading},
        "helpdesk": {"renamed_from": "support_agent", "scope": "ROLE_SCOPE_GLOBAL", "permissions": reading},
    }))
    .await;
    // The old name is free again, and whoever held it does not get the newcomer.
    root.roles(json!({"viewer": {"permissions": ["billing"]}})).await;

    let newcomer = app.another(&[]).await;
    for replica in [root.clone(), Rpc(follower.client(&app.key)), Rpc(newcomer.client(&app.key))] {
        for user in ["viewer", "member", "support_agent"] {
            assert!(replica.allowed(user, "read_projects", "acme").await, "{user}");
            assert!(!replica.allowed(user, "billing", "acme").await, "{user}");
        }
        assert!(replica.allowed_on("guest", "read_projects", "plan").await);
        let standing =
            replica.ok("RequireTeamMember", json!({"user_id": "viewer", "team_id": "acme"})).await;
        assert_eq!(strings(&standing["roles"]), ["reader"]);
    }
}

#[tokio::test]
async fn owner_and_system_admin_cannot_be_lost_by_any_route() {
    let (_app, root) = acme().await;
    let revision = root.revision().await;
    for role in ["owner", "system_admin"] {
        root.refused("ApplyPolicy", without(&root, role).await, "PROTECTED_ROLE").await;
    }
    let policies = [
        json!({"roles": {"owner": {"permissions": ["read_team"]}}}),
        json!({"roles": {"owner": {"scope": "ROLE_SCOPE_GLOBAL", "permissions": ["*"]}}}),
        json!({"roles": {"system_admin": {"scope": "ROLE_SCOPE_GLOBAL"}}}),
        json!({"roles": {"boss": {"renamed_from": "owner", "permissions": ["*"]}}}),
        json!({"roles": {"owner": {"renamed_from": "guest", "permissions": ["*"]}}}),
        json!({"roles": {
            "owner": {"inherits": ["admin"], "permissions": ["delete_team", "billing"]},
            "admin": {"level": 3},
        }}),
        json!({"permissions": {"manage_members": {"owner_only": true}}}),
    ];
    for policy in policies {
        root.refused("ApplyPolicy", json!({"policy": policy}), "PROTECTED_ROLE").await;
    }
    assert_eq!(root.revision().await, revision);
}
