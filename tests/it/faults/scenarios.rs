//! Each fault by itself.

use std::time::Duration;

use teamgate::client::Client;
use teamgate::proto::{SignOutRequest, WhoAmIRequest};

use super::fault::Fault;
use super::rig::{LONG_LOCK, Rig};
use super::until;
use super::workload::{Options, Workload};
use crate::support::sql::number;

async fn survive(mut rig: Rig, fault: Fault) {
    let load = rig.workload(Options::default());
    load.progress().await;
    fault.strike(&mut rig, &load, 0).await;
    rig.verify(load).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_replica_is_killed_while_it_holds_the_write_lock() {
    survive(Rig::start().await, Fault::KillReplica).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_replica_is_frozen_while_it_holds_the_write_lock() {
    survive(Rig::start().await, Fault::FreezeReplica).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn postgres_is_killed_and_restarted() {
    survive(Rig::with_own_postgres(&[]).await, Fault::KillPostgres).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_synchronous_standby_is_promoted() {
    survive(Rig::with_own_postgres(&[]).await, Fault::PromoteStandby).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn connections_are_cut() {
    survive(Rig::start().await, Fault::CutConnections).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn connections_are_black_holed() {
    survive(Rig::start().await, Fault::BlackHole).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn notifications_are_lost() {
    survive(Rig::start().await, Fault::LoseNotifications).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn callers_cancel_in_mid_write() {
    survive(Rig::start().await, Fault::CancelWrites).await;
}

/// Queries of the head then overlap, each on a connection of its own, and return in any order.
#[tokio::test(flavor = "multi_thread")]
async fn postgres_is_far_away_and_replicas_and_connections_fail() {
    let mut rig = Rig::start().await;
    rig.proxies.iter().for_each(|proxy| proxy.delay(Duration::from_millis(4)));
    for replica in &mut rig.replicas {
        // It remembers the shortest round trip for a minute.
        replica.kill();
        replica.restart().await;
    }
    let load = rig.workload(Options { checkers_per_client: 4, ..Options::default() });
    load.progress().await;
    let followers = "SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND query LIKE '%FROM read_head()'";
    until("overlapping queries", async || number(rig.url.as_str(), followers).await > 3).await;
    for fault in [Fault::CancelWrites, Fault::CutConnections, Fault::KillReplica] {
        fault.strike(&mut rig, &load, 0).await;
    }
    rig.verify(load).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rolling_restart_fails_no_call_of_a_retrying_client() {
    let mut rig = Rig::with(3, &LONG_LOCK).await;
    let addresses: Vec<_> = rig.replicas.iter().map(|replica| replica.grpc_addr.as_str()).collect();
    let client = Client::new(&addresses.join(",")).unwrap().with_secret(&rig.key).unwrap();
    let load =
        Workload::start(vec![client], Options { checkers_per_client: 6, ..Options::default() });
    load.progress().await;
    Fault::RollingRestart.strike(&mut rig, &load, 0).await;
    let history = rig.verify(load).await;
    assert!(history.failures.is_empty(), "{history}; the last was {:?}", history.last_failure);
}

/// It takes no part in the serial write, so no workload covers it.
#[tokio::test]
async fn a_sign_out_outlasts_a_crash_of_postgres() {
    let mut rig = Rig::with_own_postgres(&[]).await;
    let (kept, ended) = (rig.sign_in("bob").await, rig.sign_in("cam").await);
    let (kept, ended) = (rig.replicas[1].client(&kept), rig.replicas[1].client(&ended));
    sqlx::raw_sql("CHECKPOINT").execute(&mut rig.sql_as_superuser().await).await.unwrap();
    ended.identity().sign_out(SignOutRequest {}).await.unwrap();
    rig.postgres().kill().await;
    rig.postgres().start().await;
    until("a sign-in", async || kept.identity().who_am_i(WhoAmIRequest {}).await.is_ok()).await;
    let refusal = ended.identity().who_am_i(WhoAmIRequest {}).await.unwrap_err();
    assert_eq!(refusal.code(), tonic::Code::Unauthenticated);
}
