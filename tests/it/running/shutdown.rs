//! A stopping replica finishes what it has begun, but not for ever.

use futures_util::{StreamExt, stream};
use nix::sys::signal::Signal;
use teamgate::proto::GetUserRequest;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use super::{get, someone_waits_for_users};
use crate::support::app::App;
use crate::support::decisions::stored;
use crate::support::process::eventually;
use crate::support::sql::execute;

/// Longer than any test waits, so an exit shows that the limit was not what ended the wait.
const FOR_EVER: &str = "3600";

#[tokio::test]
async fn a_call_in_flight_is_answered() {
    let mut app = App::with(&["--shutdown-seconds", FOR_EVER]).await;
    app.user("ann").await;
    let lock = execute(&app.database_url, "BEGIN; LOCK TABLE users").await;
    let admin = app.admin();
    let request = GetUserRequest { user_id: "ann".into() };
    let call = tokio::spawn(async move { admin.admin().get_user(request).await });
    someone_waits_for_users(&app.database_url).await;

    app.signal(Signal::SIGTERM);
    let closed = async || std::net::TcpStream::connect(&app.http_addr).err();
    eventually("the port to close", closed).await;
    drop(lock);
    assert_eq!(call.await.unwrap().unwrap().into_inner().user.unwrap().id, "ann");
    assert!(app.exit().await.success());
}

#[tokio::test]
async fn watchers_are_told_and_queued_decisions_are_stored() {
    let mut app = App::with(&["--shutdown-seconds", FOR_EVER]).await;
    let mut health = HealthClient::new(app.stranger().transport());
    let watch = health.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
    let lock = execute(&app.database_url, "BEGIN; LOCK TABLE decision_writers").await;
    for _ in 0..20 {
        app.allowed("ann", "billing", "acme").await;
    }

    app.signal(Signal::SIGINT);
    let reports: Vec<_> = watch.map(|report| report.unwrap().status()).collect().await;
    assert_eq!(reports.last(), Some(&ServingStatus::NotServing));
    drop(lock);
    assert!(app.exit().await.success());
    assert_eq!(stored(&app.database_url).await, 20);
}

#[tokio::test]
async fn a_stream_that_never_ends_is_cut_off() {
    let mut app = App::with(&["--shutdown-seconds", "1"]).await;
    let message_request = Some(MessageRequest::ListServices(String::new()));
    let first = ServerReflectionRequest { host: String::new(), message_request };
    let mut reflection = ServerReflectionClient::new(app.stranger().transport());
    let requests = stream::iter([first]).chain(stream::pending());
    let mut replies = reflection.server_reflection_info(requests).await.unwrap().into_inner();
    replies.message().await.unwrap().unwrap();

    app.stop().await;
    assert!(app.log().contains("cutting off"), "{}", app.log());
}

#[tokio::test]
async fn a_draining_replica_says_so_and_still_answers() {
    let app = App::with(&["--drain-seconds", FOR_EVER]).await;
    app.team("acme", "ann").await;
    app.signal(Signal::SIGTERM);
    eventually("not serving", async || (!app.serving().await).then_some(())).await;
    assert_eq!(get(&app.url("/readyz")).await, (503, "not ready: stopping\n".into()));
    let fresh = app.client(&app.key);
    let question = crate::support::app::question("ann", "billing", "acme");
    assert!(fresh.authz().check(question).await.unwrap().into_inner().allowed);
}
