//! When Postgres refuses entries of the decision log.

use teamgate::proto::{BatchCheckRequest, RequestContext};

use super::administer;
use crate::support::app::{App, question};
use crate::support::decisions::stored;
use crate::support::process::eventually;
use crate::support::web::get;

#[tokio::test]
async fn a_refused_entry_goes_to_the_servers_log_and_blocks_no_other() {
    let at_commit =
        "CREATE FUNCTION veto() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'no'; END $$;
        CREATE CONSTRAINT TRIGGER veto AFTER INSERT ON decision_blocks INITIALLY DEFERRED
            FOR EACH ROW WHEN (NEW.allowed > 0) EXECUTE FUNCTION veto()";
    for obstacle in ["ALTER TABLE decision_blocks ADD CHECK (allowed = 0)", at_commit] {
        let app = App::start().await;
        administer(&app.database_url, obstacle).await;
        app.team("acme", "ann").await;
        let user = |at| if [0, 41, 42].contains(&at) { "ann" } else { "stranger" };
        let checks = (0..100).map(|at| question(user(at), "billing", "acme")).collect();
        let context = Some(RequestContext { request_id: "private".into(), ..Default::default() });
        let batch = BatchCheckRequest { checks, context, ..Default::default() };
        app.admin().authz().batch_check(batch).await.unwrap();

        eventually("the count of refused entries", async || {
            let (_, metrics) = get(&app.url("/metrics")).await;
            metrics.contains("\nteamgate_decision_log_refused_total 3").then_some(())
        })
        .await;
        assert_eq!(stored(&app.database_url).await, 97);
        let log = app.log();
        let reports = log.lines().filter(|line| line.contains("refuses this entry"));
        assert_eq!(
            reports.filter(|line| line.contains("team_role") && !line.contains("private")).count(),
            3
        );
    }
}

#[tokio::test]
async fn a_table_that_takes_nothing_loses_nothing_and_makes_the_replica_not_ready() {
    let app = App::with(&["--decision-log-queue", "20"]).await;
    administer(&app.database_url, "ALTER TABLE decision_blocks ADD CONSTRAINT shut CHECK (false)")
        .await;
    let check = async || app.admin().authz().check(question("ann", "billing", "acme")).await;
    for _ in 0..20 {
        check().await.unwrap();
    }
    check().await.unwrap_err();
    eventually("the replica to say so", async || {
        let full = (503, "not ready: the decision log's queue is full\n".to_owned());
        let tried_in_parts = app.log().matches("could not store decisions").count() > 2;
        let said = get(&app.url("/readyz")).await == full && !app.serving().await;
        (said && tried_in_parts).then_some(())
    })
    .await;

    administer(&app.database_url, "ALTER TABLE decision_blocks DROP CONSTRAINT shut").await;
    app.ready().await;
    eventually("every entry", async || (stored(&app.database_url).await == 20).then_some(())).await;
    check().await.unwrap();
}
