//! Several hosts in one URL.

use serde_json::json;

use super::{administer, connects, refused};
use crate::support::app::App;
use crate::support::decisions::stored;
use crate::support::postgres::Cluster;
use crate::support::process::{ReservedPort, eventually};
use crate::support::rpc::Rpc;

fn on_ports(cluster: &Cluster, ports: &[u16], query: &str) -> String {
    let hosts = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect::<Vec<_>>().join(",");
    cluster.url().replace(&format!("127.0.0.1:{}", cluster.port()), &hosts) + query
}

#[tokio::test]
async fn a_replica_finds_the_primary_and_follows_a_fail_over() {
    let (mut primary, nobody) = (Cluster::new().await, ReservedPort::new());
    let standby = Cluster::standby_of(&primary, &primary.superuser_url("postgres"), &[]).await;
    let ports = [nobody.number, standby.port(), primary.port()];
    let url = on_ports(&primary, &ports, "?target_session_attrs=read-write");
    let others = on_ports(&primary, &ports[..2], "");
    refused(&["migrate"], &others, &format!("{}: Connection refused", nobody.number)).await;
    refused(&["migrate"], &others, &format!("{}: the database is a standby", standby.port())).await;

    let app = App::on(&url, &[]).await;
    app.team("acme", "ann").await;
    app.member("acme", "bob", "admin").await;
    app.cli(&["audit", "verify"]).await.ok();
    // A clean stop first sends the standby all that it lacks.
    let moved = |url: String| url.replace(&format!(":{}/", ports[2]), &format!(":{}/", ports[1]));
    let promoted = moved(primary.superuser_url("teamgate"));
    primary.stop().await;
    administer(&promoted, "SELECT pg_promote()").await;

    let (root, bob) = (Rpc(app.admin()), json!({"team_id": "acme", "user_id": "bob"}));
    eventually("a write", async || root.call("RemoveMember", bob.clone()).await.ok()).await;
    assert!(!app.allowed("bob", "manage_members", "acme").await);
    app.cli(&["audit", "verify"]).await.ok();
    eventually("the decision", async || (stored(&promoted).await == 1).then_some(())).await;
}

#[tokio::test]
async fn a_silent_host_and_a_read_only_one_are_passed_over() {
    let (cluster, silent) =
        (Cluster::new().await, std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let ports = [silent.local_addr().unwrap().port(), cluster.port()];
    connects(&on_ports(&cluster, &ports, "?connect_timeout=3")).await;

    administer(&cluster.url(), "ALTER DATABASE teamgate SET default_transaction_read_only = on")
        .await;
    refused(
        &["migrate"],
        &(cluster.url() + "?target_session_attrs=read-write"),
        "database is read-only",
    )
    .await;
}
