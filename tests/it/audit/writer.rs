//! The decision log's queue and writer, straight against Postgres.

use std::time::Duration;

use chrono::TimeDelta;
use sqlx::PgPool;
use teamgate::domain::checks::decision::{Decision, DecisionKind};
use teamgate::domain::error::Reason;
use teamgate::domain::id::UserKey;
use teamgate::domain::secret::Secret;
use teamgate::domain::time::now;
use teamgate::store::database::Database;
use teamgate::store::decisions::rows::Rows;
use teamgate::store::decisions::writer::DecisionWriter;
use teamgate::worker::decision_log::{DecisionLog, DecisionLogConfig, Level, WhenFull};

use super::number;
use crate::support::decisions::{entry_texts, stored};
use crate::support::postgres::{Cluster, database};

pub fn decision() -> Decision<'static> {
    let blank = Decision::blank(DecisionKind::Check, now());
    Decision { call: "Check", action: "read_projects", reason: "no_role", revision: 1, ..blank }
}

async fn migrated(url: &str) -> PgPool {
    let pool = PgPool::connect(url).await.unwrap();
    sqlx::migrate!().run(&pool).await.unwrap();
    pool
}

fn start(url: &str, config: DecisionLogConfig) -> DecisionLog {
    DecisionLog::start(config, open(url))
}

pub fn open(url: &str) -> Database {
    Database::new(&Secret::new(url), 2, Duration::from_secs(10)).unwrap()
}

#[tokio::test]
async fn text_that_postgres_would_refuse_does_not_block_the_log() {
    let url = database().await;
    migrated(&url).await;
    let log = start(&url, Default::default());
    let long = "é".repeat(200);
    log.record(&Decision {
        unknown_user: Some("a\0b"),
        request_id: Some(&long),
        end_user_ip: "2001:db8::7".parse().ok(),
        peer_ip: "::ffff:192.0.2.1".parse().ok(),
        ..decision()
    })
    .unwrap();
    log.flush().await;
    let row = "SELECT concat_ws(' ', unknown_user, length(request_id), end_user_ip, peer_ip) FROM entries";
    assert_eq!(entry_texts(&url, row).await, ["a?b 127 2001:db8::7 192.0.2.1"]);
}

#[tokio::test]
async fn a_batch_sent_again_is_stored_once() {
    let url = database().await;
    migrated(&url).await;
    let mut writer = DecisionWriter::new(open(&url));
    let mut rows = Rows::default();
    rows.push(1, &decision());
    for (batch, expected) in [(1, 1), (1, 1), (2, 2)] {
        writer.write(batch, &rows).await.unwrap();
        assert_eq!(stored(&url).await, expected);
    }
}

#[tokio::test]
async fn replicas_make_the_same_partitions_at_once() {
    let url = database().await;
    let pool = migrated(&url).await;
    let mut rows = Rows::default();
    for days in 0..5 {
        rows.push(days, &Decision { time: now() - TimeDelta::days(days), ..decision() });
    }
    let write = |_| async { DecisionWriter::new(open(&url)).write(1, &rows).await };
    futures_util::future::try_join_all((0..8).map(write)).await.unwrap();
    assert_eq!(stored(&url).await, 40);
    let days = "SELECT count(*) FROM pg_inherits WHERE inhparent = 'decision_blocks'::regclass";
    assert_eq!(number(&pool, days).await, 5);
}

#[tokio::test]
async fn cut_connections_lose_and_repeat_nothing() {
    let url = database().await;
    let pool = migrated(&url).await;
    let log = start(&url, Default::default());
    let cut = "SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity
        WHERE application_name = 'teamgate' AND datname = current_database()";
    let (mut cuts, mut sent) = (0, 0);
    while cuts < 5 {
        log.record_all(&[decision(); 50]).unwrap();
        sent += 50;
        cuts += number(&pool, cut).await;
        tokio::time::sleep(Duration::from_millis(fastrand::u64(..40))).await;
    }
    log.shutdown().await;
    assert_eq!(stored(&url).await, sent);
    let ids = entry_texts(&url, "SELECT DISTINCT id::text FROM entries").await;
    assert_eq!(ids.len() as i64, sent);
}

