//! Groups: what they give, and who may change them.

use serde_json::json;

use super::{group, name, scene, share};
use crate::support::rpc::{Rpc, strings};
use crate::support::steps::{in_hours, outlive};

const NOT_GRANTABLE: &str = "ROLE_NOT_GRANTABLE";

#[tokio::test]
async fn a_role_of_an_outer_group_counts_wherever_ones_own_does() {
    let (_app, root) = scene().await;
    root.group("inner", &["guest"]).await;
    root.group("outer", &[]).await;
    root.nest("inner", "outer").await;
    let place = json!({"user_id": "guest", "team_id": "acme"});
    root.refused("RequireTeamAdmin", place.clone(), "MISSING_PERMISSION").await;

    root.give_group("outer", "admin").await;
    assert_eq!(root.ok("RequireTeamAdmin", place.clone()).await["level"], 3);
    let asked = json!({"user_id": "guest", "team_id": "acme", "permission": "manage_members"});
    let why = root.ok("Explain", asked).await;
    let way = why["considered_roles"]
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["counted"] == true)
        .unwrap();
    assert_eq!(way["path"], "guest → group inner → group outer → admin in the team");
    let listed = root.ok("ListGroups", place).await;
    assert_eq!([0, 1].map(|n| &listed["groups"][n]["id"]), ["inner", "outer"]);
    // They now manage, and rank as an admin.
    let viewer = json!({"team_id": "acme", "user_id": "viewer", "role": "member"});
    root.acting("guest").ok("AddMember", viewer).await;
    let removal = json!({"team_id": "acme", "user_id": "guest"});
    root.acting("admin")
        .turned_down(&root, "RemoveMember", removal, NOT_GRANTABLE, "lower level")
        .await;

    root.ok("RemoveGroupMember", group("outer", json!({"member_group_id": "inner"}))).await;
    assert!(!root.allowed("guest", "read_team", "acme").await);
}

#[tokio::test]
async fn a_place_ends_for_good_with_the_membership_and_keeps_nobody_in() {
    let (_app, root) = scene().await;
    root.group("staff", &["guest", "viewer"]).await;
    root.give_group("staff", "member").await;
    root.ok("RemoveMember", json!({"team_id": "acme", "user_id": "guest"})).await;
    let grant = json!({"team_id": "acme", "user_id": "viewer", "role": "viewer"});
    outlive(root.briefly("AddMember", grant).await.1).await;
    for user in ["guest", "viewer"] {
        assert!(!root.allowed(user, "read_team", "acme").await);
        root.grant("acme", user, "guest").await;
        assert!(
            !root.allowed(user, "create_projects", "acme").await,
            "{user} came back into the group"
        );
    }
    outlive(root.briefly("AddGroupMember", group("staff", json!({"user_id": "guest"}))).await.1)
        .await;
    assert!(!root.allowed("guest", "create_projects", "acme").await);
    assert_eq!(root.ok("ListGroupMembers", group("staff", json!({}))).await["members"], json!([]));
}

#[tokio::test]
async fn nobody_rises_by_joining_or_nesting() {
    let (_app, root) = scene().await;
    let admin = root.acting("admin");
    for id in ["payers", "below", "secret", "own"] {
        root.group(id, &[]).await;
    }
    root.give_group("payers", "payer").await;
    root.nest("below", "payers").await;
    root.ok("GrantResourceRole", share("folder:top", "archivist", json!({"group_id": "secret"})))
        .await;
    admin.group("own", &["admin"]).await;
    for id in ["payers", "below", "secret"] {
        for member in [
            json!({"user_id": "admin"}),
            json!({"user_id": "guest"}),
            json!({"member_group_id": "own"}),
        ] {
            admin
                .turned_down(
                    &root,
                    "AddGroupMember",
                    group(id, member),
                    NOT_GRANTABLE,
                    "you cannot add to group",
                )
                .await;
        }
    }
    admin
        .turned_down(
            &root,
            "GrantGroupRole",
            group("own", json!({"role": "payer"})),
            NOT_GRANTABLE,
            "billing",
        )
        .await;
    root.acting("owner").ok("AddGroupMember", group("below", json!({"user_id": "guest"}))).await;
    assert!(root.allowed("guest", "billing", "acme").await);
}

