//! `BatchWrite`: all or none, and no way around a rule.

use serde_json::{Value, json};

use super::{group, resource, scene, share};
use crate::support::rpc::Rpc;

fn setting_up() -> Vec<Value> {
    vec![
        json!({"create_custom_role": {"team_id": "acme", "name": "looker", "permissions": ["read_projects"]}}),
        json!({"create_group": {"team_id": "acme", "id": "design"}}),
        json!({"add_group_member": group("design", json!({"user_id": "guest"}))}),
        json!({"put_resources": {"resources": [resource("folder:new", "folder:top")]}}),
        json!({"grant_resource_role": share("folder:new", "~looker", json!({"group_id": "design", "cascade": true}))}),
    ]
}

#[tokio::test]
async fn writes_build_on_each_other_and_hold_together_or_not_at_all() {
    let (app, root) = scene().await;
    let mut failing = setting_up();
    failing.push(json!({"remove_member": {"team_id": "acme", "user_id": "owner"}}));
    root.refuses("BatchWrite", json!({"writes": failing}), "LAST_OWNER", "writes[5]").await;
    root.refuses(
        "BatchWrite",
        json!({"writes": [setting_up()[0], {}]}),
        "INVALID_FIELD",
        "writes[1]",
    )
    .await;
    root.refused("GetGroup", group("design", json!({})), "GROUP_NOT_FOUND").await;

    let revision = root.ok("BatchWrite", json!({"writes": setting_up()})).await["revision"].clone();
    assert_eq!(
        root.ok("BatchWrite", json!({"writes": setting_up()})).await["revision"],
        revision,
        "a repeat wrote"
    );
    let replica = app.another(&[]).await;
    let reloaded = Rpc(replica.client(&app.key));
    assert!(reloaded.may("guest", "read_projects", "folder:new").await);
}

#[tokio::test]
async fn each_write_is_authorized_by_the_facts_that_those_before_it_left() {
    let (_app, root) = scene().await;
    let admin = root.acting("admin");
    admin
        .turned_down(
            &root,
            "BatchWrite",
            json!({"writes": setting_up()}),
            "RESOURCE_NOT_FOUND",
            "writes[3]",
        )
        .await;
    let writes = json!([
        {"change_role": {"team_id": "acme", "user_id": "admin", "role": "viewer"}},
        {"create_group": {"team_id": "acme", "id": "late"}},
    ]);
    admin
        .turned_down(
            &root,
            "BatchWrite",
            json!({"writes": writes}),
            "MISSING_PERMISSION",
            "writes[1]",
        )
        .await;
    let writes = json!([{"create_group": {"team_id": "acme", "id": "own"}}, {"create_group": {"team_id": "other", "id": "own"}}]);
    admin
        .turned_down(&root, "BatchWrite", json!({"writes": writes}), "TEAM_NOT_FOUND", "writes[1]")
        .await;
}

#[tokio::test]
async fn a_fact_can_come_and_go_within_one_batch() {
    let (app, root) = scene().await;
    let mut writes = setting_up();
    writes.extend([
        json!({"delete_resources": {"resources": [{"type": "folder", "id": "new"}]}}),
        json!({"delete_group": group("design", json!({}))}),
        json!({"delete_custom_role": {"team_id": "acme", "name": "looker"}}),
    ]);
    writes.extend(
        setting_up().into_iter().enumerate().filter(|(n, _)| *n != 2).map(|(_, write)| write),
    );
    root.ok("BatchWrite", json!({"writes": writes})).await;
    let replica = app.another(&[]).await;
    let reloaded = Rpc(replica.client(&app.key));
    assert!(!reloaded.may("guest", "read_projects", "folder:new").await);
    reloaded.group("design", &["guest"]).await;
    assert!(root.may("guest", "read_projects", "folder:new").await);
}
