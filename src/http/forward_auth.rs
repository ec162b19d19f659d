//! The endpoint for nginx's `auth_request`, Traefik's `forwardAuth` and Caddy's `forward_auth`.
//!
//! These pass the end user's own headers along. So the method and URI are read from one pair of
//! headers, which the gateway overwrites, and never from another.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::State;
use axum::response::{AppendHeaders, IntoResponse, Response};
use axum::routing::any;
use axum::{Extension, Router};
use http::{HeaderMap, HeaderName};
use itertools::Itertools;

use super::Peer;
use crate::domain::error::{Error, Result};
use crate::domain::gateway::forwarded::{Forwarded, Refusal};
use crate::domain::identity::key::KeyScope;
use crate::service::gateway::{GatewayConfig, Ruling};
use crate::service::{Call, Credentials, Service};

/// `Authorization` is taken: it holds the end user's token.
const KEY_HEADER: HeaderName = HeaderName::from_static("x-teamgate-key");

pub fn router() -> Router<Arc<Service>> {
    Router::new().route("/forward-auth", any(forward_auth))
}

async fn forward_auth(
    State(service): State<Arc<Service>>,
    Extension(peer): Extension<Peer>,
    headers: HeaderMap,
) -> Response {
    match judge(&service, peer, &headers).await.unwrap_or_else(|error| Err(error.into())) {
        // Empty ones too, so that a gateway which copies them overwrites the end user's.
        Ok(access) => (access.headers(), [("cache-control", "no-store")], ()).into_response(),
        Err(refusal) => {
            let body = axum::body::Body::from(format!("{}\n", refusal.message));
            (refusal.status, AppendHeaders(refusal.headers()), body).into_response()
        }
    }
}

async fn judge(service: &Service, peer: Peer, headers: &HeaderMap) -> Result<Ruling> {
    let secret = single(headers, &KEY_HEADER).ok().and_then(|key| str::from_utf8(key).ok());
    let call = Call { peer_ip: Some(peer.ip), ..Call::named("ForwardAuth") };
    let caller = match service
        .auth
        .authenticate(Credentials { secret, acting_user: None }, call, None)
        .await
    {
        Err(_) if secret.is_none() => {
            return Ok(Err(Refusal::gateway_key("send it once, as the header X-Teamgate-Key")));
        }
        caller => caller?,
    };
    caller.audited(caller.key_with(KeyScope::Check))?;
    service.gateway.judge_request(&caller, &forwarded(&service.gateway.config, headers)?).await
}

fn forwarded<'a>(config: &GatewayConfig, headers: &'a HeaderMap) -> Result<Forwarded<'a>> {
    let all = headers.iter().map(|(name, value)| (name.as_str().as_bytes(), value.as_bytes()));
    Ok(Forwarded {
        method: single(headers, &config.forward_auth_method_header)?,
        target: single(headers, &config.forward_auth_uri_header)?,
        host: single(headers, &config.forward_auth_host_header).ok(),
        headers: all.collect(),
        client_ip: client_ip(headers),
    })
}

fn single<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Result<&'a [u8]> {
    let value = headers.get_all(name).into_iter().exactly_one();
    let missing = |_| Error::invalid(name.as_str(), "must be sent by the gateway, exactly once");
    value.map(|value| value.as_bytes()).map_err(missing)
}

/// The last address is the one that the gateway saw. Those before it are the client's own word.
fn client_ip(headers: &HeaderMap) -> Option<IpAddr> {
    let chain = headers.get_all("x-forwarded-for").iter().next_back()?.to_str().ok()?;
    chain.rsplit(',').next()?.trim().parse().ok()
}
