//! A conditional permission is within one's rights if one holds it outright, or through that role.

use serde_json::json;

use super::scene;

#[tokio::test]
async fn nobody_grants_their_way_around_a_condition() {
    let (app, root) = scene().await;
    let roles = r#"
        custom_roles = { permissions = ["approve", "export"], managed_by = "manage_members" }
        roles.junior = { level = 1, when.approve = "request.amount <= 10" }
        roles.twin = { level = 1, when.approve = "request.amount <= 10" }
        roles.heir = { level = 1, inherits = ["junior"] }
        roles.chief = { level = 1, permissions = ["approve"] }
        roles.exporter = { level = 1, permissions = ["export"] }"#;
    app.policy(roles).await.unwrap();
    let admin = root.acting("admin");
    let grant = |role| json!({"team_id": "acme", "user_id": "guest", "role": role});
    let own =
        |permission| json!({"team_id": "acme", "name": permission, "permissions": [permission]});
    admin.refused("AddMember", grant("junior"), "ROLE_NOT_GRANTABLE").await;

    root.grant("acme", "admin", "junior").await;
    for role in ["junior", "heir"] {
        admin.ok("AddMember", grant(role)).await;
    }
    for role in ["twin", "chief"] {
        let message = admin.refused("AddMember", grant(role), "ROLE_NOT_GRANTABLE").await;
        assert!(message.contains("\"approve\""), "{message}");
    }
    admin.refused("CreateCustomRole", own("approve"), "ROLE_NOT_GRANTABLE").await;

    root.grant("acme", "admin", "chief").await;
    admin.ok("AddMember", grant("twin")).await;
    admin.ok("CreateCustomRole", own("approve")).await;

    // What a permission requires goes with it, so it need not be true for the granter.
    root.ok("UpdateTeam", json!({"team_id": "acme", "attributes": {"plan": "free"}})).await;
    root.grant("acme", "admin", "exporter").await;
    admin.ok("CreateCustomRole", own("export")).await;
    admin.ok("AddMember", grant("~export")).await;
    assert!(!root.allowed("guest", "export", "acme").await);
}

#[tokio::test]
async fn no_condition_binds_what_teamgates_own_calls_need() {
    let (app, _root) = scene().await;
    for policy in [
        "permissions.manage_members.requires = 'user.verified'",
        "roles.new.when.read_team = 'user.verified'",
        "roles.new = { scope = 'global', when.read_audit = 'user.verified' }",
        "permissions.boss = { implies = ['billing'], requires = 'user.verified' }",
        "sharing.permission = 'download'",
        "custom_roles = { permissions = ['read_team'], managed_by = 'approve' }",
    ] {
        let refusal = app.policy(policy).await.unwrap_err();
        assert!(refusal.message().contains("which Teamgate's own calls need"), "{refusal}");
    }
    let moot = "roles.new = { permissions = ['pay'], when.pay = 'user.verified' }";
    assert!(app.policy(moot).await.unwrap_err().message().contains("has no effect"));
}