#[tokio::test]
async fn a_full_queue_fails_or_drops_as_configured_and_empties_when_postgres_returns() {
    let mut cluster = Cluster::new().await;
    migrated(&cluster.url()).await.close().await;
    cluster.stop().await;
    let config = DecisionLogConfig { queue: 8, ..Default::default() };
    let failing = start(&cluster.url(), config.clone());
    let dropping = start(&cluster.url(), DecisionLogConfig { when_full: WhenFull::Drop, ..config });

    (0..100).for_each(|_| failing.record_if_room(&decision()));
    assert_eq!((failing.counters().depth, failing.counters().dropped), (3, 97));
    assert_eq!(failing.record_all(&[decision(); 6]).unwrap_err().reason, Reason::DecisionLogFull);
    failing.record_all(&[decision(); 5]).unwrap();
    failing.room(1).await;
    assert_eq!(failing.record(&decision()).unwrap_err().reason, Reason::DecisionLogFull);
    (0..10).for_each(|_| dropping.record(&decision()).unwrap());
    assert_eq!((dropping.counters().depth, dropping.counters().dropped), (8, 2));

    cluster.start().await;
    tokio::join!(failing.shutdown(), dropping.shutdown());
    assert_eq!(stored(&cluster.url()).await, 16);
    assert_eq!(failing.record(&decision()).unwrap_err().reason, Reason::Unavailable);
}

#[tokio::test]
async fn a_fast_producer_is_slowed_and_not_failed() {
    let url = database().await;
    migrated(&url).await;
    let log = start(&url, DecisionLogConfig { queue: 1_000, ..Default::default() });
    for _ in 0..30 {
        log.room(600).await;
        log.record_all(&vec![decision(); 600]).unwrap();
    }
    log.shutdown().await;
    assert_eq!((stored(&url).await, log.counters().written), (18_000, 18_000));
}

#[tokio::test]
async fn levels_choose_what_is_stored_but_privileged_use_is_always_counted() {
    for (level, expected) in [(Level::All, 4), (Level::Denials, 2), (Level::Off, 0)] {
        let url = database().await;
        migrated(&url).await;
        let log = start(&url, DecisionLogConfig { level, ..Default::default() });
        let both = [decision(), Decision { allowed: true, privileged: true, ..decision() }];
        log.record_all(&both).unwrap();
        both.iter().for_each(|one| log.record(one).unwrap());
        log.shutdown().await;
        assert_eq!((stored(&url).await, log.counters().privileged), (expected, 2), "{level:?}");
    }
}

#[tokio::test]
async fn entries_queued_during_an_erasure_are_cleaned_before_they_are_stored() {
    let url = database().await;
    let pool = migrated(&url).await;
    let (ann, bob) = (UserKey::random(), UserKey::random());
    let seen = Decision { end_user_ip: "192.0.2.1".parse().ok(), revision: 9, ..decision() };
    let mut rows = Rows::default();
    rows.push(1, &Decision { user: Some(ann), request_id: Some("about"), ..seen });
    rows.push(2, &Decision { caller: Some(ann), request_id: Some("by"), ..seen });
    rows.push(3, &Decision { unknown_user: Some("ann"), revision: 4, ..seen });
    rows.push(4, &Decision { unknown_user: Some("cy"), ..seen });
    rows.push(5, &Decision { user: Some(bob), request_id: Some("bob's"), ..seen });
    let erase = "INSERT INTO erasures (user_key, time, known_revision, pending) VALUES ($1, now(), 5, '{}')";
    sqlx::query(erase).bind(ann.0).execute(&pool).await.unwrap();

    DecisionWriter::new(open(&url)).write(1, &rows).await.unwrap();
    let rows =
        "SELECT concat_ws(' ', unknown_user, request_id, end_user_ip) FROM entries ORDER BY id";
    assert_eq!(entry_texts(&url, rows).await, ["", "", "", "cy 192.0.2.1", "bob's 192.0.2.1"]);
}
