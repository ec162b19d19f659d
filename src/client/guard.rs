//! A tower layer that guards a tonic or axum service. Whatever goes wrong, it lets nothing through.

use std::net::IpAddr;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use http::request::Parts;
use http::{HeaderValue, Request, Response, StatusCode, header};
use tonic::metadata::MetadataValue;
use tonic::{Code, Status};
use tower::{Layer, Service};

use super::Client;
use crate::proto::envoy::authorization_client::AuthorizationClient;
use crate::proto::envoy::check_response::HttpResponse;
use crate::proto::{CheckRequest, DecisionReason, ErrorReason, envoy};
use crate::wire::access::{Access, PLAIN_ERRORS};

/// What a request needs, as the function given to [`GuardLayer::new`] sees it.
#[derive(Debug, Clone)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "it is made and used up within one call")]
pub enum Rule {
    /// Anyone may pass.
    Public,
    /// `Check` must allow this. The [`Access`] then has the question's team, and of the user's
    /// roles only the one that allowed.
    Require(CheckRequest),
    /// The request does not say who is calling.
    Unauthenticated,
    /// Nobody may pass. Return it for every request that the function does not know.
    Deny,
}

type Rules = dyn Fn(&Parts) -> Rule + Send + Sync;
type ClientIp = dyn Fn(&Parts) -> Option<IpAddr> + Send + Sync;

/// Asks Teamgate about each request. An allowed one goes on with an [`Access`] in its extensions.
/// Any other gets 401, 403 or 503 or, if it is gRPC, the like status.
///
/// ```no_run
/// # fn example(client: teamgate::client::Client, app: axum::Router) {
/// let app = app.layer(teamgate::client::GuardLayer::routes(client));
/// # }
/// ```
#[derive(Clone)]
pub struct GuardLayer {
    client: Client,
    rules: Option<Arc<Rules>>,
    client_ip: Option<Arc<ClientIp>>,
}

/// The service that a [`GuardLayer`] makes.
#[derive(Clone)]
pub struct Guard<S> {
    layer: GuardLayer,
    inner: S,
}

impl GuardLayer {
    /// Judges by the server's route file, as a gateway does. The user is whoever holds the
    /// request's bearer token. The client needs a key with the `check` scope.
    pub fn routes(client: Client) -> Self {
        Self { client, rules: None, client_ip: None }
    }

    /// Judges by `rules`, for a service that knows its users by its own means.
    pub fn new(client: Client, rules: impl Fn(&Parts) -> Rule + Send + Sync + 'static) -> Self {
        Self { client, rules: Some(Arc::new(rules)), client_ip: None }
    }

    /// Says where a request comes from, for `request.ip` in conditions and for the decision log. Take
    /// it from the connection, or from a header that a proxy of yours overwrites.
    #[must_use]
    pub fn with_client_ip(
        self,
        find: impl Fn(&Parts) -> Option<IpAddr> + Send + Sync + 'static,
    ) -> Self {
        Self { client_ip: Some(Arc::new(find)), ..self }
    }

    async fn judge(&self, head: &Parts) -> Result<Access, Status> {
        let ip = self.client_ip.as_ref().and_then(|find| find(head));
        match self.rules.as_ref().map(|rules| rules(head)) {
            None => self.by_routes(head, ip).await,
            Some(Rule::Public) => Ok(Access::default()),
            Some(Rule::Require(mut question)) => {
                if let Some(ip) =
                    ip.filter(|_| question.context.as_ref().is_none_or(|it| it.ip.is_empty()))
                {
                    question.context.get_or_insert_default().ip = ip.to_string();
                }
                self.require(question).await
            }
            Some(Rule::Unauthenticated) => {
                Err(Status::unauthenticated("this call needs credentials"))
            }
            Some(Rule::Deny) => Err(Status::permission_denied("this call is not allowed")),
        }
    }

    async fn require(&self, question: CheckRequest) -> Result<Access, Status> {
        let user_id = Some(question.user_id.clone());
        let team_id = Some(question.team_id.clone()).filter(|team| !team.is_empty());
        // Teamgate's own words would tell the end user which IDs exist.
        let denial = format!("you lack the permission {:?} here", question.permission);
        match self.client.authz().check(question).await.map(tonic::Response::into_inner) {
            Ok(answer) if !answer.allowed => Err(Status::permission_denied(denial)),
            Ok(answer) => {
                let is_shared = answer.reason() == DecisionReason::ResourceRole;
                let roles = Vec::from_iter((!is_shared).then_some(answer.role));
                Ok(Access { user_id, team_id, roles })
            }
            Err(status) => Err(match super::reason(&status) {
                Some(ErrorReason::MissingPermission | ErrorReason::InvalidField) => {
                    caused(Status::permission_denied(denial), status)
                }
                _ => undecided(status),
            }),
        }
    }

