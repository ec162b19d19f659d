//! The decision log in a database of its own.

use chrono::TimeDelta;
use teamgate::domain::checks::decision::Decision;
use teamgate::domain::id::UserKey;
use teamgate::domain::time::now;
use teamgate::server::{background, configured};
use teamgate::store::decisions::rows::Rows;
use teamgate::store::decisions::writer::DecisionWriter;

use super::writer::{decision, open};
use super::*;
use crate::support::app::dump;
use crate::support::decisions::stored;
use crate::support::postgres::database;
use crate::support::process::{eventually, run, teamgate};
use crate::support::sql;

const FLAG: &str = "--decision-database-url";

fn check(user: &str, request_id: &str) -> Value {
    json!({"user_id": user, "permission": "read_team", "team_id": "acme", "context": {"request_id": request_id}})
}

async fn refuses_to_start(main: &str, flags: &[&str], cause: &str) {
    let mut serve = teamgate();
    serve.args(["serve", "--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0"]);
    serve.args(["--database-url", main]).args(flags);
    let ran = run(serve).await;
    assert!(ran.code != 0 && ran.stderr.contains(cause), "{cause}: {ran:?}");
}

#[tokio::test]
async fn searches_counts_reports_erasure_and_retention_span_both_databases() {
    let (mut app, rpc) = scene(&[]).await;
    rpc.ok("Check", check("cam", "quince in main")).await;
    app.stop().await;
    let log = database().await;
    let replica = app.another(&[FLAG, &log]).await;
    let rpc = Rpc(replica.client(&app.key));
    rpc.ok("Check", check("cam", "quince in log")).await;
    rpc.ok("Check", check("bob", "bob's")).await;

    let listed = rpc.all("ListDecisions", json!({"team_id": "acme"}), "decisions", 1).await;
    let expected = ["bob bob's", "cam quince in log", "cam quince in main"];
    assert_eq!(lines(&listed, "user_id request_id"), expected);
    assert_eq!((stored(&app.database_url).await, stored(&log).await), (1, 2));
    let counts = rpc.ok("CountDecisions", json!({"interval": "86400s"})).await;
    assert_eq!(lines(&counts["counts"], "allowed_count"), ["3"]);
    let access = rpc.ok("ListAccess", json!({"user_id": "bob"})).await;
    assert_eq!(access["grants"][0]["last_use_time"], listed[0]["time"]);

    assert!(dump(&log).await.contains("quince"));
    assert_eq!(rpc.ok("EraseUser", json!({"user_id": "cam"})).await["complete"], true);
    // As another replica would store what it had queued.
    let user = Some(UserKey(listed[1]["user_key"].as_str().unwrap().parse().unwrap()));
    let mut late = Rows::default();
    late.push(1, &Decision { user, request_id: Some("quince, queued"), ..decision() });
    DecisionWriter::new(open(&log)).write(1, &late).await.unwrap();
    assert!(!(app.dump().await + &dump(&log).await).contains("quince"));

    let config = configured(&["--database-url", &app.database_url, FLAG, &log]).unwrap();
    let (service, _tasks) = background::offline(&config).await.unwrap();
    let later = now() + TimeDelta::days(100);
    eventually("a clean round", async || {
        service.upkeep.round(later).await.is_empty().then_some(())
    })
    .await;
    assert_eq!((stored(&app.database_url).await, stored(&log).await), (0, 0));
    let dropped = lines(&changes(&rpc, json!({"kind": "log.day_dropped"})).await, "after/day");
    assert!(!dropped.is_empty() && dropped.is_sorted_by(|one, two| one > two), "{dropped:?}");
}

