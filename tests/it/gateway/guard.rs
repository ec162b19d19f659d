//! The client's tower layer, around axum and tonic services.

use axum::{Extension, Json};
use http::HeaderMap;
use http::request::Parts;
use serde_json::json;
use teamgate::client::{Access, GuardLayer, Rule};
use teamgate::proto::CheckRequest;
use tonic::Code;
use tonic::transport::server::TcpIncoming;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use super::scene::Scene;
use super::wire;

const MEMBERS: &str = "GET /api/teams/acme/members";

/// An axum service that answers with whom the layer let in.
async fn guarded(layer: GuardLayer) -> String {
    let echo = async |Extension(access): Extension<Access>, headers: HeaderMap| {
        assert_eq!(Access::from_headers(&headers), access);
        Json(json!([access.user_id, access.team_id, access.roles]))
    };
    wire::serve(axum::Router::new().fallback(echo).layer(layer)).await.to_string()
}

#[tokio::test]
async fn the_route_rules_guard_an_axum_service() {
    let mut scene = Scene::start().await;
    scene.member("acme", "zoë%2C", "viewer").await;
    let address = guarded(GuardLayer::routes(scene.client(&scene.check_key))).await;
    let (zoe, fay) = (scene.bearer("zoë%2C"), scene.bearer("fay"));
    let send = async |request: &str, bearer: &str| {
        let headers =
            [("authorization", bearer), ("x-teamgate-user", "ann"), ("x-teamgate-roles", "owner")];
        wire::send(&address, request, &headers, "").await
    };
    assert_eq!(send(MEMBERS, &zoe).await.json(), json!(["zoë%2C", "acme", ["viewer"]]));
    assert_eq!(send("GET /status", "").await.json(), json!([null, null, []]));
    assert_eq!(send(MEMBERS, "").await.status, 401);
    assert_eq!(send(MEMBERS, &fay).await.status, 403);
    assert_eq!(send("GET /status/../api/me", &fay).await.status, 403);
    for header in [("x-http-method-override", "PUT"), ("x_teamgate_user", "ann")] {
        assert_eq!(wire::send(&address, "GET /status", &[header], "").await.status, 403);
    }
    scene.app.kill();
    assert_eq!(send(MEMBERS, &zoe).await.status, 503);
}

#[tokio::test]
async fn rules_in_code_guard_an_axum_service_and_fail_closed() {
    let mut scene = Scene::start().await;
    let rules = |request: &Parts| match request.uri.path().split('/').collect::<Vec<_>>()[1..] {
        ["open"] => Rule::Public,
        ["anonymous"] => Rule::Unauthenticated,
        [user, permission] => Rule::Require(CheckRequest {
            user_id: user.into(),
            permission: permission.into(),
            team_id: "acme".into(),
            ..Default::default()
        }),
        _ => Rule::Deny,
    };
    let address = guarded(GuardLayer::new(scene.client(&scene.check_key), rules)).await;
    let get = async |address: &str, path: &str| {
        wire::send(address, &format!("GET {path}"), &[], "").await
    };
    assert_eq!(get(&address, "/ann/billing").await.json(), json!(["ann", "acme", ["owner"]]));
    for (path, status) in [
        ("/open", 200),
        ("/anonymous", 401),
        ("/other", 403),
        ("/cam/billing", 403),
        ("/ann/biling", 503),
    ] {
        assert_eq!(get(&address, path).await.status, status, "{path}");
    }
    let keyless = guarded(GuardLayer::new(scene.stranger(), rules)).await;
    assert_eq!(get(&keyless, "/ann/billing").await.status, 503);
    scene.app.kill();
    assert_eq!(get(&address, "/ann/billing").await.status, 503);
}

#[tokio::test]
async fn the_route_rules_guard_a_tonic_service() {
    let routes = "[[routes]]\nmethod = 'POST'\npath = '/grpc.health.v1.Health/Check'\n\
        permission = 'manage_settings'\nteam = 'acme'";
    let mut scene = Scene::with(routes, &[]).await;
    let incoming = TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let client = teamgate::client::Client::new(&incoming.local_addr().unwrap().to_string())
        .unwrap()
        .with_retries(0);
    let (_reporter, health) = tonic_health::server::health_reporter();
    let mut server = tonic::transport::Server::builder()
        .layer(GuardLayer::routes(scene.client(&scene.check_key)));
    tokio::spawn(server.add_service(health).serve_with_incoming(incoming));

    let code = async |token: &str| {
        let mut health = HealthClient::new(client.with_secret(token).unwrap().transport());
        health
            .check(HealthCheckRequest::default())
            .await
            .map_or_else(|status| status.code(), |_| Code::Ok)
    };
    let ann = scene.issuer.token("ann");
    assert_eq!(code(&ann).await, Code::Ok);
    assert_eq!(code(&scene.issuer.token("cam")).await, Code::PermissionDenied);
    assert_eq!(code("nonsense").await, Code::Unauthenticated);
    scene.app.kill();
    assert_eq!(code(&ann).await, Code::Unavailable);
}

#[tokio::test]
async fn the_route_rules_pass_over_a_replica_that_cannot_decide() {
    let scene = Scene::start().await;
    let cut_off = Scene::start().await;
    sqlx::query("ALTER TABLE head RENAME TO away").execute(&mut cut_off.sql().await).await.unwrap();
    let addresses = format!("{}, {}", cut_off.grpc_addr, scene.grpc_addr);
    let client =
        teamgate::client::Client::new(&addresses).unwrap().with_secret(&scene.check_key).unwrap();
    let address = guarded(GuardLayer::routes(client)).await;
    for _ in 0..4 {
        let reply =
            wire::send(&address, MEMBERS, &[("authorization", &scene.bearer("ann"))], "").await;
        assert_eq!(reply.status, 200);
    }
}
