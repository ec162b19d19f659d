//! Every call that decides heeds conditions.

use serde_json::{Value, json};

use super::{asking, described, paying, scene};
use crate::sharing::with;
use crate::support::rpc::Rpc;
use crate::support::steps::project;

/// The reason, and the attribute if one is unknown.
async fn verdict(root: &Rpc, question: Value) -> String {
    let reply = root.ok("Check", question).await;
    let [reason, unknown] = ["reason", "unknown_attribute"].map(|it| reply[it].as_str().unwrap());
    assert_eq!(reply["allowed"], reason.ends_with("_ROLE") && !reason.ends_with("NO_ROLE"));
    format!("{} {unknown}", &reason["DECISION_REASON_".len()..]).trim().to_owned()
}

#[tokio::test]
async fn a_check_is_true_false_or_unknown() {
    let (_app, root) = scene().await;
    let on = |id| json!({"resource": project(id)});
    let row = |id, status| json!({"described_resource": described(id, json!({"status": status}))});
    let from = |ip| json!({"team_id": "acme", "context": {"ip": ip}});
    for (permission, place, expected) in [
        ("approve", paying(1000), "TEAM_ROLE"),
        ("approve", paying(1000.01), "CONDITION_FALSE"),
        ("approve", paying(Value::Null), "CONDITION_UNKNOWN request.amount"),
        ("approve", json!({"team_id": "acme"}), "CONDITION_UNKNOWN request.amount"),
        ("publish", on("report"), "TEAM_ROLE"),
        ("publish", on("sketch"), "CONDITION_FALSE"),
        ("publish", on("blank"), "CONDITION_UNKNOWN resource.status"),
        ("publish", json!({"team_id": "acme"}), "CONDITION_UNKNOWN resource.status"),
        ("publish", row("new", "final"), "TEAM_ROLE"),
        // What is registered wins, even where it has no value.
        ("publish", row("sketch", "final"), "CONDITION_FALSE"),
        ("publish", row("blank", "final"), "CONDITION_UNKNOWN resource.status"),
        ("deploy", from("10.1.2.3"), "TEAM_ROLE"),
        ("deploy", from("::ffff:10.1.2.3"), "TEAM_ROLE"),
        ("deploy", from("192.0.2.7"), "CONDITION_FALSE"),
        ("deploy", from(""), "CONDITION_UNKNOWN request.ip"),
    ] {
        let question = asking(permission, place);
        assert_eq!(verdict(&root, question.clone()).await, expected, "{question}");
    }
}

#[tokio::test]
async fn what_a_permission_requires_binds_everyone_and_what_it_implies() {
    let (app, root) = scene().await;
    app.policy("custom_roles.permissions = ['export']").await.unwrap();
    root.ok(
        "CreateCustomRole",
        json!({"team_id": "acme", "name": "own", "permissions": ["export"]}),
    )
    .await;
    root.grant("acme", "guest", "~own").await;
    let replica = app.another(&[]).await;
    let elsewhere = Rpc(replica.client(&app.key));
    for (plan, allowed) in [("enterprise", true), ("free", false)] {
        root.ok("UpdateTeam", json!({"team_id": "acme", "attributes": {"plan": plan}})).await;
        for user in ["member", "guest", "system_admin"] {
            assert_eq!(elsewhere.allowed(user, "export", "acme").await, allowed, "{user}");
        }
        assert_eq!(root.allowed("member", "download", "acme").await, allowed);
    }
    // Tenants write their settings, so these decide nothing.
    root.acting("owner")
        .ok("UpdateTeam", json!({"team_id": "acme", "settings": {"plan": "enterprise"}}))
        .await;
    assert!(!root.allowed("member", "export", "acme").await);
}

