//! The tower layer that counts, times and traces each call. Counting neither allocates nor locks.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use axum::extract::MatchedPath;
use http::{Request, Response};
use tonic::Code;
use tower::{Layer, Service};
use tracing::Span;

use super::calls::{Calls, Protocol, Series};
use super::traces;

/// What nginx records when the client leaves before the answer.
const CLIENT_CLOSED_REQUEST: u16 = 499;

/// Calls that machines repeat every few seconds, and that would bury the other traces.
const UNTRACED: [&str; 4] = ["grpc.health.v1.Health/Check", "/livez", "/readyz", "/metrics"];

#[derive(Clone)]
pub struct ObserveLayer {
    calls: Arc<Calls>,
    protocol: Protocol,
}

impl ObserveLayer {
    pub fn grpc(calls: &Arc<Calls>) -> Self {
        Self { calls: Arc::clone(calls), protocol: Protocol::Grpc }
    }

    /// For `Router::layer`, after which a request knows the route that it matched.
    pub fn http(calls: &Arc<Calls>) -> Self {
        Self { calls: Arc::clone(calls), protocol: Protocol::Http }
    }
}

impl<S> Layer<S> for ObserveLayer {
    type Service = Observe<S>;

    fn layer(&self, inner: S) -> Observe<S> {
        Observe { inner, layer: self.clone() }
    }
}

#[derive(Clone)]
pub struct Observe<S> {
    inner: S,
    layer: ObserveLayer,
}

impl<S, In, Out> Service<Request<In>> for Observe<S>
where
    S: Service<Request<In>, Response = Response<Out>>,
    S::Future: Unpin,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = Observed<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let calls = &self.layer.calls;
        let (series, code) = match self.layer.protocol {
            Protocol::Grpc => (calls.method(request.uri().path()), Code::Cancelled as u16),
            Protocol::Http => {
                let template = request.extensions().get::<MatchedPath>().map(MatchedPath::as_str);
                (calls.route(template), CLIENT_CLOSED_REQUEST)
            }
        };
        let span = if traces::is_on() && !UNTRACED.contains(&series.name.as_str()) {
            traces::span(&series.name, request.headers())
        } else {
            Span::none()
        };
        let call = Call { series, span, code, start: Instant::now() };
        Observed { call, inner: self.inner.call(request) }
    }
}

pub struct Observed<F> {
    inner: F,
    call: Call,
}

/// Recorded on drop, so that a call whose caller gave up is counted too.
struct Call {
    series: Arc<Series>,
    span: Span,
    code: u16,
    start: Instant,
}

impl<F, Out, E> Future for Observed<F>
where
    F: Future<Output = Result<Response<Out>, E>> + Unpin,
{
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.get_mut();
        let result = ready!(this.call.span.in_scope(|| Pin::new(&mut this.inner).poll(context)));
        if let Ok(response) = &result {
            this.call.code = match this.call.series.protocol {
                // A failed call has its status in the headers, and a good one in the trailers.
                Protocol::Grpc => {
                    let status = response.headers().get("grpc-status");
                    status.map_or(Code::Ok, |status| Code::from_bytes(status.as_bytes())) as u16
                }
                Protocol::Http => response.status().as_u16(),
            };
        }
        Poll::Ready(result)
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let elapsed = self.start.elapsed();
        self.series.record(self.code, elapsed);
        let _entered = self.span.enter();
        let (call, code) = (self.series.name.as_str(), self.code);
        tracing::debug!(call, code, micros = elapsed.as_micros() as u64, "answered");
        if self.span.is_none() {
            return;
        }
        let (attribute, fault) = match self.series.protocol {
            Protocol::Grpc => {
                let code = Code::from_i32(self.code.into());
                let fault = matches!(code, Code::Unknown | Code::Internal | Code::Unavailable);
                ("rpc.grpc.status_code", fault)
            }
            Protocol::Http => ("http.response.status_code", self.code >= 500),
        };
        traces::finish(&self.span, attribute, self.code, fault);
    }
}
