//! The upkeep. It takes the time as an argument, so these tests run it in their own process.

use std::sync::Arc;

use chrono::{NaiveTime, TimeDelta};
use futures_util::future::join_all;
use nix::sys::signal::Signal;
use serde_json::json;
use teamgate::domain::checks::decision::Decision;
use teamgate::domain::time::{Time, now};
use teamgate::server::{background, configured};
use teamgate::service::Service;
use tokio::task::JoinSet;

use super::writer::decision;
use super::*;
use crate::support::decisions::store_as_rows;
use crate::support::process::eventually;

struct Workers(Vec<(Arc<Service>, JoinSet<()>)>);

impl Workers {
    /// Three, as three replicas would be.
    async fn start(app: &App, flags: &[&str]) -> Self {
        let config = configured(&[&["--database-url", &app.database_url], flags].concat()).unwrap();
        Self(
            join_all((0..3).map(|_| background::offline(&config)))
                .await
                .into_iter()
                .map(Result::unwrap)
                .collect(),
        )
    }

    /// Runs rounds on all at once until one has no failure. A step yields to a lock by failing.
    async fn run(&self, now: Time) {
        let round = async || {
            let failures = join_all(self.0.iter().map(|(service, _)| service.upkeep.round(now)))
                .await
                .concat();
            assert!(
                failures.iter().all(|error| error.reason.as_str() == "UNAVAILABLE"),
                "{failures:?}"
            );
            failures.is_empty().then_some(())
        };
        eventually("a clean round", round).await;
    }
}

fn midnight(days_ahead: i64) -> Time {
    (now() + TimeDelta::days(days_ahead)).date_naive().and_time(NaiveTime::MIN).and_utc()
}

const TICK: TimeDelta = TimeDelta::microseconds(1);

#[tokio::test]
async fn decisions_go_a_whole_day_at_a_time_once_it_is_old_enough() {
    let (app, rpc) = scene(&[]).await;
    let workers = Workers::start(&app, &["--decision-retention-days", "7"]).await;
    // In the future, where the replica's own upkeep leaves them alone.
    let boundary = midnight(3);
    let log = &workers.0[0].0.decisions;
    log.record_all(&[
        Decision { time: boundary - TICK, request_id: Some("before"), ..decision() },
        Decision { time: boundary, request_id: Some("after"), ..decision() },
    ])
    .unwrap();
    eventually("the entries", async || (log.counters().written == 2).then_some(())).await;
    let kept =
        async || lines(&rpc.all("ListDecisions", json!({}), "decisions", 1).await, "request_id");
    let pool = pool(&app).await;
    let sealed = "SELECT count(*) FROM decision_segments";

    workers.run(boundary + TimeDelta::hours(1)).await;
    assert_eq!(number(&pool, sealed).await, 1, "only the day that is over is indexed");
    workers.run(boundary + TimeDelta::days(7) - TICK).await;
    assert_eq!(kept().await, ["after", "before"]);
    workers.run(boundary + TimeDelta::days(7)).await;
    assert_eq!(kept().await, ["after"]);
    let noted = changes(&rpc, json!({"kind": "log.day_dropped"})).await;
    assert_eq!(lines(&noted, "after/day"), [(boundary - TICK).date_naive().to_string()]);
}

#[tokio::test]
async fn a_day_of_unpacked_rows_is_indexed_digested_and_dropped() {
    let (app, rpc) = scene(&[]).await;
    assert!(reads(&rpc, "cam", "roadmap").await);
    let used = lines(&decisions(&rpc, json!({})).await, "time");
    store_as_rows(&app.database_url).await;
    let (workers, pool) = (Workers::start(&app, &[]).await, pool(&app).await);
    workers.run(midnight(2)).await;
    let sealed =
        "SELECT count(*) FROM pg_indexes WHERE indexname LIKE 'decisions\\_2%\\_by\\_user\\_key'";
    assert_eq!(number(&pool, sealed).await, 1);
    workers.run(midnight(100)).await;
    assert_eq!(number(&pool, "SELECT count(*) FROM decisions").await, 0);
    let access = rpc.ok("ListAccess", json!({"user_id": "cam"})).await;
    assert_eq!(lines(&access["grants"], "last_use_time"), used);
}