#[tokio::test]
async fn batches_guards_and_lists_take_the_requests_attributes() {
    let (_app, root) = scene().await;
    let own = |context: Value| json!({"team_id": "acme", "context": context});
    let checks = [
        asking("approve", json!({"team_id": "acme"})),
        asking("approve", paying(5000)),
        asking("approve", own(json!({"request_id": "7"}))),
        asking("deploy", paying(1)),
        asking("approve", own(json!({"attributes": {"amont": 1}}))),
    ];
    let context = json!({"ip": "10.0.0.1", "attributes": {"amount": 5}});
    let batch = root.ok("BatchCheck", json!({"checks": checks, "context": context})).await;
    let results = batch["results"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(results.iter().map(|it| it["allowed"] == true)),
        [true, false, false, true, false]
    );
    assert_eq!(results[2]["unknown_attribute"], "request.amount");
    assert_eq!(results[4]["error"]["reason"], "ERROR_REASON_UNKNOWN_ATTRIBUTE");

    for (amount, allowed) in [(5, true), (5000, false)] {
        let ask = async |call, more: Value| {
            let context = json!({"context": paying(amount)["context"]});
            root.call(call, with(more, context)).await
        };
        let projects = || asking("approve", json!({"resource_type": "project"}));
        for (call, request, found) in [
            ("ListPermissions", json!({"user_id": "member", "team_id": "acme"}), "\"approve\""),
            ("ListUserIds", json!({"permission": "approve", "team_id": "acme"}), "\"member\""),
            ("ListTeamIds", asking("approve", json!({})), "acme"),
            ("ListResourceIds", projects(), "report"),
            ("FilterResourceIds", with(projects(), json!({"ids": ["report"]})), "report"),
            ("GetScope", projects(), "acme"),
            ("GetFilter", projects(), "acme"),
        ] {
            let reply = ask(call, request).await.unwrap().to_string();
            assert_eq!(reply.contains(found), allowed, "{call}: {reply}");
        }
        let guard =
            ask("RequireResourceAccess", asking("approve", json!({"resource": project("report")})))
                .await;
        assert_eq!(guard.is_ok(), allowed);
    }
    let guard = asking("approve", json!({"resource": project("report")}));
    let refusal = root.refused("RequireResourceAccess", guard, "MISSING_PERMISSION").await;
    assert!(refusal.contains("needs request.amount"), "{refusal}");

    let list = asking("publish", json!({"resource_type": "project"}));
    assert_eq!(root.ok("ListResourceIds", list.clone()).await["ids"], json!(["report"]));
    assert!(root.refused("GetScope", list, "SCOPE_NOT_FLAT").await.contains("GetFilter"));
}

#[tokio::test]
async fn an_undeclared_or_mistyped_attribute_is_an_error() {
    let (_app, root) = scene().await;
    let request = |attributes| json!({"context": {"attributes": attributes}});
    let row = |attributes| json!({"described_resource": described("new", attributes)});
    for (more, reason, words) in [
        (request(json!({"amont": 1})), "UNKNOWN_ATTRIBUTE", "did you mean \"amount\""),
        (request(json!({"amont": null})), "UNKNOWN_ATTRIBUTE", "[attributes.request]"),
        (request(json!({"plan": "enterprise"})), "UNKNOWN_ATTRIBUTE", "[attributes.request]"),
        (request(json!({"ip": "10.0.0.1"})), "UNKNOWN_ATTRIBUTE", "\"ip\""),
        (request(json!({"amount": "5"})), "INVALID_FIELD", "\"amount\" must be a number"),
        (request(json!({"amount": {"a": 1}})), "INVALID_FIELD", "a list of texts, or null"),
        (row(json!({"size": 1.5})), "INVALID_FIELD", "must be a whole number"),
        (row(json!({"size": 9007199254740992_i64})), "INVALID_FIELD", "within ±9007199254740991"),
        (row(json!({"due": "2030-01-31"})), "INVALID_FIELD", "such as 2030-01-31T17:00:00Z"),
        (row(json!({"reviewers": "ann"})), "INVALID_FIELD", "must be a list of texts"),
        (row(json!({"status": "a\0"})), "INVALID_FIELD", "NUL"),
        (row(json!({"status": "x".repeat(2001)})), "INVALID_FIELD", "the limit is 2000"),
        (row(json!({"reviewers": vec!["a"; 1001]})), "INVALID_FIELD", "the limit is 1000"),
    ] {
        for (call, question) in [
            ("Check", asking("read_team", more.clone())),
            ("Explain", asking("read_team", more.clone())),
            ("ListPermissions", with(json!({"user_id": "nobody"}), more.clone())),
            ("ListUserIds", with(json!({"permission": "read_team"}), more.clone())),
        ] {
            let message = root.refused(call, question, reason).await;
            assert!(message.contains(words), "{call} {more}: {message}");
        }
    }
}

#[tokio::test]
async fn explain_shows_the_condition_the_values_and_the_part_that_failed() {
    let (_app, root) = scene().await;
    let explained = root.acting("member").ok("Explain", asking("approve", paying(1500))).await;
    let expected = json!([{
        "permission": "approve", "role": "clerk", "expression": "user.verified && request.amount <= 1000",
        "result": false, "failed_part": "request.amount <= 1000", "unknown_attribute": "",
    }]);
    assert_eq!(explained["conditions"], expected);
    assert_eq!(explained["attributes"], json!({"request.amount": 1500.0, "user.verified": true}));

    let explained =
        root.ok("Explain", asking("publish", json!({"resource": project("blank")}))).await;
    assert_eq!(explained["conditions"][0]["unknown_attribute"], "resource.status");
    assert_eq!(explained["attributes"], json!({"resource.status": null}));

    // Whoever no role would let in learns no value.
    let question =
        json!({"user_id": "viewer", "permission": "publish", "resource": project("sketch")});
    let explained = root.acting("viewer").ok("Explain", question).await;
    assert!(explained["conditions"] == json!([]) && !explained.to_string().contains("draft"));
}
