//! The AuthZEN working group's interop cases, against the files in examples/authzen.

use std::collections::BTreeSet;

use serde_json::Value;
use teamgate::proto::CreateUserRequest;

use super::scene::{authzen, register};
use crate::support::app::App;
use crate::support::files::test_data;

fn data(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(test_data("authzen").join(name)).unwrap()).unwrap()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn the_todo_and_gateway_cases_pass() {
    let types = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/authzen/todo-types.toml");
    let app = App::with(&["--authzen-types", types]).await;
    app.policy(include_str!("../../../examples/authzen/todo-policy.toml")).await.unwrap();
    let (todo, gateway) = (data("todo-decisions.json"), data("gateway-decisions.json"));
    let singles = [items(&todo["evaluation"]), items(&gateway["evaluation"])].concat();
    for (prefix, email, roles) in [
        ("CiRmZDA", "rick@the-citadel.com", &["todo_editor", "todo_deleter", "todo_updater"][..]),
        ("CiRmZDE", "morty@the-citadel.com", &["todo_editor"]),
        ("CiRmZDI", "summer@the-smiths.com", &["todo_editor"]),
        ("CiRmZDM", "beth@the-smiths.com", &["todo_viewer"]),
        ("CiRmZDQ", "jerry@the-smiths.com", &["todo_viewer"]),
    ] {
        let mut ids = singles.iter().map(|case| case["request"]["subject"]["id"].as_str().unwrap());
        let id = ids.find(|id| id.starts_with(prefix)).unwrap();
        let user = CreateUserRequest { id: id.into(), email: email.into(), ..Default::default() };
        app.admin().admin().create_user(user).await.unwrap();
        for role in roles {
            let grant = teamgate::proto::GrantGlobalRoleRequest {
                user_id: id.into(),
                role: role.to_string(),
                ..Default::default()
            };
            app.admin().admin().grant_global_role(grant).await.unwrap();
        }
    }
    let key = app.new_key(&["check"]).await;
    let mut passed = 0;
    for (cases, path, field) in [
        (&singles[..], "evaluation", "decision"),
        (items(&todo["evaluations"]), "evaluations", "evaluations"),
    ] {
        for case in cases {
            let answer = authzen(&app, &key, path, &case["request"].to_string()).await.json();
            assert_eq!(answer[field], case["expected"], "{case}");
            assert!(answer["context"]["error"].is_null(), "{case}: {answer}");
            passed += 1;
        }
    }
    assert_eq!(passed, 43 + 25);
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn the_search_cases_pass() {
    let app = App::start().await;
    app.policy(include_str!("../../../examples/authzen/search-policy.toml")).await.unwrap();
    let (users, records) = (data("search-users.json"), data("search-records.json"));
    let text = |item: &Value, key: &str| {
        item[key].as_str().map_or_else(|| item[key].to_string(), str::to_owned)
    };
    let everything = items(&users).iter().chain(items(&records));
    for department in everything.map(|item| text(item, "department")).collect::<BTreeSet<_>>() {
        app.team(&department, "founder").await;
    }
    for user in items(&users) {
        let (id, department) = (text(user, "id"), text(user, "department"));
        app.global(&id, "staff").await;
        app.member(&department, &id, "department_member").await;
        if user["role"] == "manager" {
            app.global(&id, "management").await;
            app.member(&department, &id, "department_manager").await;
        }
    }
    for record in items(&records) {
        let [id, department, owner] = ["id", "department", "owner"].map(|key| text(record, key));
        register(&app, "record", &[(&id, &department, &owner)]).await;
    }
    let (key, cases) = (app.new_key(&["check"]).await, data("search-resource.json"));
    assert_eq!(items(&cases["evaluation"]).len(), 18);
    for case in items(&cases["evaluation"]) {
        let answer =
            authzen(&app, &key, "search/resource", &case["request"].to_string()).await.json();
        assert_eq!(answer["results"], case["expected"]["results"], "{}", case["request"]);
    }
}
