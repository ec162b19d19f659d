//! Whom a resource is shared with, and by whom.

use serde_json::json;

use super::{resource, scene, share, with};
use crate::support::files::Files;
use crate::support::rpc::strings;

const NOT_GRANTABLE: &str = "ROLE_NOT_GRANTABLE";

#[tokio::test]
async fn the_owner_of_a_resource_shares_what_they_have_on_it_and_no_more() {
    let (_app, root) = scene().await;
    root.grant("acme", "member", "author").await;
    root.put([with(resource("folder:own", ""), json!({"owner_id": "member"}))]).await;
    let (author, guest) = (root.acting("member"), || json!({"user_id": "guest"}));
    for (request, reason, words) in [
        (share("folder:mid", "reader", guest()), "MISSING_PERMISSION", "share"),
        (share("project:plan", "payer", guest()), NOT_GRANTABLE, "billing"),
        (share("project:plan", "admin", guest()), NOT_GRANTABLE, "level"),
        (share("project:plan", "editor", json!({"user_id": "member"})), NOT_GRANTABLE, "yourself"),
        // Others' projects will lie there too.
        (
            share("folder:own", "editor", with(guest(), json!({"cascade": true}))),
            NOT_GRANTABLE,
            "on all below",
        ),
    ] {
        author.turned_down(&root, "GrantResourceRole", request, reason, words).await;
    }
    author
        .ok(
            "GrantResourceRole",
            share("folder:own", "reader", with(guest(), json!({"cascade": true}))),
        )
        .await;
    author.ok("GrantResourceRole", share("project:plan", "editor", guest())).await;
    assert!(root.may("guest", "edit_projects", "project:plan").await);
    let onward = share("project:plan", "editor", json!({"user_id": "viewer"}));
    root.acting("guest")
        .turned_down(&root, "GrantResourceRole", onward, "MISSING_PERMISSION", "share")
        .await;
    author.ok("RevokeResourceRole", share("project:plan", "editor", guest())).await;
    assert!(!root.may("guest", "edit_projects", "project:plan").await);
}

#[tokio::test]
async fn everyone_is_every_active_user_and_gets_only_a_public_role() {
    let (app, root) = scene().await;
    let all = || json!({"everyone": true, "cascade": true});
    root.refuses(
        "GrantResourceRole",
        share("folder:top", "viewer", all()),
        "INVALID_FIELD",
        "public",
    )
    .await;
    root.ok("GrantResourceRole", share("folder:top", "reader", all())).await;
    root.ok("SuspendUser", json!({"user_id": "guest"})).await;
    for (user, allowed) in
        [("stranger", true), ("outsider", true), ("guest", false), ("ghost", false)]
    {
        assert_eq!(root.may(user, "read_projects", "project:plan").await, allowed, "{user}");
    }
    let asked =
        json!({"user_id": "stranger", "permission": "read_projects", "resource_type": "project"});
    assert_eq!(strings(&root.ok("ListResourceIds", asked).await["ids"]), ["plan"]);
    assert!(!root.allowed("stranger", "read_projects", "acme").await);
    root.acting("stranger").refused("GetTeam", json!({"team_id": "acme"}), "TEAM_NOT_FOUND").await;

    app.policy("[roles.reader]\npermissions = ['read_projects']").await.unwrap();
    assert!(!root.may("stranger", "read_projects", "project:plan").await);
}

#[tokio::test]
async fn the_holders_of_a_role_include_heirs_and_to_give_the_role_is_to_give_their_shares() {
    let (_app, root) = scene().await;
    root.ok(
        "GrantResourceRole",
        share("folder:top", "archivist", json!({"holders_of_role": "member"})),
    )
    .await;
    for (user, allowed) in
        [("viewer", false), ("member", true), ("admin", true), ("outsider", false)]
    {
        assert_eq!(root.may(user, "archive", "folder:top").await, allowed, "{user}");
    }
    root.acting("admin").grant("acme", "viewer", "member").await;

    root.ok(
        "GrantResourceRole",
        share("folder:top", "payer", json!({"holders_of_role": "reader"})),
    )
    .await;
    let grant = json!({"team_id": "acme", "user_id": "guest", "role": "reader"});
    root.acting("admin")
        .turned_down(&root, "AddMember", grant, NOT_GRANTABLE, "its holders have role")
        .await;
}

#[tokio::test]
async fn a_plan_names_those_who_lose_through_groups_shares_and_own_roles() {
    let (app, root) = scene().await;
    root.own_role("clerk", &["billing"]).await;
    root.group("clerks", &["guest"]).await;
    root.give_group("clerks", "~clerk").await;
    root.ok("GrantResourceRole", share("folder:top", "archivist", json!({"group_id": "clerks"})))
        .await;
    root.ok("GrantResourceRole", share("project:plan", "reader", json!({"everyone": true}))).await;
    let files = Files::new();
    for (policy, expected) in [
        (
            "[custom_roles]\npermissions = ['read_team']",
            ["- billing: lost by 1 user in 1 team", "guest in acme"],
        ),
        (
            "[roles.archivist]\nlevel = 1",
            ["- archive on each folder: lost by 1 user", "guest on folder:top"],
        ),
        (
            "[roles.reader]\npermissions = ['read_projects']",
            ["- read_projects: lost by everyone", "everyone on project:plan"],
        ),
    ] {
        let plan = app.cli(&["policy", "plan", &files.put("policy.toml", policy)]).await.ok();
        assert!(expected.iter().all(|line| plan.contains(line)), "{policy}:\n{plan}");
    }
    // What is exported applies as no change.
    let exported = files.put("all.toml", app.cli(&["policy", "export"]).await.ok());
    assert!(
        app.cli(&["policy", "plan", &exported, "--prune"]).await.ok().starts_with("No changes")
    );
}
