//! The new facts in the log, reports and reviews, and when a person or a team goes.

use itertools::Itertools;
use serde_json::{Value, json};

use super::{group, name, resource, scene, share};
use crate::support::app::App;
use crate::support::process::eventually;
use crate::support::rpc::Rpc;

/// `guest` is in `inner`, which is in `outer`. That holds `~clerk`, and `viewer` on all in `top`.
async fn arranged() -> (App, Rpc) {
    let (app, root) = scene().await;
    root.own_role("clerk", &["billing"]).await;
    root.group("inner", &["guest"]).await;
    root.group("outer", &[]).await;
    root.nest("inner", "outer").await;
    root.give_group("outer", "~clerk").await;
    root.ok(
        "GrantResourceRole",
        share("folder:top", "viewer", json!({"group_id": "outer", "cascade": true})),
    )
    .await;
    root.ok("GrantResourceRole", share("folder:mid", "reader", json!({"everyone": true}))).await;
    (app, root)
}

/// The rows that are not simply a user's own grant, each with its number, in words.
fn described(rows: &Value) -> Vec<(String, Value)> {
    let shared = rows
        .as_array()
        .unwrap()
        .iter()
        .filter(|row| row["group_id"] != "" || row["everyone"] == true);
    let lines = shared.map(|row| {
        let parts = ["/user_id", "/member_group_id", "/group_id", "/grant/role", "/resource/id"];
        let parts =
            parts.iter().filter_map(|at| row.pointer(at)?.as_str().filter(|text| !text.is_empty()));
        (parts.collect_vec().join(" "), row["number"].clone())
    });
    lines.sorted_by_key(|(words, _)| words.clone()).collect()
}

fn words(rows: &Value) -> Vec<String> {
    described(rows).into_iter().map(|(words, _)| words).collect()
}

#[tokio::test]
async fn the_change_log_has_each_fact_for_the_teams_admins_and_verifies() {
    let (app, root) = arranged().await;
    for (kind, field, value) in [
        ("custom_role.created", "role", json!("~clerk")),
        ("group.created", "name", json!("outer")),
        ("group_member.created", "member_group_id", json!("inner")),
        ("group_grant.created", "group_id", json!("outer")),
        ("resource_grant.created", "everyone", json!(true)),
        ("resource.created", "parent_id", json!("mid")),
    ] {
        let page =
            root.acting("admin").ok("ListChanges", json!({"team_id": "acme", "kind": kind})).await;
        assert_eq!(page["changes"][0]["after"][field], value, "{kind}: {page}");
    }
    let own = root.ok("ListChanges", json!({"user_id": "guest", "kind": "group_member"})).await;
    assert_eq!(own["changes"][0]["after"]["group_id"], "inner");
    app.cli(&["audit", "verify"]).await.ok();
}

#[tokio::test]
async fn the_report_has_a_groups_grant_once_and_once_for_each_member() {
    let (_app, root) = arranged().await;
    let report = async |query| words(&root.all("ListAccess", query, "grants", 2).await);
    let all = [
        "guest outer viewer top",
        "guest outer ~clerk",
        "outer viewer top",
        "outer ~clerk",
        "reader mid",
    ];
    assert_eq!(report(json!({"team_id": "acme"})).await, all);
    assert_eq!(report(json!({"user_id": "guest"})).await, all[..2]);
    assert_eq!(report(json!({"resource": name("project:plan")})).await, all[..4]);
    assert_eq!(
        report(json!({"team_id": "acme", "role": "~clerk", "flag": "privileged"})).await,
        [all[1], all[3]]
    );
    assert_eq!(report(json!({"team_id": "other"})).await, [""; 0]);
}

