//! Who sets stored attributes, and how long they last.

use serde_json::{Value, json};

use super::{described, scene};
use crate::sharing::with;
use crate::support::files::Files;
use crate::support::rpc::Rpc;
use crate::support::steps::project;

async fn stored(root: &Rpc, id: &str) -> Value {
    root.ok("GetResource", json!({"resource": project(id)})).await["resource"]["attributes"].clone()
}

#[tokio::test]
async fn a_write_replaces_merges_or_leaves_them() {
    let (mut app, root) = scene().await;
    let all = json!({"status": "", "size": -9007199254740991.0, "due": "2030-01-31T17:00:00.5+01:00", "reviewers": ["é", "a,b"]});
    for (given, merge, expected) in [
        (Value::Null, false, json!({"status": "draft"})),
        (json!({"size": 3}), true, json!({"status": "draft", "size": 3.0})),
        (json!({"status": null}), true, json!({"size": 3.0})),
        (json!({}), false, Value::Null),
        (all.clone(), false, all.clone()),
    ] {
        let request = json!({"resources": [described("sketch", given)], "merge_attributes": merge});
        root.ok("PutResources", request.clone()).await;
        assert_eq!(stored(&root, "sketch").await, expected, "{request}");
        assert_eq!(root.ok("PutResources", request).await["changed_count"], 0);
    }
    root.put_project("sketch", "other", "", "internal").await;
    app.stop().await;
    app.restart().await;
    assert_eq!(stored(&Rpc(app.admin()), "sketch").await, all, "after a move and a restart");
}

#[tokio::test]
async fn only_the_system_sets_them() {
    let (_app, root) = scene().await;
    let key = root.ok("CreateKey", json!({"scopes": ["admin"], "team_id": "acme"})).await;
    let put = |attributes| json!({"resources": [described("sketch", attributes)]});
    let team = json!({"team_id": "acme", "attributes": {}});
    for (tenant, reason) in [
        (root.acting("owner"), "MISSING_PERMISSION"),
        (root.with_secret(key["secret"].as_str().unwrap()), "MISSING_SCOPE"),
    ] {
        let before = root.revision().await;
        for (call, request) in [
            ("UpdateTeam", with(team.clone(), json!({"name": "New"}))),
            ("PutResources", put(json!({"status": "final"}))),
            ("PutResources", put(json!({}))),
            (
                "PutResources",
                json!({"resources": [project("sketch")], "update_mask": "attributes"}),
            ),
            ("BatchWrite", json!({"writes": [{"put_resources": put(json!({}))}]})),
        ] {
            let message = tenant.refused(call, request, reason).await;
            assert!(message.contains("only a system admin or a key for all teams"), "{message}");
        }
        tenant
            .refused(
                "UpdateUser",
                json!({"user_id": "owner", "attributes": {"verified": true}}),
                reason,
            )
            .await;
        tenant.ok("PutResources", put(json!({"status": "draft"}))).await;
        assert_eq!(root.revision().await, before);
    }
    root.key("resources").await.ok("PutResources", put(json!({"status": "final"}))).await;
    assert!(root.allowed_on("member", "publish", "sketch").await);
    root.acting("system_admin").ok("UpdateTeam", team).await;
    assert!(!root.allowed("member", "export", "acme").await);
}

#[tokio::test]
async fn they_go_with_their_bearer() {
    let (app, root) = scene().await;
    root.ok("DeleteResources", json!({"resources": [project("report")]})).await;
    root.put_project("report", "acme", "", "internal").await;
    assert_eq!(stored(&root, "report").await, Value::Null);

    root.acting("owner").ok("DeleteTeam", json!({"team_id": "acme"})).await;
    root.team("acme", "owner").await;
    root.put_project("sketch", "acme", "", "internal").await;
    assert_eq!(stored(&root, "sketch").await, Value::Null);
    assert!(!root.allowed("system_admin", "export", "acme").await);
    let rows =
        sqlx::query_scalar("SELECT scope FROM attributes").fetch_all(&mut app.sql().await).await;
    assert_eq!(rows.unwrap() as Vec<String>, ["user"]);
}

#[tokio::test]
async fn a_policy_that_stored_attributes_would_not_fit_is_refused_with_a_count() {
    let (app, root) = scene().await;
    let sized = |id, size| described(id, json!({"size": size, "reviewers": ["a"]}));
    root.ok("PutResources", json!({"resources": [sized("a", 1), sized("b", 2)]})).await;
    let (policy, files) = (app.cli(&["policy", "export"]).await.ok(), Files::new());
    for (text, words) in [
        (
            policy.replace("size = \"int\"", "size = \"string\""),
            "resource.size of 2 resources would be no string",
        ),
        (policy.replace("size = \"int\"", ""), "resource.size of 2 resources would be undeclared"),
    ] {
        for command in ["plan", "apply"] {
            let ran = app.cli(&["policy", command, &files.put("p.toml", &text), "--prune"]).await;
            assert!(ran.code != 0 && ran.stderr.contains(words), "{ran:?}");
        }
    }
    app.policy("attributes.resource.size = 'double'").await.unwrap();
    app.policy("attributes.user.badge = 'int'").await.unwrap();
    let broken = app.policy("attributes.request.amount = 'string'").await.unwrap_err();
    assert!(broken.message().contains("role \"clerk\" holds \"approve\""), "{broken}");
}

#[tokio::test]
async fn a_bad_value_spoils_the_whole_write() {
    let (_app, root) = scene().await;
    let before = root.revision().await;
    for (attributes, reason) in [
        (json!({"colour": "red"}), "UNKNOWN_ATTRIBUTE"),
        (json!({"size": "3"}), "INVALID_FIELD"),
        (json!({"reviewers": vec!["x".repeat(100); 1000]}), "LIMIT_EXCEEDED"),
    ] {
        let resources = [described("good", json!({"size": 1})), described("bad", attributes)];
        let message = root.refused("PutResources", json!({"resources": resources}), reason).await;
        assert!(message.contains("resources[1]"), "{message}");
    }
    assert_eq!(root.revision().await, before);
}