#[tokio::test]
async fn a_replica_without_the_flag_does_not_start_and_a_running_one_neither_reads_nor_erases() {
    let (app, unaware) = scene(&[]).await;
    let log = database().await;
    let replica = app.another(&[FLAG, &log]).await;
    refuses_to_start(&app.database_url, &[], "start it with --decision-database-url").await;

    unaware.ok("Check", check("cam", "still logged")).await;
    let unaware = Rpc(unaware.0.with_retries(0));
    for (call, request) in [("ListDecisions", json!({})), ("EraseUser", json!({"user_id": "cam"}))]
    {
        assert!(unaware.refused(call, request, "UNAVAILABLE").await.contains(FLAG));
    }
    let found = decisions(&Rpc(replica.client(&app.key)), json!({"user_id": "cam"})).await;
    assert_eq!(lines(&found, "request_id"), ["still logged"]);
}

#[tokio::test]
async fn an_erasure_is_not_complete_while_the_logs_database_cannot_be_cleaned() {
    let log = database().await;
    let (app, rpc) = scene(&[FLAG, &log]).await;
    rpc.ok("Check", check("cam", "quince")).await;
    decisions(&rpc, json!({})).await;
    sql::execute(&log, "ALTER TABLE decision_blocks ADD CONSTRAINT shut CHECK (false) NOT VALID")
        .await;
    assert_eq!(rpc.ok("EraseUser", json!({"user_id": "cam"})).await["complete"], false);

    sql::execute(&log, "ALTER TABLE decision_blocks DROP CONSTRAINT shut").await;
    let _successor = app.another(&[FLAG, &log]).await;
    let done = async || rpc.ok("GetLogStatus", json!({})).await["pending_erasure_count"] == 0;
    eventually("the erasure", async || done().await.then_some(())).await;
    assert!(!dump(&log).await.contains("quince"));
}

#[tokio::test]
async fn a_wrong_database_is_refused_and_left_as_it_was() {
    let (log, spare, foreign) = (database().await, database().await, database().await);
    let (paired, single) = (App::with(&[FLAG, &log]).await, App::start().await);
    let (paired, single) = (&paired.database_url, &single.database_url);
    sql::execute(&foreign, "CREATE TABLE orders ()").await;
    for (main, log, cause) in [
        (single, single, "names the main database"),
        (single, &log, "another installation"),
        (single, paired, "another installation"),
        (single, &foreign, "holds other tables"),
        (single, &"mysql://localhost/log".into(), FLAG),
        (paired, &spare, "in another database"),
        (&log, paired, "names the database of a decision log"),
    ] {
        refuses_to_start(main, &[FLAG, log], cause).await;
    }
    let tables = "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'";
    assert_eq!((sql::number(&spare, tables).await, sql::number(&foreign, tables).await), (0, 1));
    assert_eq!(sql::number(single, "SELECT count(log_in) FROM decision_database").await, 0);

    // As docs/audit.md says to give a log's database up.
    sql::execute(paired, "UPDATE decision_database SET log_in = NULL").await;
    let mut migrate = teamgate();
    migrate.args(["migrate", "--database-url", paired, FLAG, &spare]);
    run(migrate).await.ok();
    assert_eq!(stored(&spare).await, 0);
}

#[tokio::test]
async fn a_call_that_cannot_reach_the_logs_database_says_that_it_is_that_one() {
    let log = database().await;
    let (app, rpc) = scene(&[FLAG, &log]).await;
    decisions(&rpc, json!({})).await;
    let name = url::Url::parse(&log).unwrap().path()[1..].to_owned();
    let set = async |allowed: bool| {
        let statements = format!(
            "ALTER DATABASE {name} ALLOW_CONNECTIONS {allowed}; COMMIT;
            SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
            WHERE datname = '{name}' AND usename = current_user"
        );
        sql::execute(&app.database_url, statements.leak()).await;
    };
    set(false).await;
    let once = Rpc(rpc.0.with_retries(0));
    for (call, request) in [("ListDecisions", json!({})), ("EraseUser", json!({"user_id": "cam"}))]
    {
        let message = once.refused(call, request, "UNAVAILABLE").await;
        assert!(message.contains("the decision log's database"), "{message}");
    }
    set(true).await;
    decisions(&rpc, json!({})).await;
}
