//! The decision under the default policy, with its stated grounds, and the guards.

use serde_json::{Value, json};

use super::assert_says;
use crate::support::rpc::{Rpc, strings};
use crate::support::steps::{acme, outlive, project};

async fn grounds(root: &Rpc, user: &str, permission: &str, mut place: Value) -> String {
    (place["user_id"], place["permission"]) = (json!(user), json!(permission));
    let reply = root.ok("Check", place).await;
    let reason = reply["reason"].as_str().unwrap().replace("DECISION_REASON_", "");
    let allows = ["TEAM_ROLE", "GLOBAL_ROLE", "RESOURCE_ROLE"].contains(&reason.as_str());
    assert_eq!(reply["allowed"], allows, "{reply}");
    reason
}

#[tokio::test]
async fn each_answer_has_its_grounds() {
    let (_app, root) = acme().await;
    for class in ["public", "internal", "confidential", "restricted"] {
        root.put_project(class, "acme", "member", class).await;
    }
    root.put_project("theirs", "acme", "admin", "internal").await;
    root.share("restricted", "guest", "viewer").await;
    let (team, nowhere) = (json!({"team_id": "acme"}), json!({}));
    let on = |id: &str| json!({"resource": project(id)});
    let described = |id: &str, team: &str, owner: &str| json!({"described_resource": {"type": "project", "id": id, "team_id": team, "owner_id": owner}});
    let mismatched = json!({"team_id": "other", "resource": project("internal")});
    let cases = [
        ("ghost", "read_team", team.clone(), "UNKNOWN_USER"),
        ("Owner", "read_team", team.clone(), "UNKNOWN_USER"),
        ("system_admin", "read_team", json!({"team_id": "Acme"}), "UNKNOWN_TEAM"),
        ("system_admin", "read_projects", on("missing"), "UNKNOWN_RESOURCE"),
        ("system_admin", "read_projects", mismatched.clone(), "TEAM_MISMATCH"),
        ("outsider", "read_projects", mismatched, "TEAM_MISMATCH"),
        ("outsider", "read_projects", on("public"), "NO_ROLE"),
        ("owner", "billing", team.clone(), "TEAM_ROLE"),
        ("owner", "billing", nowhere.clone(), "NO_ROLE"),
        ("billing_manager", "billing", nowhere, "GLOBAL_ROLE"),
        ("billing_manager", "read_team", team.clone(), "PERMISSION_NOT_HELD"),
        ("member", "edit_projects", on("internal"), "TEAM_ROLE"),
        ("member", "edit_projects", on("theirs"), "NOT_RESOURCE_OWNER"),
        ("member", "edit_own_projects", on("theirs"), "NOT_RESOURCE_OWNER"),
        ("member", "edit_own_projects", team.clone(), "TEAM_ROLE"),
        ("member", "edit_projects", team.clone(), "NOT_RESOURCE_OWNER"),
        ("admin", "edit_projects", team.clone(), "TEAM_ROLE"),
        ("member", "edit_projects", on("confidential"), "CLEARANCE_TOO_LOW"),
        ("admin", "edit_projects", on("confidential"), "TEAM_ROLE"),
        ("admin", "read_projects", on("restricted"), "CLEARANCE_TOO_LOW"),
        ("support_agent", "read_projects", on("internal"), "GLOBAL_ROLE"),
        ("support_agent", "read_projects", on("confidential"), "CLEARANCE_TOO_LOW"),
        ("guest", "read_projects", on("restricted"), "RESOURCE_ROLE"),
        ("guest", "read_projects", on("public"), "PERMISSION_NOT_HELD"),
        ("guest", "read_projects", team, "PERMISSION_NOT_HELD"),
        ("member", "edit_projects", described("row", "acme", "member"), "TEAM_ROLE"),
        ("member", "edit_projects", described("row", "other", "member"), "NO_ROLE"),
        ("owner", "edit_projects", described("row", "", "owner"), "NO_ROLE"),
        ("member", "edit_projects", described("theirs", "acme", "member"), "NOT_RESOURCE_OWNER"),
        ("outsider", "read_projects", described("theirs", "other", ""), "NO_ROLE"),
    ];
    for (user, permission, place, expected) in cases {
        let reason = grounds(&root, user, permission, place.clone()).await;
        assert_eq!(reason, expected, "{user} {permission} {place}");
    }
}

