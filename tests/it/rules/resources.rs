//! Sharing, reclassifying and moving are no way around one's own rights.

use serde_json::{Value, json};
use teamgate::proto::PutResourcesRequest;

use super::assert_says;
use crate::support::steps::{acme, in_hours, outlive, project};

fn put(id: &str, team: &str, class: &str) -> Value {
    let class = format!("CLASSIFICATION_{class}");
    json!({"resources": [{"type": "project", "id": id, "team_id": team, "classification": class}]})
}

fn share(id: &str, user: &str, role: &str) -> Value {
    json!({"resource": project(id), "user_id": user, "role": role})
}

#[tokio::test]
async fn a_user_shares_only_what_they_reach() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "", "confidential").await;
    root.put_project("secret", "acme", "", "restricted").await;
    let admin = root.acting("admin");
    admin
        .refused("GrantResourceRole", share("secret", "guest", "viewer"), "MISSING_PERMISSION")
        .await;
    admin.refused("GrantResourceRole", share("plan", "guest", "owner"), "ROLE_NOT_GRANTABLE").await;
    admin
        .refused("GrantResourceRole", share("plan", "admin", "viewer"), "ROLE_NOT_GRANTABLE")
        .await;
    admin.refused("GrantResourceRole", share("plan", "stranger", "viewer"), "NOT_A_MEMBER").await;
    admin.share("plan", "guest", "viewer").await;
    assert!(root.allowed_on("guest", "read_projects", "plan").await);
    assert!(!root.allowed_on("guest", "read_projects", "secret").await);

    // An admin role on the resource does not let its holder declassify it.
    root.share("secret", "admin", "admin").await;
    admin.refused("PutResources", put("secret", "acme", "INTERNAL"), "MISSING_PERMISSION").await;
}

#[tokio::test]
async fn a_role_on_a_resource_lasts_no_longer_than_the_membership() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "", "internal").await;
    let (end, later) = (in_hours(1), in_hours(2));
    root.grant_until("acme", "guest", "guest", end).await;
    root.share("plan", "guest", "admin").await;

    let question =
        json!({"user_id": "guest", "permission": "manage_members", "resource": project("plan")});
    let considered = root.ok("Explain", question).await["considered_roles"][1].clone();
    assert_eq!(considered["source"], "ROLE_SOURCE_RESOURCE");
    assert_eq!(considered["expire_time"].as_str().unwrap().parse(), Ok(end));

    // So they cannot pass it on for longer either.
    let until = |end| json!({"resource": project("plan"), "user_id": "viewer", "role": "member", "expire_time": end});
    let refusal = root.acting("guest").call("GrantResourceRole", until(later)).await.unwrap_err();
    assert_says(refusal.message(), "cannot be granted for longer than you hold");
    root.acting("guest").ok("GrantResourceRole", until(end)).await;
}

#[tokio::test]
async fn a_share_ends_for_good_with_the_membership_or_a_move() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "", "restricted").await;
    let reads = async || root.allowed_on("guest", "read_projects", "plan").await;
    let membership = json!({"team_id": "acme", "user_id": "guest", "role": "guest"});

    root.share("plan", "guest", "viewer").await;
    root.ok("ChangeRole", json!({"team_id": "acme", "user_id": "guest", "role": "member"})).await;
    root.ok("ChangeRole", membership.clone()).await;
    assert!(reads().await);
    root.ok("RevokeRole", membership.clone()).await;
    assert!(!reads().await);
    root.ok("AddMember", membership.clone()).await;
    assert!(!reads().await);

    root.share("plan", "guest", "viewer").await;
    outlive(root.briefly("AddMember", membership.clone()).await.1).await;
    assert!(!reads().await);
    root.ok("AddMember", membership).await;
    assert!(!reads().await);

    root.share("plan", "guest", "viewer").await;
    root.grant("other", "guest", "guest").await;
    for team in ["other", "acme"] {
        root.put_project("plan", team, "", "restricted").await;
        assert!(!reads().await);
    }
}

#[tokio::test]
async fn a_move_needs_both_teams_and_keeps_the_owner() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "member", "internal").await;
    let owner = root.acting("owner");
    owner.refused("PutResources", put("plan", "other", "INTERNAL"), "TEAM_NOT_FOUND").await;
    let outsider = root.acting("outsider");
    outsider.refused("PutResources", put("plan", "other", "INTERNAL"), "RESOURCE_NOT_FOUND").await;
    root.grant("other", "owner", "member").await;
    owner.refused("PutResources", put("plan", "other", "INTERNAL"), "MISSING_PERMISSION").await;

    root.grant("other", "owner", "admin").await;
    owner.ok("PutResources", put("plan", "other", "INTERNAL")).await;
    let moved = root.ok("GetResource", json!({"resource": project("plan")})).await;
    assert_eq!(
        [&moved["resource"]["team_id"], &moved["resource"]["owner_id"]],
        ["other", "member"]
    );
    assert!(!root.allowed_on("member", "edit_projects", "plan").await);
}

