//! Keys that are bound to a team, or to users without global roles. The grid has what each call
//! gives them, and shows that another team looks like none.

use serde_json::{Value, json};
use teamgate::domain::identity::key::KeyScope;

use super::{each, key, text};
use crate::support::rpc::{Rpc, strings};
use crate::support::sql::number;
use crate::support::steps::{acme, project};

async fn bound(root: &Rpc, scopes: &[&str]) -> Rpc {
    key(root, json!({"scopes": scopes, "team_id": "acme"})).await.0
}

fn reading(user: &str, place: Value) -> Value {
    let mut question = json!({"user_id": user, "permission": "read_projects"});
    question.as_object_mut().unwrap().extend(place.as_object().unwrap().clone());
    question
}

#[tokio::test]
async fn a_limited_key_acts_for_nobody_with_a_global_role() {
    let (app, root) = acme().await;
    let create = ["key", "create", "--name", "backend", "--scope", "delegate"];
    assert!(app.cli(&create).await.stderr.contains("can act as a system admin"));
    let secret = app.cli(&[&create[..], &["--no-global-roles"]].concat()).await.ok();
    let limited = root.with_secret(secret.trim());
    let id = limited.ok("WhoAmI", json!({})).await["key"]["id"].clone();
    let rotated = root.ok("RotateKey", json!({"key_id": id})).await;
    let second = app.another(&[]).await;
    let keys = [
        limited,
        Rpc(second.client(&text(&rotated["secret"]))),
        bound(&root, &["delegate"]).await,
        bound(&root, &["admin"]).await,
    ];
    let team = || json!({"team_id": "acme"});
    for key in &keys {
        key.acting("viewer").ok("GetTeam", team()).await;
    }
    root.ok("GrantGlobalRole", json!({"user_id": "viewer", "role": "support_agent"})).await;
    for key in &keys {
        for user in ["viewer", "system_admin"] {
            let refusal = key.acting(user).refused("GetTeam", team(), "MISSING_PERMISSION").await;
            assert!(refusal.contains("holds a global role"), "{refusal}");
        }
    }
    let unlimitable = json!({"scopes": ["admin"], "no_global_roles": true});
    root.refused("CreateKey", unlimitable, "INVALID_FIELD").await;
    root.refused("CreateKey", json!({"scopes": ["check"], "team_id": "acne"}), "TEAM_NOT_FOUND")
        .await;
    assert_eq!(app.cli(&[&create[..], &["--team", ""]].concat()).await.code, 2);
}

#[tokio::test]
async fn a_member_of_two_teams_shows_a_bound_key_only_one() {
    let (_app, root) = acme().await;
    root.grant("other", "admin", "admin").await;
    root.grant("other", "member", "guest").await;
    root.put_project("ours", "acme", "", "internal").await;
    root.put_project("theirs", "other", "", "internal").await;
    root.share("theirs", "member", "viewer").await;
    let key = bound(&root, &["check", "delegate", "audit"]).await;

    for user in ["admin", "member", "support_agent"] {
        let ask = |more| reading(user, more);
        let kind = || json!({"resource_type": "project"});
        assert_eq!(root.ok("ListResourceIds", ask(kind())).await["ids"], json!(["ours", "theirs"]));
        assert_eq!(key.ok("ListResourceIds", ask(kind())).await["ids"], json!(["ours"]));
        assert_eq!(key.ok("ListTeamIds", ask(json!({}))).await["ids"], json!(["acme"]));
        let scope = key.ok("GetScope", ask(kind())).await.to_string();
        assert!(scope.contains("acme") && !scope.contains("other"), "{scope}");
        assert!(!scope.contains("theirs") && !scope.contains("\"all_teams\":true"), "{scope}");
        let filter = key.ok("GetFilter", ask(kind())).await.to_string();
        assert!(
            filter.contains("acme") && !filter.contains("other") && !filter.contains("theirs"),
            "{filter}"
        );
        assert!(key.allowed_on(user, "read_projects", "ours").await);
        for (place, reason) in [
            (json!({"team_id": "other"}), "UNKNOWN_TEAM"),
            (json!({}), "UNKNOWN_TEAM"),
            (json!({"resource": project("theirs")}), "UNKNOWN_RESOURCE"),
            (
                json!({"described_resource": {"type": "project", "id": "theirs", "team_id": "acme"}}),
                "UNKNOWN_RESOURCE",
            ),
        ] {
            let answer = key.ok("Check", ask(place)).await;
            assert!(
                answer["allowed"] == false && text(&answer["reason"]).ends_with(reason),
                "{answer}"
            );
        }
    }
    let answer = key.ok("Check", reading("outsider", json!({"team_id": "acme"}))).await;
    assert_eq!(answer["reason"], "DECISION_REASON_UNKNOWN_USER");
    let visible = key.ok("ListVisibleUserIds", json!({"user_id": "admin"})).await;
    assert!(!strings(&visible["ids"]).contains(&"outsider"), "{visible}");

    let admin = key.acting("admin");
    assert_eq!(each(&admin.ok("ListTeams", json!({})).await["teams"], "/id"), ["acme"]);
    admin.refused("GetTeam", json!({"team_id": "other"}), "TEAM_NOT_FOUND").await;
    admin.refused("ExportUser", json!({"user_id": "admin"}), "MISSING_SCOPE").await;
    admin.refused("CreateTeam", json!({}), "MISSING_SCOPE").await;
    let review = |team| json!({"name": "Spring", "team_id": team, "request_id": "q1"});
    root.acting("admin").ok("CreateCampaign", review("other")).await;
    admin.refused("CreateCampaign", review("acme"), "ALREADY_EXISTS").await;
    key.acting("outsider").refused("WhoAmI", json!({}), "MISSING_PERMISSION").await;

    let changes = key.all("ListChanges", json!({"team_id": "acme"}), "changes", 100).await;
    assert!(each(&changes, "/team_id").iter().all(|team| team == "acme"));
    assert!(changes.to_string().contains("\"ours\""), "{changes}");
}

