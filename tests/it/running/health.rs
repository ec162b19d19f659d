//! gRPC health, the HTTP probes and `teamgate health` all tell the same truth.

use tonic::Code;

use super::{cli, get, someone_waits_for_users};
use crate::support::app::{App, admin_key, question};
use crate::support::postgres::{self, Cluster};
use crate::support::process::{Replica, eventually};
use crate::support::sql::execute;

/// Waits until every report is this one. On a busy machine a replica may waver on the way.
async fn reports(replica: &Replica, report: &str) {
    let (status, code) = if report == "ready" { (200, 0) } else { (503, 1) };
    eventually(report, async || {
        assert_eq!(get(&replica.url("/livez")).await.0, 200);
        let agreed = get(&replica.url("/readyz")).await == (status, format!("{report}\n"))
            && replica.serving().await == (code == 0)
            && cli(&["health", "--addr", &replica.grpc_addr]).await.code == code
            && cli(&["health", "--monitoring-addr", &replica.http_addr]).await.code == code;
        agreed.then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_replica_is_not_ready_until_its_index_is_loaded() {
    let url = postgres::database().await;
    let key = admin_key(&url).await;
    let lock = execute(&url, "BEGIN; LOCK TABLE users").await;
    let replica = Replica::spawn(&url, &[]).await;
    someone_waits_for_users(&url).await;

    assert!(!replica.serving().await);
    reports(&replica, "not ready: the index is not loaded").await;
    let answer = replica.client(&key).authz().check(question("ann", "billing", "acme")).await;
    assert_eq!(answer.unwrap_err().code(), Code::Unavailable);

    drop(lock);
    reports(&replica, "ready").await;
}

#[tokio::test]
async fn readiness_follows_postgres_and_liveness_does_not() {
    let mut cluster = Cluster::new().await;
    let mut app = App::on(&cluster.url(), &[]).await;
    reports(&app, "ready").await;

    cluster.stop().await;
    reports(&app, "not ready: the database is unavailable").await;
    let (status, metrics) = get(&app.url("/metrics")).await;
    assert!(status == 200 && metrics.contains("\nteamgate_ready 0"), "{metrics}");
    let late = Replica::spawn(&cluster.url(), &[]).await;
    reports(&late, "not ready: the index is not loaded").await;

    cluster.start().await;
    reports(&app, "ready").await;
    reports(&late, "ready").await;
    app.stop().await;
}

#[tokio::test]
async fn the_health_command_gives_up_on_a_silent_port() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap().to_string();
    let (grpc, http) = (["health", "--addr", &address], ["health", "--monitoring-addr", &address]);
    let (grpc, http) = tokio::join!(cli(&grpc), cli(&http));
    assert_eq!((grpc.code, http.code), (4, 4), "{grpc:?} {http:?}");
}
