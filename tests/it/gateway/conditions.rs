//! Where a gateway's and AuthZEN's attributes come from, and where they never do.

use base64::prelude::*;
use http::request::Parts;
use serde_json::{Value, json};
use teamgate::client::{GuardLayer, Rule};
use tempfile::TempDir;

use super::issuer::{changed, claims};
use super::scene::{Scene, file};
use super::wire;
use crate::conditions::arrange;
use crate::support::app::question;
use crate::support::rpc::Rpc;

const ROUTES: &str = r#"
[[routes]]
method = "GET"
path = "/deploy"
permission = "deploy"
team = "acme"

[[routes]]
method = "GET"
path = "/approve"
permission = "approve"
team = "acme"
claims = { amount = "limits.daily" }
"#;

async fn scene(flags: &[&str]) -> Scene {
    let scene = Scene::with(ROUTES, flags).await;
    arrange(&scene, "cam").await;
    scene
}

#[tokio::test]
async fn the_address_is_the_one_that_the_gateway_saw() {
    let scene = scene(&[]).await;
    let bearer = scene.bearer("cam");
    for (header, value, status) in [
        ("x-forwarded-for", "10.0.0.7", 200),
        ("x-forwarded-for", "192.0.2.7, 10.0.0.7", 200),
        ("x-forwarded-for", "10.0.0.7, 192.0.2.7", 403),
        ("x-forwarded-for", "10.0.0.7, unknown", 403),
        ("x-real-ip", "10.0.0.7", 403),
    ] {
        let reply =
            scene.ask_with("GET /deploy", &[("authorization", &bearer), (header, value)]).await;
        assert_eq!(reply.status, status, "{header}: {value}");
    }
    let bytes = |text: &str| BASE64_STANDARD.encode(text);
    for (source, code) in [("10.0.0.7", 0), ("192.0.2.7", 7)] {
        let headers = [("authorization", &*bearer), ("x-forwarded-for", "10.0.0.7")]
            .map(|(key, value)| json!({"key": bytes(key), "value": bytes(value)}));
        let request = json!({"attributes": {
            "source": {"address": {"socket_address": {"address": source}}},
            "request": {"http": {"method": bytes("GET"), "path": bytes("/deploy"), "headers": headers}},
        }});
        let reply = Rpc(scene.client(&scene.check_key)).ok("Authorization/Check", request).await;
        assert_eq!(reply["status"]["code"], code, "{source}");
    }
}

#[tokio::test]
async fn the_guard_layer_passes_on_the_address_that_its_owner_finds() {
    let scene = scene(&[]).await;
    let client = || scene.client(&scene.check_key);
    let in_code = GuardLayer::new(client(), |_| Rule::Require(question("cam", "deploy", "acme")));
    let find = |head: &Parts| head.headers.get("x-peer")?.to_str().ok()?.parse().ok();
    for (layer, finds) in [
        (GuardLayer::routes(client()).with_client_ip(find), true),
        (in_code.with_client_ip(find), true),
        (GuardLayer::routes(client()), false),
    ] {
        let address = wire::serve(axum::Router::new().fallback(async || ()).layer(layer)).await;
        for (peer, is_inside) in [("10.0.0.7", true), ("192.0.2.7", false)] {
            let headers = [
                ("authorization", &*scene.bearer("cam")),
                ("x-peer", peer),
                ("x-forwarded-for", "10.0.0.7"),
            ];
            let reply = wire::send(&address.to_string(), "GET /deploy", &headers, "").await;
            assert_eq!(reply.status, if finds && is_inside { 200 } else { 403 });
        }
    }
}