#[tokio::test]
async fn a_place_is_given_for_no_longer_than_the_giver_has_its_rights() {
    let (_app, root) = scene().await;
    let (end, admin) = (in_hours(1), root.acting("admin"));
    root.group("staff", &[]).await;
    root.give_group("staff", "member").await;
    root.grant_until("acme", "admin", "admin", end).await;
    let joining = |user, end| group("staff", json!({"user_id": user, "expire_time": end}));
    for user in ["guest", "admin"] {
        admin
            .turned_down(&root, "AddGroupMember", joining(user, None), NOT_GRANTABLE, "for longer")
            .await;
    }
    admin.ok("AddGroupMember", joining("guest", Some(end))).await;
}

#[tokio::test]
async fn prolonging_a_membership_takes_the_right_to_what_ends_with_it() {
    let (_app, root) = scene().await;
    root.group("payers", &["guest"]).await;
    root.give_group("payers", "payer").await;
    root.ok(
        "GrantResourceRole",
        share("folder:top", "archivist", json!({"user_id": "viewer", "cascade": true})),
    )
    .await;
    root.put_project("secret", "acme", "", "restricted").await;
    root.share("secret", "member", "viewer").await;
    for user in ["guest", "viewer", "member"] {
        let end = in_hours(1);
        root.grant_until("acme", user, user, end).await;
        let grant = json!({"team_id": "acme", "user_id": user, "role": "member"});
        root.acting("admin")
            .turned_down(&root, "AddMember", grant.clone(), NOT_GRANTABLE, "through groups")
            .await;
        root.acting("admin").grant_until("acme", user, "member", end).await;
        root.acting("owner").ok("AddMember", grant).await;
    }
}

#[tokio::test]
async fn taking_someone_out_is_judged_as_revoking_but_anyone_can_leave() {
    let (_app, root) = scene().await;
    root.group("admins", &["guest", "viewer"]).await;
    root.give_group("admins", "admin").await;
    let (admin, leaving) = (root.acting("admin"), |user| group("admins", json!({"user_id": user})));
    admin
        .turned_down(&root, "RemoveGroupMember", leaving("guest"), NOT_GRANTABLE, "lower level")
        .await;
    admin
        .turned_down(
            &root,
            "RevokeGroupRole",
            group("admins", json!({"role": "admin"})),
            NOT_GRANTABLE,
            "lower level",
        )
        .await;
    root.acting("guest").ok("RemoveGroupMember", leaving("guest")).await;
    root.acting("owner").ok("RemoveGroupMember", leaving("viewer")).await;
    let managers =
        root.ok("ListUserIds", json!({"team_id": "acme", "permission": "manage_members"})).await;
    assert_eq!(strings(&managers["ids"]), ["admin", "owner", "system_admin"]);
}

#[tokio::test]
async fn an_exclusion_holds_on_every_route_through_a_group() {
    let (_app, root) = scene().await;
    root.grant("acme", "guest", "approver").await;
    root.group("own", &["guest"]).await;
    root.group("payers", &["viewer"]).await;
    root.give_group("payers", "payer").await;
    for (call, request) in [
        ("AddGroupMember", group("payers", json!({"user_id": "guest"}))),
        ("AddGroupMember", group("payers", json!({"member_group_id": "own"}))),
        ("GrantGroupRole", group("own", json!({"role": "payer"}))),
        ("GrantResourceRole", share("folder:top", "payer", json!({"group_id": "own"}))),
        ("GrantResourceRole", share("folder:top", "payer", json!({"holders_of_role": "guest"}))),
        ("AddMember", json!({"team_id": "acme", "user_id": "viewer", "role": "approver"})),
        (
            "CreateInvitation",
            json!({"team_id": "acme", "email": "new@example.com", "role": "approver", "group_ids": ["payers"]}),
        ),
    ] {
        root.refuses(call, request, "ROLE_CONFLICT", "payments").await;
    }
}

