use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::{Value, json};
use teamgate::proto::{ImportMembersRequest, MemberRow};
use tonic::Code;

use super::{export, import, imported, refused, revision};
use crate::support::app::App;
use crate::support::decisions::unpacked;
use crate::support::files::example;
use crate::support::process::eventually;

const HEADER: &str = "user,email,name,team,role,expires\n";
const EXPORTED: &str = "user,email,name,team,role,expires,initial_status\n";

#[tokio::test]
async fn an_import_creates_what_is_missing_once_and_is_on_record() {
    let (app, file) = (App::start().await, example("import/members.csv"));
    let global = "Global role, in all teams: support_agent for sam (sam@example.com), line 5\n";
    let before = revision(&app).await;
    assert_eq!(
        app.cli(&["import", "members", &file, "--dry-run"]).await.ok(),
        format!(
            "Would import 5 rows: 5 new, 0 changed, 0 unchanged. 4 new users, 2 new teams.\n{global}"
        )
    );
    assert_eq!(revision(&app).await, before);
    assert_eq!(
        app.cli(&["import", "members", &file]).await.ok(),
        format!(
            "Imported 5 rows: 5 new, 0 changed, 0 unchanged. 4 new users, 2 new teams.\n{global}"
        )
    );
    assert!(app.allowed("007", "billing", "globex").await);
    assert!(app.allowed("sam", "read_projects", "acme").await);
    assert!(!app.allowed("ann", "billing", "globex").await);

    let logged = "SELECT count(*) FROM changes WHERE actor_key IS NOT NULL AND reason LIKE '%import of%members.csv%'";
    let logged: i64 = sqlx::query_scalar(logged).fetch_one(&mut app.sql().await).await.unwrap();
    assert_eq!(logged, 5 + 4 + 2);

    let after = revision(&app).await;
    let again = app.cli(&["import", "members", &file]).await.ok();
    assert_eq!(again, format!("Imported 5 rows: 0 new, 0 changed, 5 unchanged.\n{global}"));
    assert_eq!(revision(&app).await, after);

    export(&app, "members").await;
    eventually("the export to be on record", async || {
        let query = "SELECT allowed FROM entries WHERE call = 'ExportMembers'";
        let allowed: Option<bool> = sqlx::query_scalar(query)
            .fetch_optional(&mut unpacked(&app.database_url).await)
            .await
            .unwrap();
        allowed.filter(|allowed| *allowed)
    })
    .await;
}

#[tokio::test]
async fn every_bad_row_is_reported_and_nothing_is_written() {
    let app = App::start().await;
    app.team("acme", "ann").await;
    app.user("bob").await;
    app.policy("roles.payer = {}\nroles.Payee = {}\nroles.PAYEE = {}\nexclusions.pay.roles = ['payer', 'Payee']")
        .await
        .unwrap();
    let rows = "good,,,acme,viewer,\n\
        a,,,acme,veiwer,\n\
        b,,,,viewer,\n\
        c,,,acme,system_admin,\n\
        d,no address,,acme,viewer,\n\
        ,,Nobody,acme,viewer,\n\
        e,,,acme,viewer,03/04/2040\n\
        f,ANN@example.com,,acme,viewer,\n\
        bob,other@example.com,,acme,viewer,\n\
        ann,,,acme,owner,2040-01-01\n\
        good,,,acme,viewer,2040-01-01\n\
        g,g@example.com,,acme,Payee,\n\
        g,,,acme,payer,\n\
        h,g@example.com,,acme,viewer,\n\
        i,,,acme,payee,\n";
    let expected = [
        (3, "did you mean \"viewer\""),
        (4, "names no team"),
        (5, "team must be empty"),
        (6, "name@domain"),
        (7, "both empty"),
        (8, "ambiguous"),
        (9, "belongs to user \"ann\""),
        (10, "not the address of user \"bob\""),
        (11, "last permanent owner"),
        (12, "line 2 gives this role another expiry"),
        (14, "exclusion \"pay\""),
        (15, "disagrees with line 13"),
        (16, "could be \"PAYEE\" or \"Payee\""),
    ];
    refused(&app, "members", &format!("{HEADER}{rows}"), &expected).await;
    // The server finds no fault with this one, and must still write nothing.
    let rows = "good,,,acme,viewer,\n1.2E+11,,,acme,viewer,\n";
    refused(&app, "members", &format!("{HEADER}{rows}"), &[(3, "--verbatim-ids")]).await;
    let report: Value = import(&app, "members", &format!("{HEADER}{rows}"), &["--json"])
        .await
        .stdout
        .parse()
        .unwrap();
    assert_eq!(report["bad_rows"][0]["line"], 3);
}