#[tokio::test]
async fn expiry_and_suspension_deny_at_once() {
    let (_app, root) = acme().await;
    let team = json!({"team_id": "acme"});
    let grant = json!({"team_id": "acme", "user_id": "viewer", "role": "admin"});
    outlive(root.briefly("AddMember", grant).await.1).await;
    assert_eq!(grounds(&root, "viewer", "manage_members", team.clone()).await, "ROLE_EXPIRED");
    assert_eq!(grounds(&root, "viewer", "read_team", team.clone()).await, "TEAM_ROLE");

    root.ok("SuspendUser", json!({"user_id": "system_admin"})).await;
    assert_eq!(grounds(&root, "system_admin", "read_team", team.clone()).await, "USER_SUSPENDED");
    root.ok("ReactivateUser", json!({"user_id": "system_admin"})).await;
    assert_eq!(grounds(&root, "system_admin", "read_team", team).await, "GLOBAL_ROLE");
}

#[tokio::test]
async fn a_team_that_is_created_again_inherits_nothing() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "member", "internal").await;
    root.share("plan", "guest", "viewer").await;
    root.acting("owner").ok("DeleteTeam", json!({"team_id": "acme"})).await;
    root.team("acme", "stranger").await;
    assert!(!root.allowed("owner", "read_team", "acme").await);
    assert!(!root.allowed_on("stranger", "read_projects", "plan").await);

    root.put_project("plan", "acme", "", "internal").await;
    root.grant("acme", "guest", "guest").await;
    assert!(!root.allowed_on("guest", "read_projects", "plan").await);
}

#[tokio::test]
async fn guards_compare_levels_of_team_roles() {
    let (_app, root) = acme().await;
    root.roles(json!({
        "lead": {"level": 3},
        "overseer": {"scope": "ROLE_SCOPE_GLOBAL", "level": 50, "permissions": ["*"]},
    }))
    .await;
    root.grant("acme", "viewer", "lead").await;
    root.ok("GrantGlobalRole", json!({"user_id": "stranger", "role": "overseer"})).await;
    let about = |user: &str| json!({"user_id": user, "team_id": "acme"});

    let standing = root.ok("RequireTeamAdmin", about("viewer")).await;
    assert_eq!(strings(&standing["roles"]), ["lead", "viewer"]);
    assert_eq!(strings(&standing["permissions"]), ["read_projects", "read_team"]);
    assert_eq!(standing["level"], 3);
    root.ok("RequireTeamAdmin", about("system_admin")).await;
    let message = root.refused("RequireTeamAdmin", about("member"), "MISSING_PERMISSION").await;
    assert_says(&message, "level 3");

    // A global role is no membership, and only `system_admin` stands in for a level.
    for guard in ["RequireTeamMember", "RequireTeamAdmin"] {
        root.refused(guard, about("stranger"), "MISSING_PERMISSION").await;
    }
    root.refused("RequireTeamMember", about("system_admin"), "MISSING_PERMISSION").await;
    for user in ["stranger", "owner"] {
        root.refused("RequireGlobalAdmin", json!({"user_id": user}), "MISSING_PERMISSION").await;
    }
    let elsewhere = json!({"user_id": "system_admin", "team_id": "nowhere"});
    root.refused("RequireTeamAdmin", elsewhere, "MISSING_PERMISSION").await;

    let level =
        |user: &str, level: i32| json!({"user_id": user, "team_id": "acme", "level": level});
    root.ok("RequireRoleLevel", level("guest", 0)).await;
    root.refused("RequireRoleLevel", level("outsider", 0), "MISSING_PERMISSION").await;
    root.refused("RequireRoleLevel", level("guest", 1), "MISSING_PERMISSION").await;
    let role = |user: &str| json!({"user_id": user, "team_id": "acme", "role": "member"});
    root.ok("RequireRoleLevel", role("member")).await;
    root.put_project("plan", "acme", "", "internal").await;
    root.share("plan", "guest", "owner").await;
    root.refused("RequireRoleLevel", role("guest"), "MISSING_PERMISSION").await;

    root.ok("SuspendUser", json!({"user_id": "admin"})).await;
    let message = root.refused("RequireTeamMember", about("admin"), "MISSING_PERMISSION").await;
    assert_says(&message, "suspended");
}
