//! Bounds the memory of replies that their callers do not read.
//!
//! A call gives up its place when its handler returns, but HTTP/2 keeps the reply for as long as the
//! client leaves its window shut. So a long reply holds part of a budget until it has been sent.

use std::future::ready;
use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::response::Response;
use http_body_util::{BodyExt, Full};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;

use crate::domain::error::{Error, Reason};

const MAX_LIGHT_BYTES: usize = 64 << 10;
const BUDGET: usize = 128 << 20;

pub struct Unread(Arc<Semaphore>);

struct Held {
    bytes: Bytes,
    _room: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Default for Unread {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(BUDGET)))
    }
}

impl Unread {
    /// The same reply, which must be no stream, or a refusal if there is no room for it.
    pub async fn hold(&self, response: Response) -> Result<Response, Status> {
        // An error is all in the headers.
        if response.headers().contains_key(Status::GRPC_STATUS) {
            return Ok(response);
        }
        let (head, body) = response.into_parts();
        let whole = body.collect().await.map_err(|cause| Status::from_error(cause.into()))?;
        let trailers = whole.trailers().cloned();
        let mut bytes = whole.to_bytes();
        if bytes.len() > MAX_LIGHT_BYTES {
            let room = Arc::clone(&self.0).try_acquire_many_owned(bytes.len().min(BUDGET) as u32);
            let cause = "too many long replies of this replica are unread; try again shortly";
            let _room = room.map_err(|_| Error::new(Reason::Overloaded, cause))?;
            bytes = Bytes::from_owner(Held { bytes, _room });
        }
        let body = Full::new(bytes).with_trailers(ready(trailers.map(Ok)));
        Ok(Response::from_parts(head, Body::new(body)))
    }
}
