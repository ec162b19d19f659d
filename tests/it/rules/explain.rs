//! Explain: each role considered, how it comes by the permission, and which roles would allow.

use serde_json::{Value, json};

use super::assert_says;
use crate::support::rpc::strings;
use crate::support::steps::{acme, outlive, project};

fn question(user: &str, permission: &str, id: &str) -> Value {
    json!({"user_id": user, "permission": permission, "resource": project(id)})
}

#[tokio::test]
async fn an_allow_shows_its_path_through_roles_and_permissions() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "owner", "internal").await;

    let reply = root.ok("Explain", question("owner", "edit_projects", "plan")).await;
    assert_eq!((&reply["allowed"], &reply["role"]), (&json!(true), &json!("owner")));
    assert_says(reply["summary"].as_str().unwrap(), "is allowed edit_projects");
    let considered = &reply["considered_roles"][0];
    assert_eq!(considered["counted"], true);
    assert_eq!(strings(&considered["inheritance_path"]), ["owner", "admin"]);
    assert_eq!(strings(&considered["permission_path"]), ["edit_all_projects", "edit_projects"]);
}

#[tokio::test]
async fn a_denial_shows_why_each_role_failed() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "admin", "confidential").await;
    root.ok("GrantGlobalRole", json!({"user_id": "member", "role": "support_agent"})).await;
    root.share("plan", "member", "viewer").await;
    let grant = json!({"team_id": "acme", "user_id": "member", "role": "admin"});
    outlive(root.briefly("AddMember", grant).await.1).await;

    let reply = root.ok("Explain", question("member", "edit_projects", "plan")).await;
    assert_eq!(reply["allowed"], false);
    let mut considered =
        Vec::from_iter(reply["considered_roles"].as_array().unwrap().iter().map(|role| {
            assert_eq!(role["counted"], false);
            ["role", "source", "reason"].map(|field| role[field].as_str().unwrap())
        }));
    considered.sort();
    let expected = [
        ["admin", "ROLE_SOURCE_TEAM", "DECISION_REASON_ROLE_EXPIRED"],
        ["member", "ROLE_SOURCE_TEAM", "DECISION_REASON_NOT_RESOURCE_OWNER"],
        ["support_agent", "ROLE_SOURCE_GLOBAL", "DECISION_REASON_PERMISSION_NOT_HELD"],
        ["viewer", "ROLE_SOURCE_RESOURCE", "DECISION_REASON_PERMISSION_NOT_HELD"],
    ];
    assert_eq!(considered, expected);
    assert_eq!(strings(&reply["allowing_roles"]), ["admin", "owner", "system_admin"]);
}

#[tokio::test]
async fn no_role_is_suggested_where_none_would_help() {
    let (_app, root) = acme().await;
    let record = json!({
        "type": "project", "id": "record", "team_id": "acme",
        "data_subject_id": "stranger", "purpose": "care",
    });
    root.ok("PutResources", json!({"resources": [record]})).await;
    root.put_project("plan", "acme", "", "internal").await;
    root.ok("SuspendUser", json!({"user_id": "viewer"})).await;

    for (user, id, reason) in
        [("owner", "record", "CONSENT_MISSING"), ("viewer", "plan", "USER_SUSPENDED")]
    {
        let reply = root.ok("Explain", question(user, "read_projects", id)).await;
        assert_eq!(reply["reason"], format!("DECISION_REASON_{reason}"));
        assert_eq!(reply["considered_roles"][0]["reason"], reply["reason"]);
        assert_eq!(reply["allowing_roles"], json!([]));
    }
}
