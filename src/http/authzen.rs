//! OpenID AuthZEN 1.0 over HTTP. A denial is a 200; other statuses are about the request itself.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes, to_bytes};
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, StatusCode, Uri, header};
use itertools::Itertools;
use serde_json::{Value, json};
use tokio::sync::{Semaphore, SemaphorePermit};
use url::Url;

use super::Peer;
use crate::domain::checks::verdict::Verdict;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::gateway::authzen_request as parse;
use crate::domain::gateway::authzen_request::{Evaluations, Semantic, Sought};
use crate::domain::gateway::forwarded::request_id;
use crate::domain::identity::key::KeyScope;
use crate::service::{Call, Caller, Credentials, Service};
use crate::wire::acting;
use crate::worker::blocking;

const MAX_BODY_BYTES: usize = 4 << 20;
const SMALL_BODY_BYTES: usize = 64 << 10;
/// How many longer bodies are held, and how many of these are parsed and answered at once.
const LONG_BODIES: (usize, usize) = (32, 2);
const BODY_TIME_LIMIT: Duration = Duration::from_secs(30);
/// About the size of one evaluation.
const ITEM_BYTES: usize = 200;
const REQUEST_ID: &str = "x-request-id";

#[derive(Clone, Copy)]
enum Kind {
    Evaluation,
    Evaluations,
    Search(Sought),
}

/// Each endpoint's path under `/access/v1/`, its key in the metadata, and its name in the log.
const ENDPOINTS: [(Kind, &str, &str, &str); 5] = [
    (Kind::Evaluation, "evaluation", "access_evaluation_endpoint", "AuthZenEvaluation"),
    (Kind::Evaluations, "evaluations", "access_evaluations_endpoint", "AuthZenEvaluations"),
    (
        Kind::Search(Sought::Subject),
        "search/subject",
        "search_subject_endpoint",
        "AuthZenSearchSubject",
    ),
    (
        Kind::Search(Sought::Resource),
        "search/resource",
        "search_resource_endpoint",
        "AuthZenSearchResource",
    ),
    (
        Kind::Search(Sought::Action),
        "search/action",
        "search_action_endpoint",
        "AuthZenSearchAction",
    ),
];

/// If the base URL has a path, all is served with it and without, since a proxy may strip it.
pub fn router(base: Option<&Url>) -> Router<Arc<Service>> {
    let prefix = base.map_or("", |url| url.path().trim_end_matches('/'));
    let prefixes = ["", prefix].into_iter().unique().collect_vec();
    let router = prefixes.iter().fold(Router::new(), |router, prefix| {
        router.route(&format!("/.well-known/authzen-configuration{prefix}"), get(metadata))
    });
    let long = Arc::new(LongBodies {
        held: Semaphore::new(LONG_BODIES.0),
        turns: Semaphore::new(LONG_BODIES.1),
    });
    let routes = ENDPOINTS.into_iter().cartesian_product(prefixes);
    routes.fold(router, |router, ((kind, path, _, name), prefix)| {
        let long = Arc::clone(&long);
        let handler = move |State(service): State<Arc<Service>>,
                            Extension(peer): Extension<Peer>,
                            request: Request| async move {
            let (mut head, body) = request.into_parts();
            acting::decode(&mut head.headers);
            let call = Call {
                peer_ip: Some(peer.ip),
                request_id: head.headers.get(REQUEST_ID).and_then(|id| request_id(id.as_bytes())),
                ..Call::named(name)
            };
            respond(&head.headers, serve(&service, &long, kind, call, &head.headers, body).await)
        };
        router.route(&format!("{prefix}/access/v1/{path}"), post(handler))
    })
}

struct LongBodies {
    held: Semaphore,
    turns: Semaphore,
}

impl LongBodies {
    async fn turn(&self) -> Result<[SemaphorePermit<'_>; 2]> {
        let cause = "this replica has too many large requests in flight; try again shortly";
        let place = self.held.try_acquire().map_err(|_| Error::new(Reason::Overloaded, cause))?;
        Ok([place, self.turns.acquire().await.map_err(Error::internal)?])
    }
}

async fn serve(
    service: &Service,
    long: &LongBodies,
    kind: Kind,
    call: Call,
    headers: &HeaderMap,
    body: Body,
) -> Result<Value> {
    let header = headers.get_all(header::AUTHORIZATION).into_iter().exactly_one().ok();
    let secret = header.and_then(|value| Credentials::bearer(value.to_str().ok()?).ok());
    let acting_user = acting::read(headers).map_err(|(name, cause)| Error::invalid(name, cause))?;
    let credentials = Credentials { secret, acting_user };
    // A stranger must not make us hold a large body, so they are refused before it is read.
    let small = axum::body::HttpBody::size_hint(&body)
        .upper()
        .is_some_and(|bytes| bytes <= SMALL_BODY_BYTES as u64);
    if !small {
        admit(service, credentials, call.clone()).await?;
    }
    let body = read(body).await;
    let is_long = body.as_ref().is_ok_and(|body| body.len() > SMALL_BODY_BYTES);
    let _turn = if is_long { Some(long.turn().await?) } else { None };
    // The facts must be newer than the whole request, however slowly it came.
    let caller = admit(service, credentials, call).await?;
    if !is_json(headers) {
        return Err(Error::invalid("Content-Type", "must be application/json"));
    }
    let body = body?;
    let body = str::from_utf8(&body).map_err(|_| Error::invalid("the body", "is not UTF-8"))?;
    let types = service.gateway.types.get();
    let known = parse::Vocabulary { types: &types, declared: caller.index.declarations() };
    let weight = body.len() / ITEM_BYTES;
    let evaluations = match kind {
        Kind::Evaluation => blocking::sized(weight, || parse::evaluation(body, known))?,
        Kind::Evaluations => blocking::sized(weight, || parse::evaluations(body, known))?,
        Kind::Search(sought) => {
            let query = blocking::sized(weight, || parse::search(sought, body, known))?;
            return search(service, &caller, &query).await;
        }
    };
    evaluate(service, &caller, evaluations).await
}

