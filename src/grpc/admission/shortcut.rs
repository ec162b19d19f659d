//! Takes `Check` straight to its handler. The router, the intake and tonic's streams would together
//! cost it more than its decision does, and it needs none of them: it has no heavy form.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use http::{Request, Response};
use prost::Message;
use tonic::Status;
use tonic::body::Body;
use tonic::service::Routes;
use tower::Service;

use super::intake::MAX_LIGHT_BYTES;
use super::message::{self, Arriving, PREFIX, malformed};
use crate::grpc::Api;
use crate::proto::CheckRequest;
use crate::proto::auth_z_service_server::AuthZService;
use crate::wire::acting;

const CHECK: &str = "/teamgate.v1.AuthZService/Check";

/// The server clones it for every call.
#[derive(Clone)]
pub struct Shortcut(Arc<Ways>);

struct Ways {
    api: Api,
    others: Routes,
}

impl Shortcut {
    pub fn new(api: Api, others: Routes) -> Self {
        Self(Arc::new(Ways { api, others: others.prepare() }))
    }
}

impl Service<Request<Body>> for Shortcut {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, Infallible>> + Send>>;

    /// Both ways are always ready.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        // Every call passes here, and a stream reads its headers again for as long as it runs.
        acting::decode(request.headers_mut());
        if request.uri().path() != CHECK {
            return Box::pin(self.0.others.clone().call(request));
        }
        let (ways, mut request) = (Arc::clone(&self.0), tonic::Request::from_http(request));
        Box::pin(async move {
            let reply = match read(request.get_mut()).await {
                Ok(question) => ways.api.check(request.map(|_| question)).await,
                Err(status) => Err(status),
            };
            Ok(reply.map_or_else(Status::into_http, |reply| message::reply(reply.get_ref())))
        })
    }
}

async fn read(body: &mut Body) -> Result<CheckRequest, Status> {
    let arriving = Arriving::begin(body).await?;
    if arriving.length > MAX_LIGHT_BYTES {
        let length = arriving.length;
        let cause = format!("request: is {length} bytes long; the limit is {MAX_LIGHT_BYTES}");
        return Err(Status::out_of_range(cause));
    }
    let bytes = arriving.finish(body).await?;
    Ok(CheckRequest::decode(&bytes[PREFIX..]).map_err(|_| malformed())?)
}
