//! gRPC calls from bytes: for messages that no client would make, and for load that costs little.

use axum::body::Bytes;
use http_body_util::Full;
use teamgate::client::Client;
use tonic::body::Body;
use tonic::transport::Channel;
use tonic::{Code, Status};
use tower::ServiceExt;

/// A message with gRPC's prefix.
pub fn frame(message: &[u8]) -> Bytes {
    [&[0][..], &u32::try_from(message.len()).unwrap().to_be_bytes(), message].concat().into()
}

/// A field that holds text or a message.
pub fn field(number: u8, content: &[u8]) -> Vec<u8> {
    let mut bytes = vec![number << 3 | 2];
    prost::encode_length_delimiter(content.len(), &mut bytes).unwrap();
    bytes.extend_from_slice(content);
    bytes
}

/// Calls `Service/Method` of `teamgate.v1`, or any whole path, and drops the reply.
pub async fn send(client: &Client, method: &str, body: Bytes) -> Result<(), Status> {
    accepted(client.transport().oneshot(request(method, body)).await?).map(drop)
}

/// As [`send`], but returns once the reply has begun, and leaves it unread.
pub async fn open(
    channel: &Channel,
    secret: &str,
    method: &str,
    body: Bytes,
) -> Result<http::Response<Body>, Status> {
    let mut request = request(method, body);
    request.headers_mut().insert("authorization", format!("Bearer {secret}").parse().unwrap());
    accepted(channel.clone().oneshot(request).await.unwrap())
}

fn request(method: &str, body: Bytes) -> http::Request<Body> {
    let package = if method.starts_with('/') { "" } else { "/teamgate.v1." };
    let request = http::Request::post(format!("{package}{method}"))
        .version(http::Version::HTTP_2)
        .header("content-type", "application/grpc")
        .header("te", "trailers");
    request.body(Body::new(Full::new(body))).unwrap()
}

fn accepted(response: http::Response<Body>) -> Result<http::Response<Body>, Status> {
    let refusal = Status::from_header_map(response.headers());
    refusal.filter(|status| status.code() != Code::Ok).map_or(Ok(response), Err)
}