    async fn by_routes(&self, head: &Parts, ip: Option<IpAddr>) -> Result<Access, Status> {
        let mut client = AuthorizationClient::new(self.client.transport());
        let mut request = tonic::Request::new(describe(head, ip));
        request.metadata_mut().insert(PLAIN_ERRORS, MetadataValue::from_static("1"));
        let reply = client.check(request).await.map_err(undecided)?.into_inner();
        let status = reply.status.map(|status| Status::new(status.code.into(), status.message));
        match (status, reply.http_response) {
            (Some(status), Some(HttpResponse::OkResponse(ok))) if status.code() == Code::Ok => {
                let headers = || ok.headers.iter().filter_map(|option| option.header.as_ref());
                Ok(Access::read(|name| {
                    let found = headers().find(|header| header.key == name.as_bytes());
                    found.map(|header| header.value.as_slice())
                }))
            }
            (Some(status), _) if status.code() != Code::Ok => Err(status),
            _ => Err(undecided(Status::internal("the reply neither allows nor denies"))),
        }
    }
}

impl<S> Layer<S> for GuardLayer {
    type Service = Guard<S>;

    fn layer(&self, inner: S) -> Guard<S> {
        Guard { layer: self.clone(), inner }
    }
}

impl<S, In, Out> Service<Request<In>> for Guard<S>
where
    S: Service<Request<In>, Response = Response<Out>> + Clone + Send + 'static,
    S::Future: Send,
    In: Send + 'static,
    Out: Default,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response<Out>, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        // The one that was polled ready must take the call, so the clone stays behind.
        let spare = self.clone();
        let Self { layer, mut inner } = std::mem::replace(self, spare);
        Box::pin(async move {
            let (mut head, body) = request.into_parts();
            let access = match layer.judge(&head).await {
                Ok(access) => access,
                Err(status) => return Ok(refusal(&head, status)),
            };
            for (name, value) in access.headers() {
                match HeaderValue::try_from(value).ok().filter(|value| !value.is_empty()) {
                    Some(value) => head.headers.insert(name, value),
                    None => head.headers.remove(name),
                };
            }
            head.extensions.insert(access);
            inner.call(Request::from_parts(head, body)).await
        })
    }
}

/// The request as Envoy would show it, without its query and the headers that play no part.
fn describe(head: &Parts, ip: Option<IpAddr>) -> envoy::CheckRequest {
    let relevant = head.headers.iter().filter(|(name, _)| {
        let name = name.as_str();
        ["authorization", "x-request-id"].contains(&name)
            || name.contains("method")
            || name.contains("teamgate")
    });
    let headers = relevant.map(|(name, value)| envoy::HeaderValue {
        key: name.as_str().into(),
        value: value.as_bytes().into(),
        raw_value: Vec::new(),
    });
    let host = head.uri.authority().map(|authority| authority.as_str().as_bytes());
    let host = host.or_else(|| head.headers.get(header::HOST).map(HeaderValue::as_bytes));
    let http = envoy::HttpRequest {
        method: head.method.as_str().into(),
        path: head.uri.path().into(),
        host: host.unwrap_or_default().into(),
        headers: headers.collect(),
        header_map: None,
    };
    let request = Some(envoy::Request { http: Some(http) });
    let source = ip.map(|ip| {
        let socket_address = Some(envoy::SocketAddress { address: ip.to_string() });
        envoy::Peer { address: Some(envoy::Address { socket_address }) }
    });
    envoy::CheckRequest { attributes: Some(envoy::AttributeContext { source, request }) }
}

fn undecided(cause: Status) -> Status {
    caused(Status::unavailable("the request could not be authorized"), cause)
}

fn caused(mut status: Status, cause: Status) -> Status {
    status.set_source(Arc::new(cause));
    status
}

/// The response carries the [`Status`] as an extension, for an outer layer to log or render.
fn refusal<Out: Default>(head: &Parts, status: Status) -> Response<Out> {
    let content_type = head.headers.get(header::CONTENT_TYPE).map(HeaderValue::as_bytes);
    let mut response = Response::new(Out::default());
    if content_type.is_some_and(|name| name.starts_with(b"application/grpc")) {
        response = status.clone().into_http();
    } else if status.code() == Code::Unauthenticated {
        *response.status_mut() = StatusCode::UNAUTHORIZED;
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    } else if status.code() == Code::PermissionDenied {
        *response.status_mut() = StatusCode::FORBIDDEN;
    } else {
        *response.status_mut() = StatusCode::SERVICE_UNAVAILABLE;
    }
    response.extensions_mut().insert(status);
    response
}