#[tokio::test]
async fn bad_input_is_named_and_changes_nothing() {
    let (app, root) = scene().await;
    for id in ["a", "b", "c"] {
        root.group(id, &[]).await;
    }
    root.nest("b", "a").await;
    root.nest("c", "b").await;
    root.give_group("a", "viewer").await;
    root.ok("CreateGroup", json!({"team_id": "other", "id": "theirs"})).await;
    let adding = |id, member| ("AddGroupMember", group(id, member));
    for ((call, request), reason, words) in [
        (adding("c", json!({"member_group_id": "a"})), "CYCLE", r#""a" → "c" → "b" → "a""#),
        (adding("a", json!({"member_group_id": "a"})), "CYCLE", r#""a" → "a""#),
        (adding("a", json!({"member_group_id": "theirs"})), "GROUP_NOT_FOUND", "theirs"),
        (adding("a", json!({"user_id": "outsider"})), "NOT_A_MEMBER", "outsider"),
        (
            adding("a", json!({"user_id": "guest", "member_group_id": "c"})),
            "INVALID_FIELD",
            "give one of",
        ),
        (adding("a", json!({})), "INVALID_FIELD", "give one of"),
        (("GrantGroupRole", group("a", json!({"role": "owner"}))), "INVALID_FIELD", "one user"),
        (
            ("GrantGroupRole", group("a", json!({"role": "system_admin"}))),
            "WRONG_ROLE_SCOPE",
            "system_admin",
        ),
        (
            ("CreateGroup", json!({"team_id": "acme", "id": "a", "name": "Other"})),
            "ALREADY_EXISTS",
            "taken",
        ),
        (("DeleteGroup", group("a", json!({}))), "GROUP_IN_USE", "viewer"),
        (("DeleteGroup", group("c", json!({}))), "GROUP_IN_USE", "is in group"),
        (
            (
                "GrantResourceRole",
                json!({"resource": name("folder:top"), "role": "viewer", "group_id": "theirs"}),
            ),
            "GROUP_NOT_FOUND",
            "theirs",
        ),
    ] {
        root.refuses(call, request, reason, words).await;
    }
    // Nor does the policy make an owner of a group.
    root.give_group("a", "payer").await;
    let refusal = app.policy("[roles.payer]\ninherits = ['owner']").await.unwrap_err();
    assert!(refusal.message().contains("cannot inherit owner"), "{refusal}");
}

#[tokio::test]
async fn a_group_that_is_made_again_inherits_nothing() {
    let (_app, root) = scene().await;
    root.group("staff", &["guest"]).await;
    root.ok("DeleteGroup", group("staff", json!({}))).await;
    root.group("staff", &[]).await;
    root.give_group("staff", "viewer").await;
    assert!(!root.allowed("guest", "read_team", "acme").await);
}

#[tokio::test]
async fn an_invitation_offers_an_own_role_and_groups_while_its_sender_can_give_them() {
    let (app, root) = scene().await;
    root.own_role("lister", &["read_team"]).await;
    for id in ["design", "payers", "doomed"] {
        root.group(id, &[]).await;
    }
    root.give_group("payers", "payer").await;
    root.ok(
        "GrantResourceRole",
        share("folder:top", "viewer", json!({"group_id": "design", "cascade": true})),
    )
    .await;
    let admin = root.acting("admin");
    let offer = |to: &str, id: &str| json!({"team_id": "acme", "email": format!("{to}@example.com"), "role": "~lister", "group_ids": [id]});
    let accepting = async |to, id| json!({"token": admin.ok("CreateInvitation", offer(to, id)).await["token"], "password": "a long enough phrase"});
    let nobody = Rpc(app.stranger());
    admin
        .turned_down(&root, "CreateInvitation", offer("x", "payers"), NOT_GRANTABLE, "payers")
        .await;

    let joined = nobody.ok("AcceptInvitation", accepting("new", "design").await).await;
    let user = joined["user_id"].as_str().unwrap();
    assert!(
        root.may(user, "read_projects", "project:plan").await
            && root.allowed(user, "read_team", "acme").await
    );

    let (late, lost) = (accepting("late", "design").await, accepting("lost", "doomed").await);
    root.ok("DeleteGroup", group("doomed", json!({}))).await;
    assert!(nobody.refused("AcceptInvitation", lost, "INVITATION_REVOKED").await.contains("group"));
    // The group has since come to hold more than the sender can give.
    root.give_group("design", "payer").await;
    nobody.refused("AcceptInvitation", late, "INVITATION_REVOKED").await;
}