#[tokio::test]
async fn a_forgotten_role_is_refused_and_a_status_binds_only_new_users() {
    let app = App::start().await;
    app.team("acme", "ann").await;
    let rows = "a,,,,,,\nb,,,acme,,,active\n,,Cy,acme,,,\n,,,,,,active\nd,,,acme,guest,,gone\n";
    let empty = "role is empty";
    let expected = [(2, empty), (3, empty), (4, empty), (5, "both empty"), (6, "neither active")];
    refused(&app, "members", &format!("{EXPORTED}{rows}"), &expected).await;

    app.member("acme", "bob", "viewer").await;
    app.cli(&["user", "suspend", "bob"]).await.ok();
    let rows = "ann,,,,,,suspended\nbob,,,,,,active\ncy,,,acme,viewer,,active\ncy,,,,,,Suspended\n";
    assert_eq!(imported(&app, "members", &format!("{EXPORTED}{rows}")).await, [2, 0, 2]);
    for (user, active) in [("ann", true), ("bob", false), ("cy", false)] {
        assert_eq!(app.allowed(user, "read_team", "acme").await, active, "{user}");
    }
}

#[tokio::test]
async fn people_are_matched_by_id_or_address_and_keep_their_details() {
    let app = App::start().await;
    app.user("ann").await;
    app.cli(&["user", "create", "bob", "--name", "Robert"]).await.ok();
    let file = format!(
        "{HEADER},ANN@Example.com,Other,acme,Owner,\n,cat@example.com,Cat,acme,VIEWER,\n\
         cat,cat@example.com,,,Support Agent,\nbob,bob@example.com,Bob,acme,viewer,\n\
         bob,,,acme,viewer,\n,new@example.com,,other,viewer,\n"
    );
    assert_eq!(imported(&app, "members", &file).await, [5, 0, 1]);
    assert_eq!(imported(&app, "members", &file).await, [0, 0, 6]);
    assert_eq!(
        app.cli(&["export", "members", "--team", "acme"]).await.ok(),
        format!(
            "{EXPORTED}ann,ann@example.com,ANN,acme,owner,,active\n\
             bob,bob@example.com,Robert,acme,viewer,,active\n\
             cat,cat@example.com,Cat,acme,viewer,,active\n"
        )
    );
}

#[tokio::test]
async fn expiries_follow_the_file_only_where_it_has_the_column() {
    let app = App::start().await;
    app.team("acme", "ann").await;
    let handover = "user,team,role,expires\nann,acme,owner,2040-01-01\nzed,acme,owner,\n";
    assert_eq!(imported(&app, "members", handover).await, [1, 1, 0]);
    assert_eq!(imported(&app, "members", "user,team,role\nann,acme,owner\n").await, [0, 0, 1]);
    assert!(export(&app, "members").await.contains("owner,2040-01-01T00:00:00Z"));

    let ended = import(&app, "members", &handover.replace("2040", "2020"), &[]).await.ok();
    assert!(ended.contains("Already expired: 1 row."), "{ended}");
    assert!(!app.allowed("ann", "read_team", "acme").await);
    assert_eq!(export(&app, "members").await, format!("{EXPORTED}zed,,,acme,owner,,active\n"));
}

#[tokio::test]
async fn an_export_is_safe_in_a_spreadsheet_and_imports_to_the_same_facts() {
    let (one, two) = tokio::join!(App::start(), App::start());
    let names = [
        "=cmd|' /C calc'!A0",
        "+1",
        "-2",
        "@SUM(A1)",
        " padded ",
        "a;\"b\",c",
        "1.2E+11",
        "007",
        "'007",
        "名前",
    ];
    one.cli(&["team", "create", "--", "=team"]).await.ok();
    for name in names {
        one.cli(&["user", "create", &format!("--name={name}\nsecond line"), "--", name]).await.ok();
        let expires = "--expires=2040-03-04T05:06:07.123456Z";
        one.cli(&["member", "add", expires, "--", "=team", name, "viewer"]).await.ok();
    }
    one.global("root", "system_admin").await;
    one.cli(&["user", "suspend", "007"]).await.ok();

    let file = one.cli(&["export", "members", "--bom"]).await.ok();
    for record in csv::Reader::from_reader(file.as_bytes()).records() {
        assert!(
            record.unwrap().iter().all(|cell| !cell.trim_start().starts_with(['=', '+', '-', '@']))
        );
    }
    assert_eq!(imported(&one, "members", &file).await, [0, 0, 11]);
    assert_eq!(imported(&two, "members", &file).await, [11, 0, 0]);
    assert_eq!(file.strip_prefix('\u{feff}').unwrap(), export(&two, "members").await);
    for name in names {
        assert_eq!(two.allowed(name, "read_projects", "=team").await, name != "007", "{name}");
    }
    let rows: Value = two.cli(&["export", "members", "--json"]).await.ok().parse().unwrap();
    assert_eq!((&rows[0]["user"], &rows[0]["email"]), (&json!(" padded "), &Value::Null));
}

