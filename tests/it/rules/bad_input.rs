//! Bad input gets its code and a sentence that names the field and the cause, and writes nothing.
//! Malformed IDs are tried on every RPC in `grid::bad_ids`.

use serde_json::{Value, json};
use sqlx::Executor;
use tonic::Code;

use super::assert_says;
use crate::support::rpc;
use crate::support::steps::{acme, in_hours, project};

#[tokio::test]
async fn each_mistake_is_named() {
    let (_app, root) = acme().await;
    let check = |permission: &str| json!({"user_id": "viewer", "permission": permission});
    let with = |mut request: Value, field: &str, value: Value| {
        request[field] = value;
        request
    };
    let member = |role: &str| json!({"team_id": "acme", "user_id": "viewer", "role": role});
    let roles = |roles: Value| json!({"policy": {"roles": roles}});
    let scope = with(check("read_team"), "resource_type", json!("project"));
    let row = json!({"type": "project", "id": "plan", "team_id": "acme"});
    let put = |row: Value| json!({"resources": [row]});
    let deep = (0..21).fold(json!(1), |inner, _| json!({"a": inner}));

    let (invalid, policy, limit) = ("INVALID_FIELD", "INVALID_POLICY", "LIMIT_EXCEEDED");
    let over = "has 10001 items; the limit is 10000";
    let cases = [
        ("Check", json!({"permission": "read_team"}), invalid, "user_id is empty"),
        ("Check", check(""), invalid, "permission is empty"),
        ("Check", check("*"), invalid, "permission \"*\" contains"),
        ("Check", check("read_project"), "UNKNOWN_PERMISSION", "did you mean \"read_projects\""),
        (
            "Check",
            json!({"user_id": "ghost", "permission": "Billing"}),
            "UNKNOWN_PERMISSION",
            "\"billing\"",
        ),
        (
            "GetScope",
            with(scope.clone(), "permission", json!("biling")),
            "UNKNOWN_PERMISSION",
            "\"billing\"",
        ),
        (
            "Check",
            with(check("read_team"), "resource", project("")),
            invalid,
            "resource.id is empty",
        ),
        (
            "Check",
            with(check("read_team"), "max_staleness", json!("-1s")),
            invalid,
            "max_staleness is negative",
        ),
        ("Check", with(check("read_team"), "max_staleness", json!("999999s")), invalid, "limit"),
        ("Check", with(check("read_team"), "context", json!({"ip": "x"})), invalid, "context.ip"),
        ("RequireResourceAccess", check("read_team"), invalid, "resource is missing"),
        ("RequireTeamAdmin", json!({"user_id": "system_admin"}), invalid, "team_id is empty"),
        ("RequireRoleLevel", json!({"user_id": "guest", "team_id": "acme"}), invalid, "level"),
        ("AddMember", with(member("admin"), "team_id", json!("")), invalid, "team_id is empty"),
        ("AddMember", member("admn"), "UNKNOWN_ROLE", "did you mean \"admin\""),
        ("RevokeRole", member("Viewer"), "UNKNOWN_ROLE", "did you mean \"viewer\""),
        ("AddMember", member("support_agent"), "WRONG_ROLE_SCOPE", "is a global role"),
        (
            "GrantGlobalRole",
            json!({"user_id": "viewer", "role": "owner"}),
            "WRONG_ROLE_SCOPE",
            "is a team role",
        ),
        (
            "AddMember",
            with(member("admin"), "expire_time", json!(in_hours(-1))),
            invalid,
            "expire_time is in the past",
        ),
        (
            "ApplyPolicy",
            roles(json!({"a": {"inherits": ["b"]}, "b": {"inherits": ["a"]}})),
            policy,
            "a → b → a",
        ),
        ("ApplyPolicy", roles(json!({"guest": {"inherits": ["owner"]}})), policy, "cycle"),
        (
            "ApplyPolicy",
            roles(json!({"a": {"inherits": ["viewr"]}})),
            policy,
            "did you mean \"viewer\"",
        ),
        ("ApplyPolicy", roles(json!({"a": {"inherits": ["system_admin"]}})), policy, "global role"),
        ("ApplyPolicy", roles(json!({"a": {"level": -1}})), policy, "level -1"),
        ("ApplyPolicy", json!({"prune": true}), invalid, "policy is missing"),
        ("BatchCheck", json!({"checks": vec![json!({}); 10_001]}), limit, over),
        ("PutResources", json!({"resources": vec![json!({}); 10_001]}), limit, over),
        ("DeleteResources", json!({"resources": vec![json!({}); 10_001]}), limit, over),
        ("FilterResourceIds", with(scope, "ids", json!(vec!["a"; 10_001])), limit, over),
        (
            "PutResources",
            json!({"resources": [row, row]}),
            invalid,
            "resources[1]: id names project \"plan\" twice",
        ),
        (
            "PutResources",
            put(with(row.clone(), "classification", json!(9))),
            invalid,
            "classification is 9",
        ),
        (
            "PutResources",
            put(with(row, "data_subject_id", json!("viewer"))),
            invalid,
            "purpose is empty",
        ),
        ("CreateUser", json!({"email": "viewer"}), invalid, "email \"viewer\" is not an address"),
        ("CreateUser", json!({"display_name": "a\0"}), invalid, "display_name contains a NUL"),
        ("CreateUser", json!({"profile": {"a": ["\0"]}}), invalid, "profile contains a NUL"),
        (
            "CreateUser",
            json!({"profile": {"a": "x".repeat(70_000)}}),
            invalid,
            "the limit is 65536",
        ),
        ("CreateTeam", json!({"settings": deep}), invalid, "settings nests deeper"),
        ("ListUsers", json!({"query": "\0"}), invalid, "query contains a NUL"),
        ("ListUsers", json!({"page_size": -1}), invalid, "page_size is negative"),
        ("CreateKey", json!({}), invalid, "scopes is empty"),
        ("CreateKey", json!({"scopes": ["root"]}), invalid, "use one of"),
        ("RevokeKey", json!({"key_id": "1"}), invalid, "key_id \"1\" is not a UUID"),
    ];
    let revision = root.revision().await;
    for (name, request, reason, cause) in cases {
        let status = root.call(name, request).await.expect_err(cause);
        assert_says(status.message(), cause);
        assert_eq!(
            (status.code(), rpc::reason(&status)),
            (Code::InvalidArgument, reason),
            "{cause}"
        );
    }
    assert_eq!(root.revision().await, revision);
}

