//! JWTs as bearer tokens, and the rotation of their keys.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use http::StatusCode;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};
use teamgate::domain::identity::jwt::KeySet;
use tonic::{Code, Status};

use super::issuer::{self, AUDIENCE, Issuer, claims, jwks, now};
use super::scene::{ROUTES, Scene, file};
use super::wire;
use crate::support::app::{App, question};
use crate::support::process::{eventually, run};

/// Asks over gRPC what only Ann herself may ask.
async fn as_ann(app: &App, token: &str) -> Result<bool, Status> {
    let reply = app.client(token).authz().check(question("ann", "read_team", "acme")).await?;
    Ok(reply.into_inner().allowed)
}

async fn until(app: &App, token: &str, wanted: Code) {
    let code = async || as_ann(app, token).await.map_or_else(|status| status.code(), |_| Code::Ok);
    eventually(&format!("{wanted:?}"), async || (code().await == wanted).then_some(())).await;
}

fn with(name: &str, value: Value) -> Value {
    let mut claims = claims("ann");
    match value {
        Value::Null => drop(claims.as_object_mut().unwrap().remove(name)),
        value => claims[name] = value,
    }
    claims
}

fn part(value: &Value) -> String {
    BASE64.encode(value.to_string())
}

#[tokio::test]
async fn a_jwt_has_exactly_its_users_rights_on_grpc() {
    let scene = Scene::start().await;
    assert!(as_ann(&scene, &scene.issuer.token("ann")).await.unwrap());
    assert!(
        as_ann(&scene, &scene.issuer.sign(&with("aud", json!(["other", AUDIENCE])))).await.unwrap()
    );
    let as_cam = as_ann(&scene, &scene.issuer.token("cam")).await;
    assert_eq!(as_cam.unwrap_err().code(), Code::PermissionDenied);
}

#[tokio::test]
async fn bad_jwts_are_refused_on_grpc_and_at_the_gateway() {
    let scene = Scene::start().await;
    let sign = |name: &str, value: Value| scene.issuer.sign(&with(name, value));
    let cams = scene.issuer.token("cam");
    let cams: Vec<_> = cams.split('.').collect();
    let ann = part(&claims("ann"));
    let public_key = EncodingKey::from_secret(scene.issuer.jwk().to_string().as_bytes()).unwrap();
    let hmac =
        jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims("ann"), &public_key).unwrap();
    for (token, cause) in [
        (sign("exp", json!(now() - 10)), "has expired"),
        (sign("exp", Value::Null), "has no exp"),
        (sign("exp", json!("never")), "has no exp"),
        (sign("nbf", json!(now() + 3000)), "not valid yet"),
        (sign("aud", json!("other")), "another audience"),
        (sign("aud", json!([])), "another audience"),
        (sign("aud", Value::Null), "has no aud"),
        (sign("iss", json!("https://id.example.com")), "another issuer"),
        (sign("iss", Value::Null), "has no iss"),
        (sign("sub", Value::Null), "has no user ID"),
        (sign("sub", json!(["ann"])), "is malformed"),
        (sign("sub", json!("Ann")), "unknown user"),
        (sign("padding", json!("x".repeat(12_400))), "longer than"),
        (format!("{}.{ann}.", part(&json!({"alg": "none"}))), "unsigned"),
        (format!("{}.{ann}.", cams[0]), "not signed by"),
        (format!("{}.{ann}.{}", cams[0], cams[2]), "not signed by"),
        (Issuer::new("first").token("ann"), "not signed by"),
        (Issuer::new("unknown").token("ann"), "not signed by"),
        (hmac, "not allowed"),
        ("a.b.c".to_owned(), "malformed"),
    ] {
        let reply =
            scene.ask_with("GET /api/me", &[("authorization", &format!("Bearer {token}"))]).await;
        assert!(reply.status == 401 && reply.body.contains(cause), "{cause}: {reply:?}");
        // gRPC refuses headers of that size before they are read.
        if cause != "longer than" {
            let status = as_ann(&scene, &token).await.unwrap_err();
            assert!(
                status.code() == Code::Unauthenticated && status.message().contains(cause),
                "{cause}: {status}"
            );
        }
        assert!(!scene.log().contains(&token));
    }
}

#[tokio::test]
async fn a_token_that_was_accepted_still_expires() {
    let scene = Scene::with(ROUTES, &["--jwt-leeway-seconds", "0"]).await;
    let token = eventually("a short-lived token to be accepted", async || {
        let token = scene.issuer.sign(&with("exp", json!(now() + 2)));
        as_ann(&scene, &token).await.ok().map(|_| token)
    })
    .await;
    until(&scene, &token, Code::Unauthenticated).await;
}

#[tokio::test]
async fn the_user_claim_and_the_algorithms_are_configurable() {
    let flags = ["--jwt-user-claim", "email", "--jwt-algorithms", "EdDSA"];
    let (scene, edwards) = (Scene::with(ROUTES, &flags).await, Issuer::ed25519("edwards"));
    file(&scene.folder, "jwks.json", jwks(&[&scene.issuer, &edwards]));
    let mut claims = claims("cam");
    claims["email"] = json!("ann");
    let unsaid = edwards.sign(&claims);
    claims["email_verified"] = json!(true);
    until(&scene, &edwards.sign(&claims), Code::Ok).await;
    let refusal =
        async |token: String| as_ann(&scene, &token).await.unwrap_err().message().to_owned();
    assert!(refusal(scene.issuer.sign(&claims)).await.contains("not allowed"));
    assert!(refusal(edwards.token("ann")).await.contains("no user ID in its claim \"email\""));
    assert!(refusal(unsaid).await.contains("not verified"));
    claims["email_verified"] = json!(false);
    assert!(refusal(edwards.sign(&claims)).await.contains("not verified"));
}

