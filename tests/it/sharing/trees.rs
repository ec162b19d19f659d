//! Parents: what comes down a tree, and who may move what.

use serde_json::{Value, json};

use super::{POLICY, class, moving, name, resource, scene, share, with};
use crate::support::rpc::{Rpc, strings};

async fn parent_of(root: &Rpc, text: &str) -> Value {
    root.ok("GetResource", json!({"resource": name(text)})).await["resource"]["parent"].clone()
}

#[tokio::test]
async fn a_cascading_grant_follows_the_tree_and_is_explained() {
    let (_app, root) = scene().await;
    root.group("inner", &["guest"]).await;
    root.group("outer", &[]).await;
    root.nest("inner", "outer").await;
    root.ok("GrantResourceRole", share("folder:top", "reader", json!({"group_id": "outer"}))).await;
    assert!(root.may("guest", "read_projects", "folder:top").await);
    assert!(!root.may("guest", "read_projects", "project:plan").await);

    root.ok(
        "GrantResourceRole",
        share("folder:top", "reader", json!({"group_id": "outer", "cascade": true})),
    )
    .await;
    let why = root.ok("Explain", json!({"user_id": "guest", "permission": "read_projects", "resource": name("project:plan")})).await;
    assert_eq!(why["reason"], "DECISION_REASON_RESOURCE_ROLE");
    assert_eq!(
        why["considered_roles"][1]["path"],
        r#"guest → group inner → group outer → reader on folder "top" → folder "mid" → project "plan""#
    );
    let listed = root
        .ok("ListResourceGrants", json!({"resource": name("project:plan"), "inherited": true}))
        .await;
    assert_eq!(listed["grants"][0]["inherited_from"], name("folder:top"));

    // Put again without a parent, it stays where it is.
    root.put([resource("folder:mid", "")]).await;
    assert_eq!(parent_of(&root, "folder:mid").await, name("folder:top"));
    root.ok("PutResources", moving("folder:mid", "")).await;
    assert!(!root.may("guest", "read_projects", "project:plan").await);
}

#[tokio::test]
async fn a_classification_comes_down_and_only_a_grant_to_one_user_there_skips_it() {
    let (_app, root) = scene().await;
    root.group("staff", &["guest"]).await;
    for on in ["folder:top", "project:plan"] {
        root.ok(
            "GrantResourceRole",
            share(on, "reader", json!({"group_id": "staff", "cascade": true})),
        )
        .await;
    }
    root.ok(
        "GrantResourceRole",
        share("folder:mid", "reader", json!({"user_id": "guest", "cascade": true})),
    )
    .await;
    root.put([with(resource("folder:mid", ""), class("restricted"))]).await;
    let stored = root.ok("GetResource", json!({"resource": name("project:plan")})).await;
    assert_eq!(stored["resource"]["classification"], "CLASSIFICATION_INTERNAL");
    assert_eq!(stored["effective_classification"], "CLASSIFICATION_RESTRICTED");
    let readers = async |on| {
        root.ok("ListUserIds", json!({"permission": "read_projects", "resource": name(on)})).await
    };
    assert_eq!(strings(&readers("folder:mid").await["ids"]), ["guest", "owner", "system_admin"]);
    assert_eq!(strings(&readers("project:plan").await["ids"]), ["owner", "system_admin"]);
}

#[tokio::test]
async fn a_described_resource_lies_in_a_registered_parent() {
    let (_app, root) = scene().await;
    root.ok(
        "GrantResourceRole",
        share("folder:top", "reader", json!({"user_id": "guest", "cascade": true})),
    )
    .await;
    for (more, reason) in [
        (json!({}), "RESOURCE_ROLE"),
        (class("confidential"), "CLEARANCE_TOO_LOW"),
        (json!({"team_id": "other"}), "TEAM_MISMATCH"),
        (json!({"parent": name("folder:none")}), "UNKNOWN_RESOURCE"),
        (json!({"parent": name("project:plan")}), "WRONG_PARENT_TYPE"),
    ] {
        let row = with(json!({"type": "project", "id": "row", "parent": name("folder:mid")}), more);
        let answer = root.ok("Check", json!({"user_id": "guest", "permission": "read_projects", "described_resource": row})).await;
        assert_eq!(answer["reason"], format!("DECISION_REASON_{reason}"));
    }
}

#[tokio::test]
async fn a_scope_without_parents_is_exact_or_refused() {
    let (_app, root) = scene().await;
    root.ok(
        "GrantResourceRole",
        share("folder:top", "reader", json!({"user_id": "guest", "cascade": true})),
    )
    .await;
    let asked = |user, with_parents| json!({"user_id": user, "permission": "read_projects", "resource_type": "project", "with_parents": with_parents});
    assert_eq!(strings(&root.ok("GetScope", asked("guest", false)).await["ids"]), ["plan"]);
    root.put([with(resource("folder:mid", ""), class("restricted"))]).await;
    root.refused("GetScope", asked("viewer", false), "SCOPE_NOT_FLAT").await;
    let parents = &root.ok("GetScope", asked("viewer", true)).await["parents"];
    assert_eq!(parents[0]["parent"], name("folder:mid"));
    assert_eq!(parents[0]["max_classification"], "CLASSIFICATION_UNSPECIFIED");
}

#[tokio::test]
async fn a_permission_with_types_counts_only_on_those() {
    let (_app, root) = scene().await;
    root.grant("acme", "guest", "archivist").await;
    for user in ["guest", "system_admin"] {
        assert!(root.may(user, "archive", "folder:mid").await);
        assert!(
            !root.may(user, "archive", "project:plan").await
                && !root.allowed(user, "archive", "acme").await
        );
    }
}

