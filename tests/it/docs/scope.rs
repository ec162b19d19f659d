//! The SQL that docs/scope.md gives for `GetScope` lists the rows that `Check` allows.

use itertools::{Itertools, iproduct};
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection, Row};
use teamgate::proto::Classification;

use super::Page;
use crate::support::postgres;
use crate::support::rpc::strings;
use crate::support::steps::acme;

/// What a column may hold, and the number that a check of its row sends. No check can send the last
/// two of each list.
const NUMBERS: [(&str, i32); 8] =
    [("NULL", 0), ("0", 0), ("1", 1), ("2", 2), ("3", 3), ("4", 4), ("-1", -1), ("5", 5)];
const NAMES: [(&str, i32); 8] = [
    ("NULL", 0),
    ("''", 0),
    ("'public'", 1),
    ("'internal'", 2),
    ("'confidential'", 3),
    ("'restricted'", 4),
    ("'classified'", -1),
    ("'secret'", 5),
];

/// The manual's query, with a scope in place of its variables.
fn query(template: &str, rank: &str, user: &str, scope: &Value) -> String {
    let array = |ids: &Value| format!("'{{{}}}'::text[]", strings(ids).join(","));
    let (head, rest) = template.split_once("rules:\n").unwrap();
    let (clause, tail) = rest.trim_end().rsplit_once('\n').unwrap();
    let mut clauses = scope["rules"].as_array().unwrap().iter().map(|rule| {
        let highest = Classification::from_str_name(rule["max_classification"].as_str().unwrap());
        clause
            .replace("$max_classification", &(highest.unwrap() as i32).to_string())
            .replace("$all_teams", &rule["all_teams"].to_string())
            .replace("$own_only", &rule["own_only"].to_string())
            .replace("$team_ids", &array(&rule["team_ids"]))
    });
    format!("{head}\n{}\n{tail}", clauses.join("\n"))
        .replace("$rank", rank)
        .replace("$user", &format!("'{user}'"))
        .replace("$id_team_ids", &array(&scope["id_team_ids"]))
        .replace("$ids", &array(&scope["ids"]))
        .replace("$excluded_ids", &array(&scope["excluded_ids"]))
}

#[tokio::test]
async fn the_sql_for_a_scope_lists_what_check_allows() {
    let page = Page::read("docs/scope.md");
    let blocks = page.blocks().into_iter().filter(|block| block.language == "sql");
    let (template, by_number, by_name, _) = blocks.map(|block| block.body).collect_tuple().unwrap();

    let (_app, root) = acme().await;
    let public = json!({"clearance": "CLASSIFICATION_PUBLIC", "permissions": ["read_projects"]});
    root.roles(json!({"visitor": public})).await;
    root.grant("acme", "stranger", "visitor").await;
    root.grant("other", "member", "admin").await;
    root.put_project("shared", "acme", "", "restricted").await;
    root.share("shared", "guest", "viewer").await;
    // With a key of its own, a team registers the ID of another team's row and shares that.
    let key = root.ok("CreateKey", json!({"scopes": ["admin"], "team_id": "other"})).await;
    let key = root.with_secret(key["secret"].as_str().unwrap());
    root.grant("other", "guest", "guest").await;
    key.put_project("captured", "other", "", "restricted").await;
    key.share("captured", "guest", "viewer").await;
    let withheld = json!({
        "type": "project", "id": "withheld", "team_id": "acme",
        "data_subject_id": "viewer", "purpose": "research",
    });
    root.ok("PutResources", json!({"resources": [withheld]})).await;

    let mut sql = PgConnection::connect(&postgres::database().await).await.unwrap();
    let labels = NAMES[1..].iter().map(|(name, _)| name).join(", ");
    let labels = format!("CREATE TYPE label AS ENUM ({labels})");
    sqlx::raw_sql(AssertSqlSafe(labels)).execute(&mut sql).await.unwrap();

    let numbers = ["smallint", "integer", "bigint"].map(|kind| (kind, by_number, NUMBERS));
    let names = ["text", "varchar", "label"].map(|kind| (kind, by_name, NAMES));
    for (kind, rank, values) in numbers.into_iter().chain(names) {
        let mut rows = iproduct!(["acme", "other", ""], ["member", "admin", ""], values)
            .enumerate()
            .map(|(id, (team, owner, value))| (id.to_string(), team, owner, value))
            .collect_vec();
        rows.push(("shared".into(), "acme", "", values[5]));
        rows.push(("captured".into(), "acme", "", values[6]));
        rows.push(("withheld".into(), "acme", "", values[0]));
        let mut tuples = rows.iter().map(|(id, team, owner, (stored, _))| {
            format!("('{id}', nullif('{team}', ''), nullif('{owner}', ''), {stored})")
        });
        let table = format!(
            "DROP TABLE IF EXISTS projects;
            CREATE TABLE projects (id text, team_id text, owner_id text, classification {kind});
            INSERT INTO projects VALUES {}",
            tuples.join(", ")
        );
        sqlx::raw_sql(AssertSqlSafe(table)).execute(&mut sql).await.unwrap();

        let users = "stranger guest viewer member admin owner outsider support_agent system_admin";
        for (user, permission) in iproduct!(users.split(' '), ["read_projects", "edit_projects"]) {
            let checks = rows.iter().map(|(id, team, owner, (_, number))| {
                json!({"user_id": user, "permission": permission, "described_resource": {
                    "type": "project", "id": id, "team_id": team, "owner_id": owner,
                    "classification": number,
                }})
            });
            let batch = root.ok("BatchCheck", json!({"checks": checks.collect_vec()})).await;
            let answers = rows.iter().zip_eq(batch["results"].as_array().unwrap());
            let allowed = answers.filter(|(_, result)| result["allowed"] == true);
            let allowed = allowed.map(|((id, ..), _)| id.clone()).sorted().collect_vec();
            assert!(!allowed.is_empty() || permission != "read_projects", "{user}");

            let question =
                json!({"user_id": user, "permission": permission, "resource_type": "project"});
            let query = query(template, rank, user, &root.ok("GetScope", question).await);
            let listed = sqlx::raw_sql(AssertSqlSafe(query.clone())).fetch_all(&mut sql).await;
            let listed = listed.unwrap().into_iter().map(|row| row.get::<String, _>("id"));
            assert_eq!(listed.sorted().collect_vec(), allowed, "{kind}: {query}");
        }
    }
}