#[tokio::test]
async fn a_review_has_a_groups_members_and_its_roles_and_revokes_each() {
    let (_app, root) = arranged().await;
    let id = root.ok("CreateCampaign", json!({"team_id": "acme", "name": "Spring"})).await["campaign"]["id"].clone();
    let items = root.all("ListReviewItems", json!({"campaign_id": id}), "items", 3).await;
    assert_eq!(
        words(&items),
        ["guest inner", "inner outer", "outer viewer top", "outer ~clerk", "reader mid"]
    );
    let verdict = |number: &Value| json!({"campaign_id": id, "reviews": [{"number": number, "outcome": "REVIEW_OUTCOME_REVOKED"}]});

    root.group("inner", &["admin"]).await;
    let own = root.acting("admin").call("ReviewItems", verdict(&described(&items)[2].1)).await;
    assert!(own.unwrap_err().message().contains("own"));
    root.ok("RemoveGroupMember", group("inner", json!({"user_id": "admin"}))).await;
    for (_, number) in described(&items) {
        let reply = root.acting("owner").ok("ReviewItems", verdict(&number)).await;
        assert_eq!(reply["outcomes"][0], "REVIEW_OUTCOME_REVOKED");
    }
    assert_eq!(words(&root.all("ListAccess", json!({}), "grants", 100).await), [""; 0]);
    for id in ["inner", "outer"] {
        assert_eq!(root.ok("ListGroupMembers", group(id, json!({}))).await["members"], json!([]));
    }
}

#[tokio::test]
async fn a_person_is_exported_with_their_groups_and_leaves_them_when_they_go() {
    let (app, root) = arranged().await;
    let export = app.cli(&["audit", "export-user", "guest"]).await.ok();
    let mut records = export.lines().map(|line| line.parse::<Value>().unwrap());
    assert!(
        records.any(|record| record["record"] == "group" && record.to_string().contains("inner")),
        "{export}"
    );
    app.cli(&["audit", "deprovision", "guest"]).await.ok();
    root.ok("ReactivateUser", json!({"user_id": "guest"})).await;
    root.grant("acme", "guest", "guest").await;
    assert!(!root.allowed("guest", "billing", "acme").await);

    root.ok("CreateUser", json!({"id": "zed", "display_name": "Zed Quill"})).await;
    root.grant("acme", "zed", "guest").await;
    root.group("inner", &["zed"]).await;
    for name in ["Zed Quill's helpers", "Helpers"] {
        root.ok("UpdateGroup", group("inner", json!({"name": name}))).await;
        root.ok(
            "UpdateCustomRole",
            json!({"team_id": "acme", "name": "clerk", "description": name}),
        )
        .await;
    }
    app.cli(&["audit", "erase", "zed", "--yes"]).await.ok();
    assert!(!app.dump().await.contains("Quill"));
    let left: i64 = sqlx::query_scalar("SELECT count(*) FROM group_members WHERE NOT is_group")
        .fetch_one(&mut app.sql().await)
        .await
        .unwrap();
    assert_eq!(left, 0);
    app.cli(&["audit", "verify"]).await.ok();
}

#[tokio::test]
async fn a_deleted_team_leaves_no_row_and_no_right_whether_it_is_small_or_swept() {
    for more in [0, 600] {
        let (app, root) = arranged().await;
        root.put((0..more).map(|n| resource(&format!("project:{n}"), "folder:mid"))).await;
        root.ok("DeleteTeam", json!({"team_id": "acme"})).await;
        assert!(!root.may("stranger", "read_projects", "folder:mid").await);
        let rows = "SELECT (SELECT count(*) FROM groups) + (SELECT count(*) FROM group_members) + (SELECT count(*) FROM wide_grants)
            + (SELECT count(*) FROM custom_roles) + (SELECT count(*) FROM resources)";
        eventually("the team's rows to go", async || {
            let left: i64 = sqlx::query_scalar(rows).fetch_one(&mut app.sql().await).await.unwrap();
            (left == 0).then_some(())
        })
        .await;
        app.another(&[]).await.ready().await;
        app.cli(&["audit", "verify"]).await.ok();
    }
}
