//! What Prometheus scrapes.

use itertools::Itertools;
use serde_json::Value;

use super::get;
use crate::support::app::{App, question};
use crate::support::process::eventually;
use crate::support::sql::execute;

const CHECK: &str = r#"method="teamgate.v1.AuthZService/Check""#;

#[track_caller]
fn sample(text: &str, name: &str) -> f64 {
    let prefix = format!("teamgate_{name} ");
    let value = text.lines().find_map(|line| line.strip_prefix(&prefix));
    value.unwrap_or_else(|| panic!("no {name} in\n{text}")).parse().unwrap()
}

async fn scrape(app: &App) -> String {
    get(&app.url("/metrics")).await.1
}

#[tokio::test]
async fn calls_are_counted_by_method_and_outcome() {
    let app = App::start().await;
    app.team("acme", "annabel").await;
    app.global("sue", "support_agent").await;
    assert!(app.allowed("annabel", "billing", "acme").await);
    assert!(app.allowed("sue", "read_projects", "acme").await);
    assert!(!app.allowed("sue", "billing", "acme").await);
    app.stranger().authz().check(question("annabel", "billing", "acme")).await.unwrap_err();
    // Neither a check nor a write uses the pool.
    let user = teamgate::proto::GetUserRequest { user_id: "annabel".into() };
    app.admin().admin().get_user(user).await.unwrap();
    for path in ["/invented-1", "/invented-2", "/livez"] {
        get(&app.url(path)).await;
    }

    let text = scrape(&app).await;
    for (name, value) in [
        (format!(r#"grpc_requests_total{{{CHECK},code="OK"}}"#), 3.0),
        (format!(r#"grpc_requests_total{{{CHECK},code="UNAUTHENTICATED"}}"#), 1.0),
        (format!("grpc_request_duration_seconds_count{{{CHECK}}}"), 4.0),
        (format!(r#"grpc_request_duration_seconds_bucket{{le="+Inf",{CHECK}}}"#), 4.0),
        (r#"http_requests_total{route="/livez",code="200"}"#.into(), 1.0),
        (r#"http_requests_total{route="other",code="404"}"#.into(), 2.0),
        ("privileged_uses_total".into(), 1.0),
        ("pool_max_connections".into(), 10.0),
        ("follower_lag_revisions".into(), 0.0),
    ] {
        assert_eq!(sample(&text, &name), value, "{name}");
    }
    assert!(sample(&text, &format!("grpc_request_duration_seconds_sum{{{CHECK}}}")) > 0.0);
    assert!(sample(&text, "pool_connections") >= 1.0);
    assert!(sample(&text, "revision") > 3.0);
    assert!(text.ends_with("# EOF\n"));
    for private in ["annabel", "acme", "invented"] {
        assert!(!text.contains(private), "{private}");
    }

    let manual = include_str!("../../../docs/operations.md");
    let names = text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next());
    let missing = names.filter(|name| !manual.contains(&format!("`{name}"))).collect_vec();
    assert!(missing.is_empty(), "docs/operations.md lacks {missing:?}");
}

#[tokio::test]
async fn a_stuck_database_shows_as_queue_depth_and_lag() {
    let app = App::start().await;
    let lock = execute(&app.database_url, "BEGIN; LOCK TABLE decision_writers").await;
    for _ in 0..3 {
        app.allowed("ann", "billing", "acme").await;
    }
    assert_eq!(sample(&scrape(&app).await, "decision_log_queue_depth"), 3.0);
    drop(lock);
    let reaches = async |name: &str, wanted: fn(f64) -> bool| {
        eventually(name, async || wanted(sample(&scrape(&app).await, name)).then_some(())).await;
    };
    reaches("decision_log_queue_depth", |depth| depth == 0.0).await;
    reaches("decision_log_written_total", |written| written == 3.0).await;

    let lock = execute(&app.database_url, "BEGIN; LOCK TABLE head").await;
    reaches("follower_lag_seconds", |lag| lag > 1.0).await;
    drop(lock);
    reaches("follower_lag_seconds", |lag| lag < 1.0).await;
}

#[tokio::test]
async fn a_monitoring_address_takes_the_metrics_off_the_public_one() {
    let app = App::with(&["--monitoring-addr", "127.0.0.1:0"]).await;
    let log = app.log();
    let line = log.lines().find(|line| line.contains("monitoring_addr")).unwrap();
    let line: Value = serde_json::from_str(line).unwrap();
    let base = format!("http://{}", line["monitoring_addr"].as_str().unwrap());

    assert_eq!(sample(&get(&format!("{base}/metrics")).await.1, "pool_max_connections"), 10.0);
    assert_eq!(get(&format!("{base}/livez")).await.0, 200);
    assert_eq!(get(&format!("{base}/sign-in")).await.0, 404);
    assert_eq!(get(&app.url("/metrics")).await.0, 404);
    assert_eq!(get(&app.url("/livez")).await.0, 200);
}