/// A provider that serves whatever document is set, or an error if that is empty.
async fn provider() -> (String, Arc<Mutex<String>>, Arc<AtomicUsize>) {
    let (document, fetches) = (Arc::new(Mutex::new(String::new())), Arc::new(AtomicUsize::new(0)));
    let (served, counted) = (document.clone(), fetches.clone());
    let handler = move || {
        let body = served.lock().unwrap().clone();
        counted.fetch_add(1, Ordering::SeqCst);
        async { (if body.is_empty() { StatusCode::BAD_GATEWAY } else { StatusCode::OK }, body) }
    };
    let address =
        wire::serve(axum::Router::new().route("/keys", axum::routing::get(handler))).await;
    (format!("http://{address}/keys"), document, fetches)
}

#[tokio::test]
async fn a_new_key_is_fetched_when_a_token_needs_it_but_not_for_every_token() {
    let (url, document, fetches) = provider().await;
    let app = App::with(&issuer::flags(&url)).await;
    app.team("acme", "ann").await;
    let (old, new) = (Issuer::new("old"), Issuer::new("new"));
    assert_eq!(as_ann(&app, &old.token("ann")).await.unwrap_err().code(), Code::Unavailable);
    *document.lock().unwrap() = jwks(&[&old]);
    until(&app, &old.token("ann"), Code::Ok).await;
    *document.lock().unwrap() = jwks(&[&old, &new]);
    until(&app, &new.token("ann"), Code::Ok).await;

    let (before, start) = (fetches.load(Ordering::SeqCst), std::time::Instant::now());
    let stray = Issuer::new("stray").token("ann");
    for _ in 0..30 {
        assert_eq!(as_ann(&app, &stray).await.unwrap_err().code(), Code::Unauthenticated);
    }
    assert!(fetches.load(Ordering::SeqCst) - before <= 1 + start.elapsed().as_secs() as usize / 2);
}

#[tokio::test]
async fn keys_outlast_an_outage_of_the_provider_and_end_when_it_withdraws_them() {
    let (url, document, fetches) = provider().await;
    let issuer = Issuer::new("old");
    *document.lock().unwrap() = jwks(&[&issuer]);
    let app = App::with(&[issuer::flags(&url), vec!["--jwt-refresh-seconds", "1"]].concat()).await;
    app.team("acme", "ann").await;
    let token = issuer.token("ann");
    until(&app, &token, Code::Ok).await;

    document.lock().unwrap().clear();
    let before = fetches.load(Ordering::SeqCst);
    eventually("failed fetches", async || {
        (fetches.load(Ordering::SeqCst) > before + 2).then_some(())
    })
    .await;
    assert!(as_ann(&app, &token).await.unwrap());

    *document.lock().unwrap() = jwks(&[]);
    until(&app, &token, Code::Unauthenticated).await;
}

#[test]
fn keys_that_must_not_verify_are_left_out() {
    let usable =
        |key: &Value| !KeySet::parse(&json!({"keys": [key]}).to_string()).unwrap().is_empty();
    let good = Issuer::new("a").jwk();
    assert!(usable(&good));
    for (name, value) in [
        ("use", json!("enc")),
        ("key_ops", json!(["encrypt"])),
        ("alg", json!("RS256")),
        ("x", json!("AA")),
    ] {
        let mut key = good.clone();
        key[name] = value;
        assert!(!usable(&key), "{name}");
    }
    let rsa =
        |bytes: usize| json!({"kty": "RSA", "e": "AQAB", "n": BASE64.encode(vec![0xff; bytes])});
    assert!(usable(&rsa(256)) && !usable(&rsa(128)));
    assert!(!usable(&json!({"kty": "OKP", "crv": "Ed25519", "x": "AA"})));
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn a_token_that_openssl_signed_with_rsa_is_accepted() {
    let scene = Scene::start().await;
    let openssl = async |arguments: &str| {
        let mut command = Command::new("openssl");
        command.args(arguments.split(' ')).current_dir(scene.folder.path());
        run(command).await.ok()
    };
    openssl("genrsa -out key.pem 2048").await;
    let modulus = openssl("rsa -in key.pem -noout -modulus").await;
    let modulus =
        BASE64.encode(hex::decode(modulus.trim().trim_start_matches("Modulus=")).unwrap());
    let keys =
        json!({"keys": [{"kty": "RSA", "use": "sig", "kid": "r", "n": modulus, "e": "AQAB"}]});
    file(&scene.folder, "jwks.json", keys.to_string());
    let message =
        format!("{}.{}", part(&json!({"alg": "RS256", "kid": "r"})), part(&claims("ann")));
    file(&scene.folder, "message", &message);
    openssl("dgst -sha256 -sign key.pem -out signature message").await;
    let signature = BASE64.encode(std::fs::read(scene.folder.path().join("signature")).unwrap());
    until(&scene, &format!("{message}.{signature}"), Code::Ok).await;
}
