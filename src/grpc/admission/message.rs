//! The one message of a call, as gRPC frames it: a flag for compression, a length, and the bytes.

use std::convert::Infallible;

use axum::body::Bytes;
use futures_util::stream;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue, Response};
use http_body::{Body, Frame};
use http_body_util::{BodyExt, StreamBody};
use tonic::Status;
use tonic::codegen::StdError;

use crate::domain::error::Error;

pub(super) const PREFIX: usize = 5;

/// A message that has begun to arrive.
pub(super) struct Arriving {
    pub length: usize,
    bytes: Vec<u8>,
}

pub(super) trait Source: Body<Data = Bytes, Error: Into<StdError>> + Unpin {}
impl<B: Body<Data = Bytes, Error: Into<StdError>> + Unpin> Source for B {}

impl Arriving {
    /// Reads as far as the length.
    pub async fn begin(body: &mut impl Source) -> Result<Self, Status> {
        let mut bytes = Vec::new();
        while bytes.len() < PREFIX {
            bytes.extend_from_slice(&data(body).await?.ok_or_else(malformed)?);
        }
        let [0, a, b, c, d, ..] = bytes[..] else {
            return Err(Status::unimplemented("compressed requests are not supported"));
        };
        Ok(Self { length: u32::from_be_bytes([a, b, c, d]) as usize, bytes })
    }

    /// The message with its prefix. Fails unless the body ends with it.
    pub async fn finish(self, body: &mut impl Source) -> Result<Vec<u8>, Status> {
        let (whole, mut bytes) = (PREFIX + self.length, self.bytes);
        bytes.reserve_exact(whole.saturating_sub(bytes.len()));
        while bytes.len() <= whole
            && !body.is_end_stream()
            && let Some(more) = data(body).await?
        {
            bytes.extend_from_slice(&more);
        }
        if bytes.len() == whole { Ok(bytes) } else { Err(malformed().into()) }
    }
}

async fn data(body: &mut impl Source) -> Result<Option<Bytes>, Status> {
    let frame = body.frame().await.transpose().map_err(|cause| Status::from_error(cause.into()))?;
    Ok(frame.and_then(|frame| frame.into_data().ok()))
}

pub(super) fn malformed() -> Error {
    Error::invalid("request", "is not one whole protobuf message, or nests deeper than 100 levels")
}

/// The response of a call that has succeeded.
pub(super) fn reply(message: &impl prost::Message) -> Response<tonic::body::Body> {
    let length = message.encoded_len();
    let mut bytes = Vec::with_capacity(PREFIX + length);
    bytes.push(0);
    bytes.extend_from_slice(&(length as u32).to_be_bytes());
    message.encode_raw(&mut bytes);
    let trailers = HeaderMap::from_iter([(Status::GRPC_STATUS, HeaderValue::from_static("0"))]);
    let frames = [Frame::data(Bytes::from(bytes)), Frame::trailers(trailers)];
    let body = StreamBody::new(stream::iter(frames.map(Ok::<_, Infallible>)));
    let mut response = Response::new(tonic::body::Body::new(body));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    response
}