#[tokio::test]
async fn a_bound_key_takes_nothing_from_another_team_through_a_resources_id() {
    let (_app, root) = acme().await;
    root.put_project("theirs", "other", "", "internal").await;
    let row = |id: &str, team: &str| json!({"type": "project", "id": id, "team_id": team});
    for scope in ["resources", "admin"] {
        let key = bound(&root, &[scope]).await;
        key.put_project("ours", "acme", "member", "internal").await;
        let put = |row| json!({"resources": [row]});
        key.refused("PutResources", put(row("theirs", "acme")), "ALREADY_EXISTS").await;
        key.refused("PutResources", put(row("ours", "other")), "TEAM_NOT_FOUND").await;
        let both = json!({"resources": [project("theirs"), project("ours")]});
        assert_eq!(key.ok("DeleteResources", both).await["deleted_count"], 1);
        assert!(root.allowed_on("outsider", "read_projects", "theirs").await);

        // The product keeps `row` in its own table, for the other team.
        key.put_project("row", "acme", "member", "internal").await;
        let described = |team| json!({"described_resource": row("row", team)});
        for team in ["other", ""] {
            assert_eq!(root.ok("Check", reading("owner", described(team))).await["allowed"], false);
        }
        assert_eq!(root.ok("Check", reading("owner", described("acme"))).await["allowed"], true);
    }

    let owner = root.acting("owner");
    let away = text(&owner.ok("CreateTeam", json!({})).await["team"]["id"]);
    let moved = json!({"resources": [row("row", &away)]});
    let refusal = owner.refused("PutResources", moved, "MISSING_PERMISSION").await;
    assert!(refusal.contains("a key of its own"), "{refusal}");

    // An owner who has left is hidden from the key, and stays the owner all the same.
    root.ok("RemoveMember", json!({"team_id": "acme", "user_id": "member"})).await;
    let raised =
        json!({"type": "project", "id": "row", "classification": "CLASSIFICATION_RESTRICTED"});
    let key = bound(&root, &["resources"]).await;
    key.ok("PutResources", json!({"resources": [raised], "update_mask": "classification"})).await;
    let stored = root.ok("GetResource", json!({"resource": project("row")})).await;
    assert_eq!(stored["resource"]["owner_id"], "member");
}

#[tokio::test]
async fn a_bound_admin_key_pulls_nobody_in_and_gets_no_token_unasked() {
    let (_app, root) = acme().await;
    let key = bound(&root, &["admin"]).await;
    key.grant("acme", "viewer", "owner").await;
    for user in ["outsider", "ghost", "system_admin"] {
        let grant = json!({"team_id": "acme", "user_id": user, "role": "viewer"});
        let refusal = key.refused("AddMember", grant, "MISSING_PERMISSION").await;
        assert!(refusal.contains("people join by invitation"), "{refusal}");
    }
    let offer = |email| json!({"team_id": "acme", "email": email, "role": "viewer"});
    assert_eq!(key.ok("CreateInvitation", offer("outsider@example.com")).await["token"], "");
    let mailer = bound(&root, &["admin", "mailer"]).await;
    assert_ne!(mailer.ok("CreateInvitation", offer("new@example.com")).await["token"], "");
}

#[tokio::test]
async fn a_bound_key_ends_with_its_team() {
    let (_app, root) = acme().await;
    let key = bound(&root, &["admin"]).await;
    key.ok("DeleteTeam", json!({"team_id": "acme"})).await;
    root.team("acme", "outsider").await;
    key.refused("GetTeam", json!({"team_id": "acme"}), "UNAUTHENTICATED").await;
    let keys = root.all("ListKeys", json!({}), "keys", 100).await;
    let revoked = keys.as_array().unwrap().iter().filter(|key| key.get("revoke_time").is_some());
    assert_eq!(Vec::from_iter(revoked.map(|key| text(&key["team_id"]))), ["acme"]);
    let logged = root.all("ListChanges", json!({"kind": "key.revoked"}), "changes", 100).await;
    assert_eq!(each(&logged, "/after/team_id"), ["acme"]);
}

/// Format 1 ignores a field that it does not know, and stops at a scope that it does not know.
#[tokio::test]
async fn a_limited_key_is_stored_so_that_an_old_replica_cannot_take_it_for_a_full_one() {
    let (app, root) = acme().await;
    bound(&root, &["check"]).await;
    key(&root, json!({"scopes": ["delegate"], "no_global_roles": true})).await;
    assert!(KeyScope::parse("scope", "no_global_roles").is_err());
    for query in [
        "SELECT count(*) FROM service_keys WHERE 'no_global_roles' = ANY (scopes)",
        "SELECT count(*) FROM changes WHERE body::jsonb #> '{key,after,scopes}' ? 'no_global_roles'",
    ] {
        assert_eq!(number(&app.database_url, query).await, 2);
    }
}
