//! One party stops at the worst moment, and the others must go on.

use std::sync::Arc;
use std::time::Duration;

use sqlx::{Connection, Executor, PgConnection};
use teamgate::proto::CheckRequest;
use tokio::task::JoinHandle;
use tonic::Code;

use super::fact::{self, Fact};
use super::fault::assert_refuses;
use super::proxy::{Flow, Link};
use super::rig::{LONG_LOCK, Rig};
use super::{standby, until};
use crate::support::process::eventually;

/// Starts a write through the first replica, whose COMMIT the proxy then keeps back.
async fn held_write(rig: &Rig, facts: &[Fact]) -> (JoinHandle<()>, Arc<Link>) {
    rig.proxies[0].hold_commit_of(facts[0].name());
    let (client, facts) = (rig.client(0), facts.to_vec());
    let call = tokio::spawn(async move {
        // On a slow machine an attempt can lose the lock before it gets that far.
        while fact::put_resources(&client, &facts).await.is_err() {}
    });
    (call, eventually("the commit", async || rig.proxies[0].links(Flow::Silent).pop()).await)
}

async fn write(rig: &Rig, replica: usize, facts: &[Fact]) {
    let client = rig.client(replica).with_timeout(Duration::from_secs(10));
    eventually("a write", async || fact::put_resources(&client, facts).await.ok()).await;
}

#[tokio::test]
async fn a_write_that_is_cancelled_during_its_commit_holds_everywhere_or_nowhere() {
    let rig = Rig::with(2, &[]).await;
    for (round, fate) in [(0, Flow::Open), (100, Flow::Cut)] {
        let (facts, next) =
            (Fact::resources(round..round + 50), Fact::resources(round + 50..round + 51));
        let (call, link) = held_write(&rig, &facts).await;
        call.abort();
        assert!(call.await.unwrap_err().is_cancelled());
        assert_eq!(rig.answers(1, &facts).await, [false; 50]);
        link.set(fate);
        write(&rig, 0, &next).await;

        let query = sqlx::query_scalar("SELECT count(*) FROM resources WHERE id = ANY($1)");
        let names: Vec<_> = facts.iter().map(|fact| fact.name()).collect();
        let stored: i64 = query.bind(names).fetch_one(&mut rig.sql().await).await.unwrap();
        // On a slow machine Postgres may have ended the transaction before its COMMIT came.
        assert!(stored == 0 || (stored == 50 && fate == Flow::Open), "{stored} were stored");
        for replica in 0..2 {
            assert_eq!(rig.answers(replica, &facts).await, [stored == 50; 50]);
        }
    }
}

#[tokio::test]
async fn a_write_on_a_black_holed_connection_holds_up_no_other() {
    let rig = Rig::with(1, &[]).await;
    let (stuck, _link) = held_write(&rig, &Fact::resources(0..1)).await;
    write(&rig, 0, &Fact::resources(1..2)).await;
    assert!(!stuck.is_finished());
    assert_eq!(rig.answers(0, &Fact::resources(0..2)).await, [false, true]);
}

#[tokio::test]
async fn a_pool_whose_every_connection_is_black_holed_in_use_recovers() {
    let rig = Rig::with(1, &[]).await;
    let (mut locker, mut watcher) = (rig.sql().await, rig.sql().await);
    let read = async || {
        let request = teamgate::proto::GetUserRequest { user_id: fact::OWNER.into() };
        rig.client(0).admin().get_user(request).await
    };
    locker.execute("BEGIN; LOCK TABLE users").await.unwrap();
    let pool_is_taken = until("ten waiting reads", async || {
        let sql = "SELECT count(*) >= 10 FROM pg_stat_activity
                   WHERE datname = current_database() AND wait_event_type = 'Lock'";
        sqlx::query_scalar(sql).fetch_one(&mut watcher).await.unwrap()
    });
    let readers = (0..20).map(async |_| while read().await.is_err() {});
    tokio::select! {
        _ = futures_util::future::join_all(readers) => panic!("nothing waited"),
        () = pool_is_taken => rig.proxies[0].set(Flow::Silent, Flow::Open),
    }
    locker.execute("ROLLBACK").await.unwrap();
    eventually("a read", async || read().await.ok()).await;
}

/// Postgres's own time-outs do not end a session that is sending rows.
#[tokio::test]
async fn a_lock_holder_that_is_frozen_in_mid_statement_is_evicted() {
    let rig = Rig::with(1, &[]).await;
    let url = format!("{}?application_name=teamgate", rig.url);
    let mut frozen = PgConnection::connect(&url).await.unwrap();
    frozen.execute("BEGIN; SELECT FROM head FOR UPDATE").await.unwrap();
    let mut rows = frozen.fetch("SELECT repeat('x', 10000) FROM generate_series(1, 100000)");
    futures_util::StreamExt::next(&mut rows).await.unwrap().unwrap();
    write(&rig, 0, &Fact::resources(0..1)).await;
}

#[tokio::test]
async fn max_staleness_carries_a_caller_through_an_outage_for_that_long_and_no_longer() {
    let rig = Rig::with(1, &[]).await;
    let facts = Fact::resources(0..200);
    write(&rig, 0, &facts).await;
    assert_eq!(rig.answers(0, &facts[..1]).await, [true]);
    rig.proxies[0].set(Flow::Cut, Flow::Cut);
    assert_refuses(&rig, 0).await;

    let ask = async |seconds| {
        let checks: Vec<CheckRequest> = facts.iter().map(|fact| fact.question()).collect();
        let max_staleness = Some(prost_types::Duration { seconds, nanos: 0 });
        let request = teamgate::proto::BatchCheckRequest { checks, max_staleness, context: None };
        rig.client(0).authz().batch_check(request).await
    };
    let refusal = eventually("one second to pass", async || ask(1).await.err()).await;
    assert_eq!(refusal.code(), Code::Unavailable);
    assert!(ask(3_600).await.unwrap().get_ref().results.iter().all(|result| result.allowed));
}

/// Without its standby a primary can show a commit that it has not acknowledged. The retry then has
/// nothing to change, but what it would acknowledge is on one machine alone.
#[tokio::test]
async fn the_retry_of_an_interrupted_write_also_waits_for_the_standby() {
    let (rig, facts) = (Rig::with_own_postgres(&LONG_LOCK).await, Fact::resources(0..1));
    let (client, mut sql) = (rig.client(0), rig.sql_as_superuser().await);
    standby::require(&mut sql, true).await;
    let mut owner = rig.sql().await;
    for attempt in ["the write", "its retry"] {
        let interrupt = until("a wait for the standby", async || {
            let query = sqlx::query(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity, head
                 WHERE wait_event = 'SyncRep' AND backend_xid = head.xmax",
            );
            query.fetch_optional(&mut owner).await.unwrap().is_some()
        });
        let call = async {
            let result = fact::put_resources(&client, &facts).await;
            assert_eq!(result.expect_err(attempt).code(), Code::Unavailable);
        };
        tokio::join!(call, interrupt);
        assert_eq!(rig.answers(1, &facts).await, [true]);
    }
    standby::require(&mut sql, false).await;
    write(&rig, 0, &facts).await;
}
