//! The Rust client: retries, deadlines, replicas, pages and secrets.

use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt};
use http::HeaderMap;
use teamgate::client::{Client, ConfigError, reason};
use teamgate::domain::error::{Error, Reason};
use teamgate::proto::{CreateUserRequest, ErrorReason, ListTeamIdsRequest};
use tokio::net::TcpSocket;
use tonic::{Code, Request, Status};

use super::wire;
use crate::support::app::{App, question};
use crate::support::process::{eventually, run};

/// A server that fails every call with `reason`, or never answers, and keeps the calls' headers.
async fn failing(reason: Option<Reason>) -> (String, Arc<Mutex<Vec<HeaderMap>>>) {
    let calls = Arc::new(Mutex::new(Vec::new()));
    let seen = calls.clone();
    let handler = move |headers: HeaderMap| async move {
        seen.lock().unwrap().push(headers);
        let Some(reason) = reason else { return std::future::pending().await };
        Status::from(Error::new(reason, "no")).into_http::<axum::body::Body>()
    };
    (wire::serve(axum::Router::new().fallback(handler)).await.to_string(), calls)
}

#[tokio::test]
async fn only_a_read_is_repeated_and_only_when_the_replica_was_at_fault() {
    for (cause, reads) in [
        (Reason::Unavailable, 4),
        (Reason::Overloaded, 4),
        (Reason::RateLimited, 1),
        (Reason::MissingScope, 1),
        (Reason::Internal, 1),
    ] {
        let (address, calls) = failing(Some(cause)).await;
        let client = Client::new(&address).unwrap();
        let status = client.authz().check(question("ann", "billing", "acme")).await.unwrap_err();
        assert_eq!(reason(&status).unwrap().as_str_name(), format!("ERROR_REASON_{cause}"));
        assert_eq!(calls.lock().unwrap().drain(..).count(), reads, "{cause}");

        client.admin().create_user(CreateUserRequest::default()).await.unwrap_err();
        assert_eq!(calls.lock().unwrap().len(), 1, "a write, {cause}");
    }
}

#[tokio::test]
async fn calls_pass_over_a_replica_that_is_down() {
    let app = App::start().await;
    app.team("acme", "ann").await;
    // A port that is ours, but on which nothing listens.
    let closed = TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let client = |first: &str| {
        Client::new(&format!("{first}, {}", app.grpc_addr)).unwrap().with_secret(&app.key).unwrap()
    };
    let never_sent = client(&closed.local_addr().unwrap().to_string());
    never_sent.admin().create_user(CreateUserRequest::default()).await.unwrap();

    let (unwell, calls) = failing(Some(Reason::Unavailable)).await;
    let answer = client(&unwell).authz().check(question("ann", "billing", "acme")).await;
    assert!(answer.unwrap().into_inner().allowed);
    assert_eq!(calls.lock().unwrap().len(), 1);
}

#[tokio::test]
async fn a_call_ends_at_its_deadline_and_tells_the_server_of_it() {
    let (address, calls) = failing(None).await;
    let client = Client::new(&address).unwrap();
    let brief = Duration::from_millis(200);
    let mut own = Request::new(question("ann", "billing", "acme"));
    own.set_timeout(brief);
    let patient = client.with_timeout(Duration::from_secs(3600));
    assert_eq!(patient.authz().check(own).await.unwrap_err().code(), Code::DeadlineExceeded);

    let header = eventually("a call to arrive before its deadline", async || {
        let call =
            client.with_timeout(brief).authz().check(question("ann", "billing", "acme")).await;
        assert_eq!(call.unwrap_err().code(), Code::DeadlineExceeded);
        calls.lock().unwrap().pop().map(|headers| headers["grpc-timeout"].clone())
    })
    .await;
    let left: u64 = header.to_str().unwrap().strip_suffix('m').unwrap().parse().unwrap();
    assert!(left <= 201, "{left}");
}

#[tokio::test]
async fn a_list_is_a_stream_of_every_page_and_ends_at_an_error() {
    let app = App::start().await;
    let teams = ["a", "b", "c", "d", "e"];
    for team in teams {
        app.team(team, "ann").await;
    }
    let request = |permission: &str| ListTeamIdsRequest {
        user_id: "ann".into(),
        permission: permission.into(),
        page_size: 2,
        ..Default::default()
    };
    let listed: Vec<_> = app.admin().list(request("billing")).try_collect().await.unwrap();
    assert_eq!(listed, teams);

    let failed: Vec<_> = app.admin().list(request("biling")).collect().await;
    let reasons: Vec<_> = failed.iter().map(|item| reason(item.as_ref().unwrap_err())).collect();
    assert_eq!(reasons, [Some(ErrorReason::UnknownPermission)]);
}

#[tokio::test]
async fn bad_settings_are_refused_and_the_key_is_never_printed() {
    for address in
        ["", "a b", "ftp://127.0.0.1", "127.0.0.1:1/path", "127.0.0.1:1,", "127.0.0.1:port"]
    {
        assert!(matches!(Client::new(address), Err(ConfigError::Address(_))), "{address}");
    }
    let plain = Client::builder("http://127.0.0.1:1").tls().build();
    assert!(matches!(plain, Err(ConfigError::PlainText(_))));

    let (address, calls) = failing(Some(Reason::Internal)).await;
    let client = Client::new(&address).unwrap();
    for secret in ["", "tgk_a b", "tgk_é"] {
        assert!(matches!(client.with_secret(secret), Err(ConfigError::Secret)), "{secret}");
    }
    assert!(matches!(client.acting_as("ann "), Err(ConfigError::ActingUser(_))));
    let client = client.with_secret("tgk_hunter2\n").unwrap();
    assert!(!format!("{client:?}").contains("hunter2"));
    client.authz().check(question("ann", "billing", "acme")).await.unwrap_err();
    assert_eq!(calls.lock().unwrap()[0]["authorization"], "Bearer tgk_hunter2");
}

#[tokio::test]
async fn the_client_feature_has_none_of_the_servers_dependencies() {
    let mut command = Command::new(env!("CARGO"));
    command.current_dir(env!("CARGO_MANIFEST_DIR"));
    command.args(["tree", "--frozen", "--edges", "normal", "--prefix", "depth"]);
    command.args(["--no-default-features", "--features", "client"]);
    let tree = run(command).await.ok();
    let direct = |name: &str| tree.contains(&format!("\n1{name} v"));
    assert!(direct("tonic"), "{tree}");
    // tonic brings a few of these along itself, such as hyper, but none of the large ones.
    for rest in include_str!("../../../Cargo.toml").split("\"dep:").skip(1) {
        assert!(!direct(rest.split('"').next().unwrap()), "{tree}");
    }
    for name in
        ["argon2", "axum", "clap", "jsonwebtoken", "lettre", "reqwest", "serde_json", "sqlx"]
    {
        assert!(!tree.contains(&format!("{name} v")), "{name}");
    }
}