#[tokio::test]
async fn the_last_use_of_a_grant_outlives_the_decisions() {
    let (app, rpc) = scene(&[]).await;
    assert!(reads(&rpc, "cam", "roadmap").await);
    let used = lines(&decisions(&rpc, json!({})).await, "time");
    Workers::start(&app, &[]).await.run(midnight(100)).await;
    assert_eq!(decisions(&rpc, json!({})).await, json!([]));
    assert_eq!(
        lines(&rpc.ok("ListAccess", json!({"user_id": "cam"})).await["grants"], "last_use_time"),
        used
    );

    // Today's partition went from under the replica's writer, which makes it again.
    assert!(reads(&rpc, "bob", "roadmap").await);
    eventually("the entry", async || {
        (lines(&decisions(&rpc, json!({})).await, "user_id") == ["bob"]).then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_trimmed_chain_verifies_and_a_replica_that_fell_behind_reloads() {
    let (app, rpc) = scene(&[]).await;
    let workers = Workers::start(&app, &["--change-retention-days", "30"]).await;
    let old_anchor = rpc.ok("GetLogStatus", json!({})).await["head"].clone();
    workers.run(midnight(29)).await;
    assert_eq!(rpc.ok("GetLogStatus", json!({})).await["start"]["revision"], 0);

    let sleeper = app.another(&[]).await;
    sleeper.freeze();
    rpc.ok("EraseUser", json!({"user_id": "cam"})).await;
    let anchor = rpc.ok("GetLogStatus", json!({})).await["head"].clone();
    assert_eq!(workers.0[0].0.upkeep.round(midnight(32)).await, []);
    sleeper.signal(Signal::SIGCONT);

    assert_eq!(lines(&changes(&rpc, json!({})).await, "kind"), ["log.trimmed"]);
    let new_anchor = rpc.ok("GetLogStatus", json!({})).await["head"].clone();
    assert_eq!(faults(&rpc, json!([new_anchor])).await, [""; 0]);
    for gone in [&old_anchor, &anchor] {
        let fault = format!("anchor_trimmed {}", gone["revision"]);
        assert_eq!(faults(&rpc, json!([gone])).await, [fault]);
    }
    let printed = app.cli(&["audit", "verify"]).await.ok();
    assert!(printed.contains(&format!("trimmed up to revision {}.", anchor["revision"])));
    rpc.refused("WatchChanges", json!({"after_revision": 0}), "REVISION_TRIMMED").await;
    rpc.ok(
        "WatchChanges",
        json!({"after_revision": anchor["revision"], "after_hash": anchor["hash"]}),
    )
    .await;

    let (woken, asked) = (
        Rpc(sleeper.client(&app.key)),
        json!({"user_id": "cam", "permission": "read_team", "team_id": "acme"}),
    );
    let answer =
        eventually("the reload", async || woken.call("Check", asked.clone()).await.ok()).await;
    assert_eq!(answer["allowed"], false);
    assert!(sleeper.log().contains("reloading the index"), "{}", sleeper.log());

    app.user("dee").await;
    workers.run(midnight(32)).await;
    // One worker may trim another's note before the replica has read it, which makes it reload.
    eventually("the replica", async || rpc.call("GetLogStatus", json!({})).await.ok()).await;
    assert_eq!(changes(&rpc, json!({"kind": "user"})).await, json!([]));
    assert_intact(&rpc).await;
}

#[tokio::test]
async fn retention_does_not_remove_entries_that_were_backdated() {
    let (app, rpc) = scene(&[]).await;
    execute(
        &pool(&app).await,
        "UPDATE changes SET time = time - interval '1 year' WHERE revision <= 4",
    )
    .await;
    let workers = Workers::start(&app, &["--change-retention-days", "30"]).await;
    let failures = workers.0[0].0.upkeep.round(now()).await;
    assert!(
        failures.iter().any(|error| error.message.contains("revision 1 does not verify")),
        "{failures:?}"
    );
    assert_eq!(faults(&rpc, json!([])).await, ["altered 1", "altered 2", "altered 3", "altered 4"]);
}

#[tokio::test]
async fn expired_grants_invitations_and_sign_ins_go_and_live_ones_stay() {
    let (app, rpc) = scene(&[]).await;
    sign_up(&app, "dee@example.com", "Dee", "192.0.2.4").await;
    for (role, end) in [("viewer", midnight(2)), ("guest", midnight(300))] {
        rpc.ok(
            "AddMember",
            json!({"team_id": "acme", "user_id": "cam", "role": role, "expire_time": end}),
        )
        .await;
        rpc.ok("GrantResourceRole", json!({"resource": project("merger"), "user_id": "cam", "role": role, "expire_time": end})).await;
    }
    let (workers, pool) = (Workers::start(&app, &[]).await, pool(&app).await);
    let counts = "SELECT concat_ws(' ', (SELECT count(*) FROM grants), (SELECT count(*) FROM invitations), (SELECT count(*) FROM sign_ins))";
    workers.run(now()).await;
    assert_eq!(texts(&pool, counts).await, ["9 1 1"]);
    workers.run(midnight(200)).await;
    assert_eq!(texts(&pool, counts).await, ["7 0 0"]);
    let removed = changes(&rpc, json!({"user_id": "cam"})).await;
    assert_eq!(
        lines(&removed, "kind before/role")[..3],
        ["grant.deleted viewer", "resource_grant.deleted viewer", "resource_grant.created -"]
    );
}

#[tokio::test]
async fn replicas_open_one_campaign_for_each_period_between_them() {
    let (app, rpc) = scene(&[]).await;
    for schedule in ["quarterly", "monthly"] {
        let workers = Workers::start(&app, &["--review-schedule", schedule]).await;
        for time in ["2020-02-01T00:00:00Z", "2020-03-31T23:59:59Z", "2020-04-01T00:00:00Z"] {
            workers.run(time.parse().unwrap()).await;
        }
    }
    let mut opened = lines(
        &rpc.all("ListCampaigns", json!({}), "campaigns", 2).await,
        "name trigger pending_count",
    );
    opened.sort();
    assert_eq!(
        opened,
        ["02", "03", "04", "Q1", "Q2"]
            .map(|period| format!("Access review 2020-{period} schedule 4"))
    );
}
