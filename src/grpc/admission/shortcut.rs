//! Takes `Check` straight to its handler. The router and the intake together would cost it more
//! than its decision does, and it needs neither: it has no heavy form.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::future::Either;
use http::{Request, Response};
use tonic::body::Body;
use tonic::service::Routes;
use tower::Service;

use super::intake::MAX_LIGHT_BYTES;
use crate::grpc::Api;
use crate::proto::auth_z_service_server::AuthZServiceServer;
use crate::wire::acting;

const CHECK: &str = "/teamgate.v1.AuthZService/Check";

type FutureOf<S> = <S as Service<Request<Body>>>::Future;

#[derive(Clone)]
pub struct Shortcut {
    check: AuthZServiceServer<Api>,
    others: Routes,
}

impl Shortcut {
    pub fn new(api: Api, others: Routes) -> Self {
        let check = AuthZServiceServer::new(api).max_decoding_message_size(MAX_LIGHT_BYTES);
        Self { check, others: others.prepare() }
    }
}

impl Service<Request<Body>> for Shortcut {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Either<FutureOf<AuthZServiceServer<Api>>, Pin<Box<FutureOf<Routes>>>>;

    /// Both are always ready.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        // Every call passes here, and a stream reads its headers again for as long as it runs.
        acting::decode(request.headers_mut());
        if request.uri().path() == CHECK {
            Either::Left(self.check.call(request))
        } else {
            // Boxed, because each layer around this one copies the future of every call.
            Either::Right(Box::pin(self.others.call(request)))
        }
    }
}
