//! Conditions and attributes in the logs, the access report, a person's export and their erasure.

use serde_json::json;

use super::{asking, described, paying, scene};
use crate::support::process::eventually;
use crate::support::rpc::Rpc;

#[tokio::test]
async fn the_decision_log_says_that_a_condition_decided_and_keeps_no_value() {
    let (app, root) = scene().await;
    app.policy("attributes.request.note = 'string'").await.unwrap();
    for (permission, amount) in [("approve", 5), ("approve", 5000), ("read_team", 5)] {
        let mut question = asking(permission, paying(amount));
        question["context"]["attributes"]["note"] = json!("telltale");
        root.ok("Check", question).await;
    }
    let logged = eventually("the three checks", async || {
        let page = root.ok("ListDecisions", json!({"user_id": "member"})).await;
        let entries = page["decisions"].as_array().unwrap().iter().rev();
        let entries = Vec::from_iter(entries.map(|it| json!([it["reason"], it["conditional"]])));
        (entries.len() == 3).then_some(entries)
    });
    assert_eq!(
        json!(logged.await),
        json!([["team_role", true], ["condition_false", true], ["team_role", false]])
    );
    assert!(!app.dump().await.contains("telltale") && !app.log().contains("telltale"));
}

#[tokio::test]
async fn changes_of_attributes_are_on_record_and_the_report_marks_conditional_rights() {
    let (app, root) = scene().await;
    root.ok("UpdateTeam", json!({"team_id": "acme", "attributes": {"plan": "free"}})).await;
    let search = json!({"team_id": "acme", "kind": "attributes.updated"});
    let changes = root.acting("admin").ok("ListChanges", search).await;
    assert_eq!(
        changes["changes"][0]["before"],
        json!({"office": "10.0.0.0/8", "plan": "enterprise"})
    );
    assert_eq!(changes["changes"][0]["after"], json!({"plan": "free"}));
    let team = json!({"team_id": "acme"});
    assert_eq!(
        root.acting("admin").ok("GetTeam", team.clone()).await["team"]["attributes"],
        json!({"plan": "free"})
    );
    assert!(!root.acting("member").ok("GetTeam", team).await.to_string().contains("free"));

    let report = root.ok("ListAccess", json!({"user_id": "member", "role": "clerk"})).await;
    let conditional = ["approve", "deploy", "download", "export", "publish", "review"];
    assert_eq!(report["grants"][0]["conditional_permissions"], json!(conditional), "{report}");
    assert!(app.cli(&["audit", "access", "--user", "member"]).await.ok().contains("approve"));
}

#[tokio::test]
async fn a_persons_export_has_their_attributes_and_erasure_removes_them() {
    let (mut app, root) = scene().await;
    root.ok("CreateUser", json!({"id": "zed-77", "email": "zed@private.example"})).await;
    root.grant("acme", "zed-77", "clerk").await;
    for badge in ["telltale-1", "telltale-2"] {
        root.ok("UpdateUser", json!({"user_id": "zed-77", "attributes": {"badge": badge}})).await;
    }
    let naming = json!({"reviewers": ["member", "zed-77"], "status": "zed@private.example"});
    root.ok("PutResources", json!({"resources": [described("report", naming)]})).await;
    assert!(root.allowed_on("zed-77", "review", "report").await);
    let export = app.cli(&["audit", "export-user", "zed-77"]).await.ok();
    for part in ["telltale-1", "telltale-2", "named_in_attributes", "reviewers"] {
        assert!(export.contains(part), "{part} is not in {export}");
    }

    // It sleeps through a change whose values are then erased.
    let lagging = app.another(&[]).await;
    lagging.freeze();
    root.ok("UpdateUser", json!({"user_id": "zed-77", "attributes": {"badge": "telltale-3"}}))
        .await;
    root.ok("EraseUser", json!({"user_id": "zed-77"})).await;
    let dump = app.dump().await;
    for trace in ["telltale", "zed-77", "zed@private"] {
        assert_eq!(dump.lines().find(|line| line.contains(trace)), None);
    }
    app.cli(&["audit", "verify"]).await.ok();

    // Whoever gets that ID next does not inherit the place in the list.
    root.user("zed-77").await;
    root.grant("acme", "zed-77", "clerk").await;
    lagging.signal(nix::sys::signal::Signal::SIGCONT);
    app.stop().await;
    app.restart().await;
    for replica in [Rpc(app.admin()), Rpc(lagging.client(&app.key))] {
        assert!(!replica.allowed_on("zed-77", "review", "report").await);
        assert!(replica.allowed_on("member", "review", "report").await);
    }
}
