//! Who may call the gateway endpoints.

use teamgate::client::Client;
use teamgate::proto::envoy::authorization_client::AuthorizationClient;
use teamgate::proto::envoy::check_response::HttpResponse;
use teamgate::proto::{CreateKeyRequest, RevokeKeyRequest, envoy};

use super::scene::{Scene, authzen};
use super::wire;
use crate::support::decisions::unpacked;
use crate::support::process::eventually;

pub const QUESTION: &str = r#"{"subject": {"type": "user", "id": "ann"}, "action": {"name": "read_team"},
    "resource": {"type": "team", "id": "acme"}}"#;

const AUTHZEN: [&str; 5] =
    ["evaluation", "evaluations", "search/subject", "search/resource", "search/action"];

/// A request to a public route, with a header of this value.
fn to_status(value: Vec<u8>) -> envoy::CheckRequest {
    let header = envoy::HeaderValue { key: "x-note".into(), value, raw_value: vec![] };
    let http = envoy::HttpRequest {
        method: "GET".into(),
        path: "/status".into(),
        headers: vec![header],
        ..Default::default()
    };
    let request = Some(envoy::Request { http: Some(http) });
    envoy::CheckRequest { attributes: Some(envoy::AttributeContext { source: None, request }) }
}

pub async fn ext_authz(client: &Client) -> (i32, i32) {
    ruling(client, to_status(vec![0xff])).await
}

/// The gRPC code inside the response, and the HTTP status.
async fn ruling(client: &Client, request: envoy::CheckRequest) -> (i32, i32) {
    let reply =
        AuthorizationClient::new(client.transport()).check(request).await.unwrap().into_inner();
    let status = match reply.http_response.unwrap() {
        HttpResponse::OkResponse(_) => 200,
        HttpResponse::DeniedResponse(denied) => denied.status.unwrap().code,
    };
    (reply.status.unwrap().code, status)
}

#[tokio::test]
async fn each_endpoint_needs_a_check_key_and_a_refusal_is_on_record() {
    let scene = Scene::start().await;
    scene.global("sam", "system_admin").await;
    let request =
        CreateKeyRequest { name: "old".into(), scopes: vec!["check".into()], ..Default::default() };
    let revoked = scene.admin().admin().create_key(request).await.unwrap().into_inner();
    scene
        .admin()
        .admin()
        .revoke_key(RevokeKeyRequest { key_id: revoked.key.unwrap().id })
        .await
        .unwrap();

    // A secret, whether it may be a gateway, and AuthZEN's status for it.
    let mut callers = vec![
        (scene.check_key.clone(), true, 200),
        (scene.key.clone(), true, 200),
        (scene.issuer.token("sam"), false, 200),
        (scene.issuer.token("ann"), false, 403),
        (scene.sign_in("cam").await, false, 403),
        (revoked.secret, false, 401),
        ("tgk_0000".to_owned(), false, 401),
        (String::new(), false, 401),
    ];
    for scope in ["resources", "delegate", "mailer", "audit"] {
        callers.push((scene.new_key(&[scope]).await, false, 403));
    }
    for (number, (secret, is_gateway, status)) in callers.iter().enumerate() {
        let client = if secret.is_empty() { scene.stranger() } else { scene.client(secret) };
        assert_eq!(
            ext_authz(&client).await,
            if *is_gateway { (0, 200) } else { (7, 403) },
            "caller {number}"
        );

        let headers = [
            ("x-forwarded-method", "GET"),
            ("x-forwarded-uri", "/status"),
            ("x-teamgate-key", secret.as_str()),
        ];
        let headers = &headers[..if secret.is_empty() { 2 } else { 3 }];
        let reply = wire::send(&scene.http_addr, "GET /forward-auth", headers, "").await;
        assert_eq!(reply.status, if *is_gateway { 200 } else { 403 }, "caller {number}");
        assert_eq!(reply.body.contains("the gateway's own key"), !is_gateway, "caller {number}");

        for path in AUTHZEN {
            assert_eq!(
                authzen(&scene, secret, path, QUESTION).await.status,
                *status,
                "caller {number}, {path}"
            );
        }
    }
    eventually("a refusal of each endpoint in the log", async || {
        let query = sqlx::query_scalar(
            "SELECT count(DISTINCT call) FROM entries WHERE reason = 'MISSING_SCOPE'",
        );
        let calls: i64 = query.fetch_one(&mut unpacked(&scene.database_url).await).await.unwrap();
        (calls == 7).then_some(())
    })
    .await;
}

#[tokio::test]
async fn envoy_gets_a_denial_and_no_error_for_a_request_that_is_not_http() {
    let scene = Scene::start().await;
    assert_eq!(
        ruling(&scene.client(&scene.check_key), envoy::CheckRequest::default()).await,
        (7, 403)
    );
}

/// Envoy can be set to send the request's body along, and to let it pass if the call fails.
#[tokio::test]
async fn envoy_gets_no_error_for_a_large_request() {
    let scene = Scene::start().await;
    for (secret, mebibytes, expected) in
        [(&*scene.check_key, 5, (0, 200)), ("tgk_0000", 1, (7, 403))]
    {
        let request = to_status(vec![b'a'; mebibytes << 20]);
        assert_eq!(ruling(&scene.client(secret), request).await, expected);
    }
}
