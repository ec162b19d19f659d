//! Envoy's external authorization. To Envoy the call itself never fails, because Envoy can be set to
//! let a request through when it does.

use http::StatusCode;
use tonic::{Code, Request, Response, Status};

use crate::domain::error::{Error, Result};
use crate::domain::gateway::forwarded::{Forwarded, Refusal};
use crate::grpc::admission::asking::{Asking, Options};
use crate::grpc::{Api, Reply};
use crate::proto::envoy::authorization_server::Authorization;
use crate::proto::envoy::check_response::HttpResponse;
use crate::proto::envoy::{self, CheckRequest, CheckResponse, HeaderValueOption};
use crate::service::auth::caller::UNMETERED;
use crate::wire::access::{Access, PLAIN_ERRORS};

/// Envoy's `OVERWRITE_IF_EXISTS_OR_ADD`.
const OVERWRITE: i32 = 2;

impl Asking for CheckRequest {
    fn take_options(&mut self) -> Result<Options> {
        Ok(Options::default())
    }

    fn extent(&self) -> (usize, &str) {
        (1, "")
    }
}

#[tonic::async_trait]
impl Authorization for Api {
    async fn check(&self, request: Request<CheckRequest>) -> Reply<CheckResponse> {
        let may_fail = request.metadata().contains_key(PLAIN_ERRORS);
        let reply = self.ask(UNMETERED, request, |service, caller, request| async move {
            let request = forwarded(&request)?;
            Ok(match service.gateway.judge_request(&caller, &request).await? {
                Ok(access) => allow(&access, &request),
                Err(refusal) => deny(refusal),
            })
        });
        reply.await.or_else(|status| {
            let refusal = failure(&status);
            if may_fail && refusal.status == StatusCode::SERVICE_UNAVAILABLE {
                return Err(status);
            }
            Ok(Response::new(deny(refusal)))
        })
    }
}

fn forwarded(request: &CheckRequest) -> Result<Forwarded<'_>> {
    let attributes = request.attributes.as_ref();
    let http = attributes.and_then(|attributes| attributes.request.as_ref()?.http.as_ref());
    let http = http.ok_or_else(|| Error::invalid("attributes.request.http", "is missing"))?;
    let headers = http.headers.iter().chain(http.header_map.iter().flat_map(|map| &map.headers));
    let headers = headers.map(|header| {
        let value = if header.raw_value.is_empty() { &header.value } else { &header.raw_value };
        (header.key.as_slice(), value.as_slice())
    });
    let source = attributes.and_then(|attributes| attributes.source.as_ref()?.address.as_ref());
    Ok(Forwarded {
        method: &http.method,
        host: Some(http.host.as_slice()),
        target: &http.path,
        headers: headers.collect(),
        client_ip: source.and_then(|source| source.socket_address.as_ref()?.address.parse().ok()),
    })
}

fn allow(access: &Access, request: &Forwarded<'_>) -> CheckResponse {
    let (set, unset): (Vec<_>, Vec<_>) =
        access.headers().into_iter().partition(|(_, value)| !value.is_empty());
    // Envoy can be set to hide headers from us, so ours are removed whether we saw them or not.
    let mut remove: Vec<String> = unset.iter().map(|(name, _)| (*name).to_owned()).collect();
    let sent = request.own_headers().map(|name| String::from_utf8_lossy(name).to_lowercase());
    remove.extend(sent.filter(|name| !Access::HEADERS.contains(&name.as_str())));
    let headers = set.iter().map(|(name, value)| header(name, value)).collect();
    let response = envoy::OkHttpResponse { headers, headers_to_remove: remove };
    CheckResponse {
        status: Some(envoy::Status { code: Code::Ok.into(), message: String::new() }),
        http_response: Some(HttpResponse::OkResponse(response)),
    }
}

fn deny(refusal: Refusal) -> CheckResponse {
    let code = match refusal.status {
        StatusCode::UNAUTHORIZED => Code::Unauthenticated,
        StatusCode::FORBIDDEN => Code::PermissionDenied,
        _ => Code::Unavailable,
    };
    let response = envoy::DeniedHttpResponse {
        status: Some(envoy::HttpStatus { code: refusal.status.as_u16().into() }),
        headers: refusal.headers().map(|(name, value)| header(name, value)).collect(),
        body: format!("{}\n", refusal.message),
    };
    CheckResponse {
        status: Some(envoy::Status { code: code.into(), message: refusal.message }),
        http_response: Some(HttpResponse::DeniedResponse(response)),
    }
}

fn failure(status: &Status) -> Refusal {
    match status.code() {
        Code::Unauthenticated | Code::PermissionDenied => Refusal::gateway_key(status.message()),
        Code::InvalidArgument => Refusal::forbidden(status.message()),
        _ => Refusal::unavailable(status.message()),
    }
}

fn header(name: &str, value: &str) -> HeaderValueOption {
    let header =
        envoy::HeaderValue { key: name.into(), value: value.into(), raw_value: Vec::new() };
    HeaderValueOption { header: Some(header), append_action: OVERWRITE }
}
