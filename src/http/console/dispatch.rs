//! What happens around every handler: the sign-in, the form's token, the log and the error page.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::extract::{FromRequestParts, RawPathParams, Request};
use axum::response::Response;
use http::StatusCode;
use http::request::Parts;
use itertools::Itertools;

use super::browser::Browser;
use super::links;
use super::reply::{Reply, status};
use super::routes::Route;
use super::view::failure;
use super::view::forms::FORM_TOKEN;
use super::visit::{Fields, Visit};
use crate::domain::conditions::Context;
use crate::domain::error::{Error, Result};
use crate::domain::text::{MAX_TEXT_BYTES, free_text};
use crate::http::Peer;
use crate::service::{Call, Service};

const MAX_FORM_BYTES: usize = 64 * 1024;
const MAX_QUERY_BYTES: usize = 8 * 1024;
const FORM_TIMEOUT: Duration = Duration::from_secs(30);

pub async fn serve(service: Arc<Service>, route: &'static Route, request: Request) -> Response {
    let (mut parts, body) = request.into_parts();
    let secure = is_secure(&service, &parts);
    let browser = match Browser::new(std::mem::take(&mut parts.headers), secure) {
        Ok(browser) => Arc::new(browser),
        Err(error) => return failed(None, &error),
    };
    let mut response = match arrive(service, route, &browser, parts, body).await {
        Ok(visit) => visit.caller.clone().in_turn(answer(route, visit)).await,
        Err(error) => failed(None, &error),
    };
    browser.set_cookies(&mut response);
    response
}

/// Anyone may claim TLS, since that only makes their own cookies stricter.
fn is_secure(service: &Service, parts: &Parts) -> bool {
    parts.extensions.get::<Peer>().is_some_and(|peer| peer.tls)
        || parts
            .headers
            .get("x-forwarded-proto")
            .is_some_and(|scheme| scheme.as_bytes().starts_with(b"https"))
        || service.accounts.config.public_url.as_ref().is_some_and(|url| url.scheme() == "https")
}

async fn arrive(
    service: Arc<Service>,
    route: &'static Route,
    browser: &Arc<Browser>,
    mut parts: Parts,
    body: Body,
) -> Result<Visit> {
    let params = match RawPathParams::from_request_parts(&mut parts, &()).await {
        Ok(params) => params
            .iter()
            .map(|(name, id)| (name.to_owned(), links::unguarded(id).to_owned()))
            .collect(),
        Err(_) if !route.path().contains('{') => Vec::new(),
        Err(_) => return Err(Error::invalid("path", "is not UTF-8")),
    };
    let query = free_text("query", parts.uri.query().unwrap_or_default(), MAX_QUERY_BYTES)?;
    let query = Fields::parse(query.as_bytes())?;
    let form = if route.is_form() { read_form(body).await? } else { Fields::default() };

    let peer_ip = parts.extensions.get::<Peer>().map(|peer| peer.ip);
    let proxied = peer_ip.is_some_and(|peer| service.accounts.config.trusts(peer));
    let reason = free_text("reason", form.get("reason").trim(), MAX_TEXT_BYTES)?;
    let ip = if proxied { forwarded_for(browser).or(peer_ip) } else { peer_ip };
    let call = Call {
        peer_ip,
        context: Context::new(ip, Default::default()),
        reason: Some(reason).filter(|reason| !reason.is_empty()),
        ..Call::named(route.name)
    };
    let mut caller = browser.caller(&service, call).await?;
    if let Err(error) = caller.admit(&service.quotas, 1) {
        caller.pace(&service.quotas, &error, 1).await;
        return Err(error);
    }
    caller.charge(1, 0);
    let person = match caller.user() {
        Some(_) => service.accounts.who_am_i(&caller).await?.user.map(|user| user.person),
        None => None,
    };
    let path = parts.uri.path().split('/').take(route.page().path().split('/').count()).join("/");
    let (browser, params) = (Arc::clone(browser), Fields(params));
    Ok(Visit { service, caller, person, browser, path, params, query, form, refusal: None })
}

async fn read_form(body: Body) -> Result<Fields> {
    match tokio::time::timeout(FORM_TIMEOUT, to_bytes(body, MAX_FORM_BYTES)).await {
        Ok(Ok(bytes)) => Fields::parse(&bytes),
        Ok(Err(_)) => Err(Error::invalid(
            "form",
            format_args!("is cut short or over {MAX_FORM_BYTES} bytes long"),
        )),
        Err(_) => Err(Error::invalid("form", "took too long to arrive")),
    }
}

/// The last entry is the proxy's own; a client can write the others.
fn forwarded_for(browser: &Browser) -> Option<IpAddr> {
    browser.header("x-forwarded-for")?.rsplit(',').next()?.trim().parse().ok()
}

async fn answer(route: &'static Route, mut visit: Visit) -> Response {
    if !route.open && visit.person.is_none() {
        return Reply::Redirect(links::sign_in_then(&visit.link("", &[]))).respond(StatusCode::OK);
    }
    let genuine =
        if route.is_form() { visit.browser.check_form(visit.form.get(FORM_TOKEN)) } else { Ok(()) };
    let result = match genuine {
        Ok(()) => (route.handler)(&visit).await,
        Err(error) => {
            // Another site must not get to fill in a form that the user may then send.
            visit.form = Fields::default();
            Err(error)
        }
    };
    let error = match visit.caller.audited(result) {
        Ok(reply) => return reply.respond(StatusCode::OK),
        Err(error) => error,
    };
    if route.is_form() {
        visit.refusal = Some(error.clone());
        if let Ok(page @ Reply::Page(_)) = (route.page().handler)(&visit).await {
            return page.respond(status(&error));
        }
    }
    failed(Some(&visit), &error)
}

fn failed(visit: Option<&Visit>, error: &Error) -> Response {
    Reply::Page(failure::page(visit, error)).respond(status(error))
}
