//! The released variables that have no flag are still read. Each is tried, since no tree lists them.

use std::collections::BTreeSet;
use std::process::Command;

use axum::body::Bytes;
use teamgate::client::Client;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use super::folder::{CHECKOUT, Release, read};
use crate::support::app::{App, admin_key, question};
use crate::support::files::Files;
use crate::support::postgres::{Cluster, Scratch};
use crate::support::process::{PATIENCE, Replica, run, teamgate};

pub const LIST: &str = "variables.txt";

/// The variables that are seen to have their effect.
pub async fn honoured() -> BTreeSet<String> {
    let (cluster, certificate) = cluster_with_tls().await;
    let (url, files) = (cluster.url(), Files::new());
    let root = files.put("root.pem", certificate);
    let mut anonymous = Url::parse(&url).unwrap();
    let password = anonymous.password().unwrap().to_owned();
    anonymous.set_password(None).unwrap();
    let verified = format!("{url}?sslmode=verify-full");
    let spans = exported_spans(&url).await;

    let tried = [
        ("PGPASSWORD", decides_connection(anonymous.as_str(), "PGPASSWORD", &password).await),
        ("PGSSLMODE", decides_connection(&url, "PGSSLMODE", "verify-full").await),
        ("PGSSLROOTCERT", decides_connection(&verified, "PGSSLROOTCERT", &root).await),
        ("OTEL_SERVICE_NAME", spans.contains("gatekeeper")),
        ("OTEL_RESOURCE_ATTRIBUTES", spans.contains("lighthouse")),
        ("TEAMGATE_POSTGRES_BIN", dev_looks_for_postgres_where_told().await),
    ];
    tried.into_iter().filter(|(_, works)| *works).map(|(name, _)| name.to_owned()).collect()
}

async fn cluster_with_tls() -> (Cluster, String) {
    let own = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let mut cluster = Cluster::new().await;
    cluster.stop().await;
    cluster.set("ssl", "on");
    cluster.add_file("server.key", own.signing_key.serialize_pem().as_bytes()).unwrap();
    cluster.add_file("server.crt", own.cert.pem().as_bytes()).unwrap();
    cluster.start().await;
    (cluster, own.cert.pem())
}

/// Whether setting the variable changes if the database can be reached.
async fn decides_connection(url: &str, name: &str, value: &str) -> bool {
    let (mut with, mut without) = (teamgate(), teamgate());
    with.args(["migrate", "--database-url", url]).env(name, value);
    without.args(["migrate", "--database-url", url]).env_remove(name);
    (run(with).await.code == 0) != (run(without).await.code == 0)
}

/// The first batch that a replica sends to its collector.
async fn exported_spans(url: &str) -> String {
    let (sender, mut batch) = watch::channel(String::new());
    let collector = axum::Router::new().fallback(async move |body: Bytes| {
        sender.send_replace(String::from_utf8_lossy(&body).into_owned());
        [("grpc-status", "0"), ("content-type", "application/grpc")]
    });
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    let _collector = AbortOnDropHandle::new(tokio::spawn(serve_http2(listener, collector)));

    let (key, mut serve) = (admin_key(url).await, teamgate());
    serve.args(["serve", "--database-url", url, "--otlp-endpoint", &endpoint]);
    serve.env("OTEL_SERVICE_NAME", "gatekeeper").env("OTEL_RESOURCE_ATTRIBUTES", "site=lighthouse");
    let mut replica = Replica::of(serve).await;
    replica.ready().await;
    replica.client(&key).authz().check(question("ann", "billing", "acme")).await.unwrap();
    replica.stop().await;
    let arrived = tokio::time::timeout(PATIENCE, batch.wait_for(|batch| !batch.is_empty())).await;
    arrived.expect("no span was exported").unwrap().clone()
}

async fn serve_http2(listener: TcpListener, router: axum::Router) {
    let service = hyper_util::service::TowerToHyperService::new(router);
    let server = hyper::server::conn::http2::Builder::new(hyper_util::rt::TokioExecutor::new());
    while let Ok((stream, _)) = listener.accept().await {
        let _ =
            server.serve_connection(hyper_util::rt::TokioIo::new(stream), service.clone()).await;
    }
}

async fn dev_looks_for_postgres_where_told() -> bool {
    let (scratch, mut dev) = (Scratch::new(), teamgate());
    let nowhere = scratch.path.join("nowhere");
    dev.arg("dev").args(crate::support::dev::Dev::ANY_PORTS);
    dev.env("TEAMGATE_DATA_DIR", scratch.path.join("data")).env("TEAMGATE_POSTGRES_BIN", &nowhere);
    let ended = tokio::time::timeout(PATIENCE, run(dev)).await;
    ended.is_ok_and(|ran| ran.stderr.contains(nowhere.to_str().unwrap()))
}

/// The variables that the manual's page on configuration names, and no flag reads.
fn documented_without_flag() -> BTreeSet<String> {
    let page = read(format!("{CHECKOUT}/docs/configuration.md").as_ref());
    let flags = super::command_line::promises(&teamgate::cli::command());
    let is_variable = |code: &&str| {
        ["TEAMGATE_", "OTEL_", "PG"].iter().any(|start| code.starts_with(start))
            && code.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_')
    };
    let has_flag = |name: &str| flags.iter().any(|line| line.ends_with(&format!(" reads {name}")));
    page.split('`').filter(is_variable).filter(|name| !has_flag(name)).map(Into::into).collect()
}

#[tokio::test]
async fn released_variables_are_read_and_every_documented_one_is_tried() {
    let honoured = honoured().await;
    for release in Release::all() {
        release.assert_kept(&release.lost(LIST, &honoured));
    }
    assert_eq!(documented_without_flag(), honoured, "the manual, and what is tried here");
}

#[tokio::test]
async fn a_variable_that_is_not_read_is_noticed() {
    let url = crate::support::postgres::database().await;
    assert!(!decides_connection(&url, "PGSSL_MODE", "verify-full").await);
}

/// A process cannot safely set its own variables, so this test runs itself again with them.
#[tokio::test]
async fn the_client_reads_its_address_and_key() {
    const INNER: &str = "TEAMGATE_TEST_CLIENT_FROM_ENV";
    if std::env::var_os(INNER).is_some() {
        let answer =
            Client::from_env().unwrap().authz().check(question("ann", "billing", "acme")).await;
        return assert!(answer.unwrap().into_inner().allowed);
    }
    let app = App::start().await;
    app.team("acme", "ann").await;
    let mut inner = Command::new(std::env::current_exe().unwrap());
    inner.arg("the_client_reads_its_address_and_key").env(INNER, "1");
    inner.env("TEAMGATE_ADDR", &app.grpc_addr).env("TEAMGATE_KEY", &app.key);
    assert!(run(inner).await.ok().contains(" 1 passed"));
}
