//! Nobody gives more than they have, or for longer, or changes someone of their own rank.

use chrono::TimeDelta;
use serde_json::{Value, json};

use super::assert_says;
use crate::support::steps::{acme, in_hours};

fn role(user: &str, role: &str) -> Value {
    json!({"team_id": "acme", "user_id": user, "role": role})
}

#[tokio::test]
async fn a_role_is_grantable_only_within_ones_level_clearance_and_permissions() {
    let (_app, root) = acme().await;
    root.roles(json!({
        "senior": {"level": 4},
        "cleared": {"clearance": "CLASSIFICATION_RESTRICTED"},
        "payer": {"permissions": ["billing"]},
        "anything": {"permissions": ["*"]},
        "heir": {"inherits": ["owner"]},
        "helper": {"level": 3, "clearance": "CLASSIFICATION_CONFIDENTIAL", "inherits": ["member"]},
    }))
    .await;
    let admin = root.acting("admin");
    let revision = root.revision().await;
    let causes = [
        ("senior", "level"),
        ("cleared", "clearance"),
        ("payer", "billing"),
        ("anything", "every permission"),
        ("heir", "only an owner"),
        ("owner", "only an owner"),
    ];
    for (name, cause) in causes {
        for (call, user) in
            [("AddMember", "viewer"), ("ChangeRole", "viewer"), ("AddMember", "admin")]
        {
            assert_says(&admin.refused(call, role(user, name), "ROLE_NOT_GRANTABLE").await, cause);
        }
    }
    assert_eq!(root.revision().await, revision);

    let grantable = admin.all("ListGrantableRoles", json!({"team_id": "acme"}), "roles", 2).await;
    let names = Vec::from_iter(grantable.as_array().unwrap().iter().map(|role| &role["name"]));
    assert_eq!(names, ["admin", "guest", "helper", "member", "viewer"]);
    admin.ok("AddMember", role("viewer", "helper")).await;
    for (name, _) in causes {
        root.acting("owner").ok("AddMember", role("guest", name)).await;
    }
}

#[tokio::test]
async fn one_roles_clearance_does_not_lift_anothers_permission() {
    let (_app, root) = acme().await;
    root.roles(json!({
        "cleared": {"clearance": "CLASSIFICATION_RESTRICTED"},
        "spy": {"clearance": "CLASSIFICATION_RESTRICTED", "permissions": ["read_projects"]},
    }))
    .await;
    root.grant("acme", "admin", "cleared").await;
    root.acting("admin").refused("AddMember", role("admin", "spy"), "ROLE_NOT_GRANTABLE").await;
}

#[tokio::test]
async fn a_grant_lasts_no_longer_than_the_granters_own_rights() {
    let (_app, root) = acme().await;
    let end = in_hours(1);
    root.grant_until("acme", "member", "admin", end).await;
    root.grant_until("acme", "admin", "owner", end).await;
    for (granter, name) in [("member", "admin"), ("member", "member"), ("admin", "owner")] {
        let granter_rpc = root.acting(granter);
        for user in ["guest", granter] {
            let mut grant = role(user, name);
            if (user, name) != ("member", "member") {
                let message =
                    granter_rpc.refused("AddMember", grant.clone(), "ROLE_NOT_GRANTABLE").await;
                assert_says(&message, &end.to_rfc3339());
            }
            grant["expire_time"] = json!(end + TimeDelta::microseconds(1));
            granter_rpc.refused("ChangeRole", grant, "ROLE_NOT_GRANTABLE").await;
        }
    }
    let handover = json!({"team_id": "acme", "user_id": "viewer"});
    root.acting("admin").refused("TransferOwnership", handover, "ROLE_NOT_GRANTABLE").await;
    root.acting("member").grant_until("acme", "guest", "admin", end).await;
    // Their permanent `admin` covers this one.
    root.acting("admin").grant("acme", "viewer", "member").await;
}

#[tokio::test]
async fn only_members_of_a_lower_level_can_be_changed() {
    let (_app, root) = acme().await;
    root.grant("acme", "member", "admin").await;
    root.grant("acme", "stranger", "owner").await;
    root.ok("SuspendUser", json!({"user_id": "stranger"})).await;
    let admin = root.acting("admin");
    for (user, held) in [("member", "admin"), ("owner", "owner"), ("stranger", "owner")] {
        let mut ending = role(user, held);
        ending["expire_time"] = json!(in_hours(1));
        let routes = [
            ("ChangeRole", role(user, "viewer")),
            ("RevokeRole", role(user, held)),
            ("RevokeRole", ending.clone()),
            ("AddMember", ending),
            ("RemoveMember", json!({"team_id": "acme", "user_id": user})),
        ];
        for (call, request) in routes {
            admin.refused(call, request, "ROLE_NOT_GRANTABLE").await;
        }
    }
    admin.ok("RemoveMember", json!({"team_id": "acme", "user_id": "viewer"})).await;
    admin.ok("ChangeRole", role("admin", "guest")).await;
    admin.ok("LeaveTeam", json!({"team_id": "acme"})).await;
    root.acting("owner").ok("ChangeRole", role("stranger", "viewer")).await;
    assert!(!root.allowed("viewer", "read_team", "acme").await);
}

#[tokio::test]
async fn people_join_by_invitation_and_nobody_learns_who_exists() {
    let (_app, root) = acme().await;
    let owner = root.acting("owner");
    for (call, reason) in [("AddMember", "MISSING_PERMISSION"), ("ChangeRole", "NOT_A_MEMBER")] {
        let known = owner.refused(call, role("stranger", "viewer"), reason).await;
        let unknown = owner.refused(call, role("ghost", "viewer"), reason).await;
        assert_eq!(known.replace("stranger", "ghost"), unknown);
    }
    root.refused("AddMember", role("ghost", "viewer"), "USER_NOT_FOUND").await;
    root.refused("RemoveMember", json!({"team_id": "acme", "user_id": "ghost"}), "USER_NOT_FOUND")
        .await;
    root.acting("system_admin").grant("acme", "stranger", "viewer").await;
}

#[tokio::test]
async fn a_team_role_that_holds_everything_reaches_no_system_call() {
    let (_app, root) = acme().await;
    root.roles(json!({"anything": {"level": 1000, "permissions": ["*"]}})).await;
    root.grant("acme", "owner", "anything").await;
    let owner = root.acting("owner");
    let global = json!({"user_id": "owner", "role": "system_admin"});
    owner.refused("GrantGlobalRole", global, "MISSING_PERMISSION").await;
    owner.refused("CreateKey", json!({"scopes": ["admin"]}), "MISSING_PERMISSION").await;
    owner.refused("AddMember", role("owner", "system_admin"), "WRONG_ROLE_SCOPE").await;
    owner.refused("GetTeam", json!({"team_id": "other"}), "TEAM_NOT_FOUND").await;
}

#[tokio::test]
async fn a_global_manager_cannot_prolong_their_own_membership() {
    let (_app, root) = acme().await;
    let manager = json!({"scope": "ROLE_SCOPE_GLOBAL", "permissions": ["manage_members"]});
    root.roles(json!({"manager": manager})).await;
    root.ok("GrantGlobalRole", json!({"user_id": "stranger", "role": "manager"})).await;
    root.grant_until("acme", "stranger", "guest", in_hours(1)).await;
    // What is shared with them is to end with the membership.
    root.put_project("secret", "acme", "", "restricted").await;
    root.share("secret", "stranger", "viewer").await;
    for call in ["AddMember", "ChangeRole"] {
        root.acting("stranger")
            .refused(call, role("stranger", "guest"), "ROLE_NOT_GRANTABLE")
            .await;
    }
}