async fn admit(service: &Service, credentials: Credentials<'_>, call: Call) -> Result<Caller> {
    let mut caller = service.auth.authenticate(credentials, call, None).await?;
    caller.audited(caller.scope(KeyScope::Check))?;
    caller.admit(&service.quotas, 1)?;
    caller.charge(1, 0);
    Ok(caller)
}

async fn read(body: Body) -> Result<Bytes> {
    let read = tokio::time::timeout(BODY_TIME_LIMIT, to_bytes(body, MAX_BODY_BYTES)).await;
    read.map_err(|_| Error::invalid("the body", "did not arrive within 30 s"))?
        .map_err(|_| Error::invalid("the body", "is cut short or larger than 4 MiB"))
}

fn is_json(headers: &HeaderMap) -> bool {
    let value = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let media_type = value.and_then(|value| value.split(';').next());
    media_type.is_some_and(|name| name.trim().eq_ignore_ascii_case("application/json"))
}

async fn evaluate(service: &Service, caller: &Caller, request: Evaluations) -> Result<Value> {
    match request {
        Evaluations::Many(items, semantic) => {
            let verdicts = service.checks.evaluate(caller, items, semantic).await?;
            Ok(json!({ "evaluations": verdicts.iter().map(decision).collect_vec() }))
        }
        Evaluations::One(item) => {
            let mut verdicts =
                service.checks.evaluate(caller, vec![Ok(item)], Semantic::ExecuteAll).await?;
            Ok(
                match verdicts
                    .pop()
                    .ok_or_else(|| Error::internal("an evaluation has no answer"))?
                {
                    Ok(verdict) if !verdict.allows() => {
                        json!({ "decision": false, "context": { "reason": verdict.as_str() } })
                    }
                    other => decision(&other),
                },
            )
        }
    }
}

/// It gives no reason for a denial, because enforcement points compare batch items exactly.
fn decision(verdict: &Result<Verdict>) -> Value {
    match verdict {
        Ok(verdict) => json!({ "decision": verdict.allows() }),
        Err(error) => {
            let error = json!({ "status": status(error).as_u16(), "message": error.message });
            json!({ "decision": false, "context": { "error": error } })
        }
    }
}

async fn search(service: &Service, caller: &Caller, search: &parse::Search) -> Result<Value> {
    let page = match service.checks.search(caller, search).await? {
        Ok(page) => page,
        // AuthZEN asks for no results here, and not for an error.
        Err(unknown) => {
            let page = json!({ "next_token": "", "count": 0 });
            return Ok(
                json!({ "page": page, "context": { "message": unknown.message }, "results": [] }),
            );
        }
    };
    let results = page.items.iter().map(|id| match &search.result_type {
        Some(kind) => json!({ "type": kind, "id": id }),
        None => json!({ "name": id }),
    });
    let next_token = parse::page_token(search.paging.size, &page.next_token);
    Ok(json!({
        "page": { "next_token": next_token, "count": page.items.len() },
        "results": results.collect_vec(),
    }))
}

async fn metadata(
    State(service): State<Arc<Service>>,
    Extension(peer): Extension<Peer>,
    uri: Uri,
    headers: HeaderMap,
) -> Response {
    let configured = service.gateway.config.authzen_url.as_ref();
    let base = configured.map(|url| url.as_str().trim_end_matches('/').to_owned()).or_else(|| {
        let host = || Authority::try_from(headers.get(header::HOST)?.as_bytes()).ok();
        let secure =
            peer.tls || headers.get("x-forwarded-proto").is_some_and(|name| name == "https");
        let scheme = if secure { "https" } else { "http" };
        uri.authority().cloned().or_else(host).map(|host| format!("{scheme}://{host}"))
    });
    let document = base.ok_or_else(|| Error::invalid("Host", "is missing")).map(|base| {
        let endpoints =
            ENDPOINTS.iter().map(|(_, path, key, _)| (*key, format!("{base}/access/v1/{path}")));
        endpoints.chain([("policy_decision_point", base.clone())]).collect::<Value>()
    });
    respond(&headers, document)
}

fn respond(request: &HeaderMap, result: Result<Value>) -> Response {
    let wait = result.as_ref().err().and_then(Error::retry_delay);
    let mut response = match result {
        Ok(value) => Json(value).into_response(),
        Err(error) => (status(&error), Json(error.message)).into_response(),
    };
    let status = response.status();
    let headers = response.headers_mut();
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    if status == StatusCode::UNAUTHORIZED {
        headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    } else if let Some(wait) = wait {
        headers.insert(header::RETRY_AFTER, wait.as_secs().max(1).into());
    }
    if let Some(id) = request.get(REQUEST_ID) {
        headers.insert(REQUEST_ID, id.clone());
    }
    response
}

fn status(error: &Error) -> StatusCode {
    match error.reason {
        Reason::InvalidField
        | Reason::LimitExceeded
        | Reason::InvalidPageToken
        | Reason::UnknownPermission => StatusCode::BAD_REQUEST,
        Reason::Unauthenticated => StatusCode::UNAUTHORIZED,
        Reason::MissingScope | Reason::MissingPermission => StatusCode::FORBIDDEN,
        Reason::Unavailable | Reason::Overloaded | Reason::DecisionLogFull => {
            StatusCode::SERVICE_UNAVAILABLE
        }
        Reason::RateLimited => StatusCode::TOO_MANY_REQUESTS,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    }
}