#[tokio::test]
async fn only_an_owner_of_the_team_moves_a_resource_out() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "", "confidential").await;
    root.grant("other", "admin", "admin").await;
    let refused = async |user: &str| {
        let request = put("plan", "other", "CONFIDENTIAL");
        let message =
            root.acting(user).refused("PutResources", request, "MISSING_PERMISSION").await;
        assert_says(&message, "only an owner of its team");
    };
    refused("admin").await;

    // Neither an ownership that has ended counts, nor one of the resource, nor a global role.
    let lapsing = json!({"team_id": "acme", "user_id": "admin", "role": "owner"});
    outlive(root.briefly("AddMember", lapsing).await.1).await;
    root.share("plan", "admin", "owner").await;
    refused("admin").await;
    let steward = json!({
        "scope": "ROLE_SCOPE_GLOBAL", "clearance": "CLASSIFICATION_RESTRICTED", "inherits": ["owner"],
    });
    root.roles(json!({"steward": steward})).await;
    root.ok("GrantGlobalRole", json!({"user_id": "stranger", "role": "steward"})).await;
    refused("stranger").await;
    assert!(root.allowed_on("owner", "read_projects", "plan").await);
}

#[tokio::test]
async fn moving_a_resource_to_ones_own_team_is_no_way_to_read_it() {
    let (_app, root) = acme().await;
    root.roles(json!({"caretaker": {"permissions": ["manage_settings"]}})).await;
    root.grant("acme", "stranger", "caretaker").await;
    root.put_project("plan", "acme", "", "internal").await;
    for user in ["stranger", "admin"] {
        let caller = root.acting(user);
        let own = caller.ok("CreateTeam", json!({})).await;
        let request = put("plan", own["team"]["id"].as_str().unwrap(), "INTERNAL");
        let message = caller.refused("PutResources", request, "MISSING_PERMISSION").await;
        assert_says(&message, "rights that you lack");
    }
    assert!(!root.allowed_on("stranger", "read_projects", "plan").await);

    root.team("spinoff", "owner").await;
    root.acting("owner").ok("PutResources", put("plan", "spinoff", "INTERNAL")).await;
}

#[tokio::test]
async fn a_temporary_admin_cannot_arrange_to_keep_a_resource() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "", "confidential").await;
    root.grant_until("acme", "viewer", "admin", in_hours(1)).await;
    root.grant("other", "viewer", "admin").await;
    let deputy = root.acting("viewer");
    deputy
        .refused("PutResources", put("plan", "other", "CONFIDENTIAL"), "MISSING_PERMISSION")
        .await;
    deputy.refused("PutResources", put("plan", "acme", "INTERNAL"), "MISSING_PERMISSION").await;
    root.acting("admin").ok("PutResources", put("plan", "acme", "INTERNAL")).await;
    deputy.ok("PutResources", put("plan", "acme", "CONFIDENTIAL")).await;
}

#[tokio::test]
async fn a_put_counts_the_classifications_that_it_lowers() {
    let (_app, root) = acme().await;
    for (id, class) in [("a", "restricted"), ("b", "confidential"), ("c", "public")] {
        root.put_project(id, "acme", "", class).await;
    }
    let bare = [("a", "acme"), ("b", "other"), ("c", "acme"), ("new", "acme")]
        .map(|(id, team)| json!({"type": "project", "id": id, "team_id": team}));
    for counts in [[4, 2], [0, 0]] {
        let reply = root.ok("PutResources", json!({"resources": bare})).await;
        assert_eq!([&reply["changed_count"], &reply["lowered_count"]], counts.each_ref());
    }
}

#[tokio::test]
async fn a_mask_changes_only_the_fields_that_it_names() {
    let (app, root) = acme().await;
    let stored = json!({
        "type": "project", "id": "plan", "team_id": "acme", "owner_id": "member",
        "classification": "CLASSIFICATION_RESTRICTED", "data_subject_id": "owner", "purpose": "care",
    });
    let sent = json!({
        "type": "project", "id": "plan", "team_id": "other", "owner_id": "",
        "classification": "CLASSIFICATION_PUBLIC", "data_subject_id": "", "purpose": "",
    });
    let masked =
        |resource: &Value, mask: &str| json!({"resources": [resource], "update_mask": mask});
    for (mask, fields) in [
        ("teamId", &["team_id"][..]),
        ("ownerId", &["owner_id"]),
        ("classification", &["classification"]),
        ("dataSubjectId,purpose", &["data_subject_id", "purpose"]),
    ] {
        root.ok("PutResources", json!({"resources": [stored]})).await;
        root.ok("PutResources", masked(&sent, mask)).await;
        let mut expected = stored.clone();
        fields.iter().for_each(|field| expected[field] = sent[field].clone());
        let found = root.ok("GetResource", json!({"resource": project("plan")})).await;
        assert_eq!(found["resource"], expected);
    }

    let (revision, plan) = (root.revision().await, project("plan"));
    root.refused("PutResources", masked(&project("typo"), "ownerId"), "RESOURCE_NOT_FOUND").await;
    for mask in ["class", "id", "purpose"] {
        let message = root.refused("PutResources", masked(&plan, mask), "INVALID_FIELD").await;
        assert_says(&message, "update_mask");
    }
    let empty = PutResourcesRequest { update_mask: Some(Default::default()), ..Default::default() };
    let status = app.admin().resources().put_resources(empty).await.unwrap_err();
    assert_says(status.message(), "names no field");

    // A mask gives a user no more than they had.
    for (user, mask, reason) in [
        ("owner", "ownerId", "MISSING_PERMISSION"),
        ("admin", "classification", "MISSING_PERMISSION"),
        ("outsider", "classification", "RESOURCE_NOT_FOUND"),
    ] {
        root.acting(user).refused("PutResources", masked(&plan, mask), reason).await;
    }
    assert_eq!(root.revision().await, revision);
    let reply = root.acting("owner").ok("PutResources", masked(&plan, "classification")).await;
    assert_eq!(reply["lowered_count"], 1);
}