#[tokio::test]
async fn a_stream_that_is_cut_short_or_holds_a_bad_row_writes_nothing() {
    let app = App::start().await;
    let before = revision(&app).await;
    let row = |role: &str| MemberRow {
        user_id: "ann".into(),
        team_id: "acme".into(),
        role: role.into(),
        ..Default::default()
    };
    for (row_count, rows, words) in [
        (2, vec![row("viewer")], "only 1 rows came"),
        (0, vec![row("viewer")], "more rows came"),
        (5_000_001, vec![], "the limit is 5000000"),
        (2, vec![row("viewer"), row("king")], "line 2: role \"king\""),
    ] {
        let parts = stream::iter([ImportMembersRequest { row_count, dry_run: false, rows }]);
        let replies = app.admin().bulk().import_members(parts).await.unwrap().into_inner();
        let status = replies.try_collect::<Vec<_>>().await.unwrap_err();
        assert!(
            status.code() == Code::InvalidArgument && status.message().contains(words),
            "{status}"
        );
    }
    assert_eq!(revision(&app).await, before);
}

#[tokio::test]
async fn a_key_that_is_revoked_during_the_upload_writes_nothing() {
    let app = App::start().await;
    let key: Value = app
        .cli(&["key", "create", "--name=k", "--scope=admin", "--json"])
        .await
        .ok()
        .parse()
        .unwrap();
    let rows = vec![MemberRow {
        user_id: "eve".into(),
        role: "system_admin".into(),
        ..Default::default()
    }];
    let (go, wait) = tokio::sync::oneshot::channel::<()>();
    let parts = stream::once(wait).map(move |_| ImportMembersRequest {
        row_count: 1,
        dry_run: false,
        rows: rows.clone(),
    });
    let replies =
        app.client(key["secret"].as_str().unwrap()).bulk().import_members(parts).await.unwrap();
    app.cli(&["key", "revoke", key["id"].as_str().unwrap()]).await.ok();
    go.send(()).unwrap();
    assert_eq!(replies.into_inner().message().await.unwrap_err().code(), Code::Unauthenticated);
    assert_eq!(export(&app, "members").await, EXPORTED);
}

/// Guards against a new foreign key: Postgres keeps the plan of its check, and for a small table
/// that plan reads all of it.
#[tokio::test]
async fn a_large_import_into_a_small_database_scans_no_table_for_each_row() {
    let mut app = App::with(&["--pool-size", "2"]).await;
    app.team("acme", "ann").await;
    let mut sql = app.sql().await;
    sqlx::raw_sql("VACUUM ANALYZE users, teams").execute(&mut sql).await.unwrap();
    // Enough for each connection to settle on its plans.
    for team in 0..20 {
        app.cli(&["team", "create", &format!("early{team}"), "--owner=ann"]).await.ok();
    }
    let rows: String = (0..2_000).map(|id| format!("u{id},t{id},owner\n")).collect();
    assert_eq!(imported(&app, "members", &format!("user,team,role\n{rows}")).await, [2_000, 0, 0]);

    app.stop().await;
    let scanned = "SELECT sum(seq_tup_read)::bigint FROM pg_stat_user_tables
        WHERE relname IN ('users', 'teams') HAVING min(n_tup_ins) > 2000";
    let scanned: i64 = eventually("the statistics", async || {
        sqlx::query_scalar(scanned).fetch_optional(&mut sql).await.unwrap()
    })
    .await;
    assert!(scanned < 100_000, "{scanned} rows were scanned");
}