#[tokio::test]
async fn odd_ids_at_the_limit_are_kept_as_they_are() {
    let (app, root) = acme().await;
    let ids = [
        "x".repeat(255),
        " a ".into(),
        "'; DROP TABLE users; --".into(),
        "%_\\\"{,}".into(),
        "NULL".into(),
    ];
    for id in &ids {
        root.ok("CreateUser", json!({"id": id})).await;
        root.team(id, id).await;
        root.put_project(id, id, id, "internal").await;
    }
    let reloaded = app.another(&[]).await;
    let reloaded = rpc::Rpc(reloaded.client(&app.key));
    for id in &ids {
        assert!(reloaded.allowed_on(id, "edit_own_projects", id).await, "{id}");
        assert_eq!(reloaded.ok("GetUser", json!({"user_id": id})).await["user"]["id"], *id);
    }
    assert!(!reloaded.allowed("a", "read_team", " a ").await);
    assert_eq!(
        root.all("ListUsers", json!({"query": "%"}), "users", 1).await.as_array().unwrap().len(),
        1
    );
}

#[tokio::test]
async fn a_page_token_fits_only_its_own_query() {
    let (_app, root) = acme().await;
    let query = |team: &str, permission: &str, token: &Value| json!({"team_id": team, "permission": permission, "page_size": 1, "page_token": token});
    let token =
        root.ok("ListUserIds", query("acme", "read_team", &json!(""))).await["next_page_token"]
            .clone();
    root.ok("ListUserIds", query("acme", "read_team", &token)).await;
    let cut = json!(token.as_str().unwrap()[1..]);
    let misuses = [
        ("ListUserIds", query("other", "read_team", &token)),
        ("ListUserIds", query("acme", "billing", &token)),
        ("ListUserIds", query("acme", "read_team", &cut)),
        ("ListMembers", json!({"team_id": "acme", "page_token": token})),
        ("ListUsers", json!({"page_token": "\0"})),
    ];
    for (name, request) in misuses {
        assert_says(&root.refused(name, request, "INVALID_PAGE_TOKEN").await, "page_token");
    }
}

#[tokio::test]
async fn a_bad_check_fails_alone_and_a_bad_resource_fails_them_all() {
    let (_app, root) = acme().await;
    let check = |user: &str, permission: &str| json!({"user_id": user, "permission": permission, "team_id": "acme"});
    let checks = [
        check("owner", "billing"),
        check("", "billing"),
        check("owner", "biling"),
        check("guest", "billing"),
    ];
    let reply = root.ok("BatchCheck", json!({"checks": checks})).await;
    let results = reply["results"].as_array().unwrap();
    let results = Vec::from_iter(
        results.iter().map(|item| (item["allowed"] == true, item["error"]["code"].as_i64())),
    );
    assert_eq!(results, [(true, None), (false, Some(3)), (false, Some(3)), (false, None)]);

    let row = |id: &str, team: &str| json!({"type": "project", "id": id, "team_id": team});
    let batch = json!({"resources": [row("first", "acme"), row("second", "nowhere")]});
    assert_says(
        &root.refused("PutResources", batch, "TEAM_NOT_FOUND").await,
        "resources[1]: team_id",
    );
    root.refused("GetResource", json!({"resource": project("first")}), "RESOURCE_NOT_FOUND").await;
}

#[tokio::test]
async fn a_write_that_postgres_refuses_halfway_leaves_nothing_and_reveals_nothing() {
    let (app, root) = acme().await;
    let mut sql = app.sql().await;
    let team = json!({"id": "new", "owner_id": "stranger"});
    // The team's row is written first, then its owner's, then the log.
    let faults = [
        (
            "ALTER TABLE team_members ADD CONSTRAINT sabotage CHECK (false) NOT VALID",
            "ALTER TABLE team_members DROP CONSTRAINT sabotage",
        ),
        (
            "ALTER TABLE changes ADD CONSTRAINT sabotage CHECK (false) NOT VALID",
            "ALTER TABLE changes DROP CONSTRAINT sabotage",
        ),
    ];
    for (fault, repair) in faults {
        sql.execute(fault).await.unwrap();
        let status = root.call("CreateTeam", team.clone()).await.unwrap_err();
        assert_eq!(status.code(), Code::Internal);
        let told = format!("{} {}", status.message(), String::from_utf8_lossy(status.details()));
        assert!(!told.contains("sabotage") && !told.contains("constraint"), "{told}");
        sql.execute(repair).await.unwrap();

        assert!(!root.allowed("stranger", "read_team", "new").await);
        let rows = sqlx::query_scalar("SELECT count(*) FROM teams WHERE id = 'new'");
        let rows: i64 = rows.fetch_one(&mut sql).await.unwrap();
        assert_eq!(rows, 0);
    }
    assert_says(&app.log(), "sabotage");
    root.ok("CreateTeam", team).await;
}