#[tokio::test]
async fn a_move_is_judged_as_the_grants_and_the_reclassification_that_it_amounts_to() {
    let (_app, root) = scene().await;
    let admin = root.acting("admin");
    root.put([
        resource("folder:open", ""),
        resource("folder:theirs", ""),
        resource("folder:own", ""),
    ])
    .await;
    root.put([
        with(resource("folder:vault", ""), class("restricted")),
        resource("project:secret", "folder:vault"),
    ])
    .await;
    for (on, role, user) in
        [("open", "viewer", "guest"), ("theirs", "payer", "guest"), ("own", "payer", "admin")]
    {
        root.ok(
            "GrantResourceRole",
            share(&format!("folder:{on}"), role, json!({"user_id": user, "cascade": true})),
        )
        .await;
    }
    for (text, parent, reason, words) in [
        ("folder:mid", "folder:theirs", "ROLE_NOT_GRANTABLE", "would cascade"),
        ("folder:mid", "folder:own", "MISSING_PERMISSION", "rights that you lack"),
        ("project:secret", "folder:open", "MISSING_PERMISSION", "manage_settings"),
        ("project:secret", "", "MISSING_PERMISSION", "manage_settings"),
        ("project:plan", "folder:vault", "MISSING_PERMISSION", "manage_settings"),
    ] {
        admin.turned_down(&root, "PutResources", moving(text, parent), reason, words).await;
    }
    admin.ok("PutResources", moving("folder:mid", "folder:open")).await;
    assert!(root.may("guest", "read_projects", "project:plan").await);
    let lowered = root.acting("owner").ok("PutResources", moving("project:secret", "")).await;
    assert_eq!(lowered["lowered_count"], 1);
}

#[tokio::test]
async fn nobody_declassifies_a_folder_for_a_role_that_outlasts_their_membership() {
    let roles = r#"
        [permissions.print]
        types = ["project"]
        [roles.steward]
        clearance = "restricted"
        permissions = ["manage_settings", "print", "read_projects", "read_team"]
        [roles.printer]
        scope = "global"
        permissions = ["print"]
    "#;
    for (rpc, lasting) in [
        ("GrantResourceRole", share("project:plan", "reader", json!({"everyone": true}))),
        ("GrantGlobalRole", json!({"user_id": "temp", "role": "printer"})),
    ] {
        let (app, root) = scene().await;
        app.policy(&format!("{POLICY}{roles}")).await.unwrap();
        root.put([with(resource("folder:top", ""), class("restricted"))]).await;
        for (user, end) in [("temp", Some("2090-01-01T00:00:00Z")), ("staff", None)] {
            root.ok("CreateUser", json!({"id": user})).await;
            let member =
                json!({"team_id": "acme", "user_id": user, "role": "steward", "expire_time": end});
            root.ok("AddMember", member).await;
        }
        root.ok(rpc, lasting).await;
        let lower = json!({"resources": [with(resource("folder:top", ""), class("internal"))]});
        let (temp, words) = (root.acting("temp"), "rights that you lack");
        temp.turned_down(&root, "PutResources", lower.clone(), "MISSING_PERMISSION", words).await;
        root.acting("staff").ok("PutResources", lower).await;
    }
}

#[tokio::test]
async fn bad_input_is_named_and_changes_nothing() {
    let (app, root) = scene().await;
    root.put([with(resource("folder:theirs", ""), json!({"team_id": "other"}))]).await;
    let put = |resources: &[Value]| json!({"resources": resources});
    for (request, reason, words) in [
        (
            moving("folder:top", "folder:mid"),
            "CYCLE",
            r#"folder "top" → folder "mid" → folder "top""#,
        ),
        (moving("folder:top", "folder:top"), "CYCLE", r#"folder "top" → folder "top""#),
        (
            put(&[resource("folder:a", "folder:b"), resource("folder:b", "folder:a")]),
            "CYCLE",
            r#"folder "b""#,
        ),
        (
            moving("folder:mid", "folder:theirs"),
            "INVALID_PARENT",
            "not registered in the same team",
        ),
        (moving("folder:mid", "folder:none"), "INVALID_PARENT", "not registered in the same team"),
        (
            put(&[resource("folder:new", ""), resource("project:x", "project:plan")]),
            "INVALID_PARENT",
            "allows for project: folder",
        ),
        (put(&[resource("invoice:1", "folder:top")]), "INVALID_PARENT", "allows for invoice: none"),
        (
            put(&[with(resource("folder:top", ""), json!({"team_id": "other"}))]),
            "HAS_CHILDREN",
            "has children",
        ),
    ] {
        root.refuses("PutResources", request, reason, words).await;
    }
    let refusal = app.policy("[types.project]\nparents = ['shelf']").await.unwrap_err();
    assert!(refusal.message().contains("must keep \"folder\""), "{refusal}");
}

#[tokio::test]
async fn a_parent_goes_only_with_its_children_and_takes_its_grants_along() {
    let (_app, root) = scene().await;
    root.ok(
        "GrantResourceRole",
        share("folder:mid", "reader", json!({"everyone": true, "cascade": true})),
    )
    .await;
    let request = json!({"resources": [name("folder:top")]});
    root.refuses("DeleteResources", request.clone(), "HAS_CHILDREN", "recursive").await;
    assert_eq!(
        root.ok("DeleteResources", with(request, json!({"recursive": true}))).await["deleted_count"],
        3
    );
    root.put([resource("folder:mid", ""), resource("project:plan", "folder:mid")]).await;
    assert!(!root.may("stranger", "read_projects", "project:plan").await);
}
