//! The roles that a team makes for itself.

use serde_json::{Value, json};

use super::{scene, share, with};
use crate::support::rpc::strings;
use crate::support::steps::{acme, in_hours};

const NOT_GRANTABLE: &str = "ROLE_NOT_GRANTABLE";

fn role(name: &str, more: Value) -> Value {
    with(json!({"team_id": "acme", "name": name}), more)
}

#[tokio::test]
async fn they_are_off_without_the_section() {
    let (_app, root) = acme().await;
    root.refuses("CreateCustomRole", role("x", json!({})), "FEATURE_DISABLED", "[custom_roles]")
        .await;
}

#[tokio::test]
async fn no_other_team_sees_or_grants_one_and_no_policy_names_one() {
    let (app, root) = scene().await;
    root.own_role("clerk", &["billing"]).await;
    root.grant("acme", "guest", "~clerk").await;
    assert!(root.allowed("guest", "billing", "acme").await);

    root.grant("other", "guest", "guest").await;
    let grant = json!({"team_id": "other", "user_id": "guest", "role": "~clerk"});
    root.refuses("AddMember", grant.clone(), "UNKNOWN_ROLE", "this team's own").await;
    root.refuses(
        "GrantGlobalRole",
        json!({"user_id": "guest", "role": "~clerk"}),
        "UNKNOWN_ROLE",
        "~clerk",
    )
    .await;
    let offers = async |team, user| {
        root.acting(user).ok("ListGrantableRoles", json!({"team_id": team})).await.to_string()
    };
    assert!(
        offers("acme", "owner").await.contains("~clerk")
            && !offers("other", "outsider").await.contains("~clerk")
    );
    assert!(!root.ok("GetPolicy", json!({})).await.to_string().contains("~clerk"));
    for roles in [json!({"~clerk": {}}), json!({"heir": {"inherits": ["~clerk"]}})] {
        assert!(root.call("ApplyPolicy", json!({"policy": {"roles": roles}})).await.is_err());
    }

    // The same name there is another role.
    root.ok(
        "CreateCustomRole",
        json!({"team_id": "other", "name": "clerk", "permissions": ["read_team"]}),
    )
    .await;
    root.ok("AddMember", grant).await;
    assert!(!root.allowed("guest", "billing", "other").await);

    app.policy("[custom_roles]\npermissions = ['read_team']").await.unwrap();
    assert!(!root.allowed("guest", "billing", "acme").await);
    let stored = root.ok("GetCustomRole", role("~clerk", json!({}))).await;
    assert_eq!(strings(&stored["role"]["withheld_permissions"]), ["billing"]);
}

#[tokio::test]
async fn a_role_stays_within_the_policy_and_its_author() {
    let (_app, root) = scene().await;
    let admin = root.acting("admin");
    admin.own_role("lister", &["read_team"]).await;
    for (call, name) in [("CreateCustomRole", "new"), ("UpdateCustomRole", "lister")] {
        for (more, reason, words) in [
            (json!({"permissions": ["billing"]}), NOT_GRANTABLE, "billing"),
            (json!({"clearance": "CLASSIFICATION_RESTRICTED"}), NOT_GRANTABLE, "clearance"),
            (json!({"permissions": ["delete_team"]}), "UNKNOWN_PERMISSION", "[custom_roles]"),
            (json!({"permissions": ["*"]}), "INVALID_FIELD", "permissions"),
            (json!({"level": 4}), "INVALID_FIELD", "below owner"),
        ] {
            admin.turned_down(&root, call, role(name, more), reason, words).await;
        }
    }
    root.acting("member")
        .turned_down(
            &root,
            "CreateCustomRole",
            role("new", json!({})),
            "MISSING_PERMISSION",
            "manage_members",
        )
        .await;
    root.own_role("clerk", &["billing"]).await;
    let narrowing = role("clerk", json!({"permissions": ["read_team"]}));
    admin.turned_down(&root, "UpdateCustomRole", narrowing, NOT_GRANTABLE, "billing").await;
}

#[tokio::test]
async fn editing_a_role_is_granting_to_its_holders() {
    let (_app, root) = scene().await;
    let (admin, widening) =
        (root.acting("admin"), || role("lister", json!({"permissions": ["edit_all_projects"]})));
    root.own_role("lister", &["read_team"]).await;
    root.put_project("secret", "acme", "", "restricted").await;
    let exempt = share("project:secret", "~lister", json!({"user_id": "guest"}));
    root.ok("GrantResourceRole", exempt.clone()).await;
    admin.turned_down(&root, "UpdateCustomRole", widening(), NOT_GRANTABLE, "on a resource").await;
    root.ok("RevokeResourceRole", exempt).await;

    // An admin for an hour cannot make their rights outlast it.
    root.grant("acme", "admin", "~lister").await;
    root.grant_until("acme", "admin", "admin", in_hours(1)).await;
    admin.turned_down(&root, "UpdateCustomRole", widening(), NOT_GRANTABLE, "for longer").await;

    root.grant("acme", "guest", "~lister").await;
    root.acting("owner").ok("UpdateCustomRole", widening()).await;
    assert!(
        root.may("guest", "edit_projects", "project:plan").await
            && !root.allowed("guest", "read_team", "acme").await
    );
}

#[tokio::test]
async fn a_role_in_use_stays_and_one_that_is_made_again_is_new() {
    let (_app, root) = scene().await;
    root.own_role("clerk", &["billing"]).await;
    root.group("staff", &[]).await;
    let member = json!({"team_id": "acme", "user_id": "guest", "role": "~clerk"});
    let by_group = json!({"team_id": "acme", "group_id": "staff", "role": "~clerk"});
    let to_holders = share("folder:top", "viewer", json!({"holders_of_role": "~clerk"}));
    for (grant, revoke, request, words) in [
        ("AddMember", "RevokeRole", member.clone(), "1 user holds"),
        ("GrantGroupRole", "RevokeGroupRole", by_group, "group staff"),
        ("GrantResourceRole", "RevokeResourceRole", to_holders, "its holders"),
    ] {
        root.ok(grant, request.clone()).await;
        root.refuses("DeleteCustomRole", role("clerk", json!({})), "ROLE_IN_USE", words).await;
        root.ok(revoke, request).await;
    }
    let offer = json!({"team_id": "acme", "email": "stranger@example.com", "role": "~clerk"});
    let token = root.ok("CreateInvitation", offer).await["token"].clone();
    root.ok("DeleteCustomRole", role("clerk", json!({}))).await;
    root.own_role("clerk", &["billing"]).await;
    root.acting("stranger")
        .refused("AcceptInvitation", json!({"token": token}), "INVITATION_REVOKED")
        .await;
}