#[tokio::test]
async fn a_rule_takes_attributes_from_verified_claims_alone() {
    let scene = scene(&[]).await;
    let signed = |more: Value| scene.issuer.sign(&changed(claims("cam"), more));
    let (good, high) =
        (signed(json!({"limits": {"daily": 5}})), signed(json!({"limits": {"daily": 5000}})));
    let forged =
        format!("{}.{}", good.rsplit_once('.').unwrap().0, high.rsplit_once('.').unwrap().1);
    for (token, status) in [
        (good, 200),
        (signed(json!({"limits.daily": 5})), 200),
        (high, 403),
        (signed(json!({"amount": 5})), 403),
        (signed(json!({"limits": {"daily": "5"}})), 403),
        (scene.sign_in("cam").await, 403),
        (forged, 401),
    ] {
        let headers =
            [("authorization", &*format!("Bearer {token}")), ("amount", "5"), ("x-amount", "5")];
        assert_eq!(
            scene.ask_with("GET /approve?amount=5", &headers).await.status,
            status,
            "{token}"
        );
    }
    for claims in ["{ ip = 'ip' }", "{ amount = '' }", "{ amount = { header = 'x' } }"] {
        let text = ROUTES.replace("{ amount = \"limits.daily\" }", claims);
        let ran = scene.cli(&["routes", &file(&scene.folder, "bad.toml", text), "GET", "/"]).await;
        assert!(ran.code == 2 && ran.stderr.contains("bad.toml:13"), "{ran:?}");
    }
}

#[tokio::test]
async fn authzens_context_and_properties_are_declared_attributes() {
    let folder = TempDir::new().unwrap();
    let types = "[resource_types.doc]\nkind = 'described'\nproperties = { team = 'tenant' }";
    let scene = scene(&["--authzen-types", &file(&folder, "types.toml", types)]).await;
    let (cam, acme) = (json!({"type": "user", "id": "cam"}), json!({"type": "team", "id": "acme"}));
    let doc = |status| json!({"type": "doc", "id": "1", "properties": {"tenant": "acme", "status": status, "other": {}}});
    let (approve, publish) = (json!({"name": "approve"}), json!({"name": "publish"}));
    let registered = json!({"type": "project", "id": "sketch", "properties": {"status": "final"}});
    for (action, resource, context, allowed) in [
        (&approve, &acme, json!({"amount": 5, "undeclared": [1]}), true),
        (&approve, &acme, json!({"amount": 5000}), false),
        (&approve, &acme, json!({}), false),
        (&json!({"name": "approve", "properties": {"amount": 5.5}}), &acme, json!({}), true),
        (&json!({"name": "deploy"}), &acme, json!({"ip": "10.0.0.7"}), true),
        (&publish, &doc("final"), json!({}), true),
        (&publish, &doc("draft"), json!({}), false),
        (&publish, &registered, json!({}), false),
    ] {
        let body =
            json!({"subject": cam, "action": action, "resource": resource, "context": context});
        assert_eq!(scene.post("evaluation", &body).await.json()["decision"], allowed, "{body}");
    }
    let mut body =
        json!({"subject": cam, "action": approve, "resource": acme, "context": {"amount": "5"}});
    let mistyped = scene.post("evaluation", &body).await;
    assert!(
        mistyped.status == 400 && mistyped.body.contains("must be a number"),
        "{}",
        mistyped.body
    );

    body["context"] = json!({"amount": 5});
    assert_eq!(scene.post("search/subject", &body).await.json()["results"], json!([cam]));
    body["evaluations"] = json!([{}, {"context": {"amount": 5000}}, {"context": {}}]);
    let batch = scene.post("evaluations", &body).await.json();
    assert_eq!(
        [0, 1, 2].map(|at| batch["evaluations"][at]["decision"] == true),
        [true, false, false]
    );

    // A user's attributes are the stored ones.
    scene.member("acme", "dee", "clerk").await;
    let dee = json!({"type": "user", "id": "dee", "properties": {"verified": true}});
    let body =
        json!({"subject": dee, "action": approve, "resource": acme, "context": {"amount": 5}});
    assert_eq!(scene.post("evaluation", &body).await.json()["decision"], false);
}