#[tokio::test]
async fn the_sql_for_parents_lists_what_check_allows() {
    let page = Page::read("docs/scope.md");
    let blocks = page.blocks().into_iter().filter(|block| block.language == "sql");
    let (template, rank, _, by_parent) = blocks.map(|block| block.body).collect_tuple().unwrap();

    let (app, root) = acme().await;
    app.policy(crate::sharing::POLICY).await.unwrap();
    let folder = |id: &str| json!({"type": "folder", "id": id});
    let folders = [("plain", 2), ("shared", 1), ("vault", 3)];
    let resources = folders.map(|(id, class)| json!({"type": "folder", "id": id, "team_id": "acme", "classification": class}));
    root.ok("PutResources", json!({"resources": resources})).await;
    root.ok("GrantResourceRole", json!({"resource": folder("shared"), "user_id": "guest", "role": "member", "cascade": true})).await;

    let rows = iproduct!(["plain", "shared", "vault", ""], ["guest", "member"], 0..=4)
        .enumerate()
        .collect_vec();
    let mut tuples = rows.iter().map(|(id, (folder, owner, class))| {
        format!("('{id}', 'acme', nullif('{folder}', ''), '{owner}', {class})")
    });
    let table = format!(
        "CREATE TABLE projects (id, team_id, folder_id, owner_id, classification) AS VALUES {}",
        tuples.join(", ")
    );
    let mut sql = PgConnection::connect(&postgres::database().await).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(table)).execute(&mut sql).await.unwrap();

    for (user, permission) in
        iproduct!(["guest", "member", "admin", "support_agent"], ["read_projects", "edit_projects"])
    {
        let checks = rows.iter().map(|(id, (parent, owner, class))| {
            json!({"user_id": user, "permission": permission, "described_resource": {
                "type": "project", "id": id.to_string(), "team_id": "acme", "owner_id": owner,
                "classification": class, "parent": (!parent.is_empty()).then(|| folder(parent)),
            }})
        });
        let batch = root.ok("BatchCheck", json!({"checks": checks.collect_vec()})).await;
        let allowed = batch["results"]
            .as_array()
            .unwrap()
            .iter()
            .positions(|result| result["allowed"] == true);
        let allowed = allowed.map(|id| id.to_string()).sorted().collect_vec();
        assert!(!allowed.is_empty() || user == "support_agent");

        let question = json!({"user_id": user, "permission": permission, "resource_type": "project", "with_parents": true});
        let scope = root.ok("GetScope", question).await;
        let column = |pointer: &str, kind: &str| {
            let texts = scope["parents"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| it.pointer(pointer).unwrap().as_str().unwrap());
            let mut values = texts.map(|text| {
                Classification::from_str_name(text)
                    .map_or(text.into(), |it| (it as i32).to_string())
            });
            format!("'{{{}}}'::{kind}[]", values.join(","))
        };
        let (before, after) = by_parent.split_once("$rules").unwrap();
        let (head, rules) = template.split_once("    -- Once").unwrap();
        let nested = format!(
            "{head}{before}(false -- Once{} {} )",
            rules.trim_end(),
            after.replace('\n', " ")
        );
        let nested = nested
            .replace("$parent_ids", &column("/parent/id", "text"))
            .replace("$parent_team_ids", &column("/team_id", "text"))
            .replace("$max_classifications", &column("/max_classification", "int"))
            .replace("$max_own_classifications", &column("/max_own_classification", "int"));
        let query = query(&nested, rank, user, &scope);
        let listed = sqlx::raw_sql(AssertSqlSafe(query.clone())).fetch_all(&mut sql).await;
        let listed = listed.unwrap().into_iter().map(|row| row.get::<String, _>("id"));
        assert_eq!(listed.sorted().collect_vec(), allowed, "{query}");
    }
}
