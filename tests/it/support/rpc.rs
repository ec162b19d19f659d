//! Calls any RPC by name, with JSON for its request and reply, as grpcurl does.

use std::sync::LazyLock;

use prost::Message;
use prost_reflect::{
    DescriptorPool, DynamicMessage, MessageDescriptor, MethodDescriptor, SerializeOptions,
};
use serde_json::{Value, json};
use teamgate::client::{self, Client, MAX_MESSAGE_BYTES};
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::{Request, Status};

/// Every RPC of the descriptor set.
pub static METHODS: LazyLock<Vec<MethodDescriptor>> = LazyLock::new(|| {
    let pool = DescriptorPool::decode(teamgate::proto::DESCRIPTORS).unwrap();
    pool.services().flat_map(|service| service.methods().collect::<Vec<_>>()).collect()
});

/// The RPC called `Service/Method` or, in Teamgate's own package, just `Method`.
pub fn method(name: &str) -> MethodDescriptor {
    let mut found = METHODS.iter().filter(|method| match name.split_once('/') {
        Some(pair) => pair == (method.parent_service().name(), method.name()),
        None => method.name() == name && method.full_name().starts_with("teamgate."),
    });
    let method = found.next().unwrap_or_else(|| panic!("there is no RPC {name}"));
    assert!(found.next().is_none(), "{name} is ambiguous; write Service/{name}");
    method.clone()
}

/// A message of Teamgate's package, from its JSON.
pub fn message<M: Message + Default>(name: &str, json: &Value) -> M {
    let descriptor = METHODS[0].parent_pool().get_message_by_name(&format!("teamgate.v1.{name}"));
    DynamicMessage::deserialize(descriptor.unwrap(), json).unwrap().transcode_to().unwrap()
}

/// An error's `ErrorInfo.reason`, such as `LAST_OWNER`.
pub fn reason(status: &Status) -> &'static str {
    client::reason(status).map_or("", |reason| &reason.as_str_name()["ERROR_REASON_".len()..])
}

/// The strings of a JSON array.
pub fn strings(array: &Value) -> Vec<&str> {
    let items = array.as_array().unwrap_or_else(|| panic!("{array} is no array"));
    items.iter().map(|item| item.as_str().unwrap()).collect()
}

#[derive(Clone)]
pub struct Rpc(pub Client);

impl Rpc {
    pub fn acting(&self, user: &str) -> Self {
        Self(self.0.acting_as(user).unwrap())
    }

    pub fn with_secret(&self, secret: &str) -> Self {
        Self(self.0.with_secret(secret).unwrap())
    }

    /// The reply, with its default values spelled out. Of a stream, the first message.
    pub async fn call(&self, name: &str, request: Value) -> Result<Value, Status> {
        let method = method(name);
        let message = DynamicMessage::deserialize(method.input(), &request)
            .unwrap_or_else(|cause| panic!("{name} {request}: {cause}"));
        let path = format!("/{}/{}", method.parent_service().full_name(), method.name());
        let (request, path) = (Request::new(message), path.parse().unwrap());
        let codec = Dynamic(method.output());
        let mut grpc = tonic::client::Grpc::new(self.0.transport())
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        let reply = if method.is_server_streaming() {
            let mut stream = grpc.server_streaming(request, path, codec).await?.into_inner();
            stream.message().await?.expect("the stream ended without a message")
        } else {
            grpc.unary(request, path, codec).await?.into_inner()
        };
        let options = SerializeOptions::new()
            .use_proto_field_name(true)
            .stringify_64_bit_integers(false)
            .skip_default_fields(false);
        Ok(reply.serialize_with_options(serde_json::value::Serializer, &options).unwrap())
    }

    pub async fn ok(&self, name: &str, request: Value) -> Value {
        let reply = self.call(name, request.clone()).await;
        reply.unwrap_or_else(|status| panic!("{name} {}: {}", brief(&request), describe(&status)))
    }

    /// The message of a call that must fail for this reason.
    pub async fn refused(&self, name: &str, request: Value, expected: &str) -> String {
        let asked = format!("{name} {}", brief(&request));
        match self.call(name, request).await {
            Ok(reply) => panic!("{asked} should fail with {expected}, but gave {}", brief(&reply)),
            Err(status) => {
                assert_eq!(reason(&status), expected, "{asked}: {}", describe(&status));
                status.message().to_owned()
            }
        }
    }

    /// The array `field` of every page of a list, joined.
    pub async fn all(&self, name: &str, mut request: Value, field: &str, size: usize) -> Value {
        let mut items = Vec::new();
        request["page_size"] = json!(size);
        loop {
            let page = self.ok(name, request.clone()).await;
            let found = page[field].as_array().unwrap();
            assert!(found.len() <= size, "{name} gave more than a page of {size}");
            items.extend(found.iter().cloned());
            if page["next_page_token"] == "" {
                return Value::Array(items);
            }
            assert_ne!(page["next_page_token"], request["page_token"], "{name} does not advance");
            request["page_token"] = page["next_page_token"].clone();
        }
    }
}

fn brief(value: &Value) -> String {
    value.to_string().chars().take(400).collect()
}

fn describe(status: &Status) -> String {
    format!("{:?} {}: {}", status.code(), reason(status), status.message())
}

/// Encodes any message, and decodes those of one type.
#[derive(Clone)]
struct Dynamic(MessageDescriptor);

impl Codec for Dynamic {
    type Encode = DynamicMessage;
    type Decode = DynamicMessage;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        self.clone()
    }

    fn decoder(&mut self) -> Self {
        self.clone()
    }
}

impl Encoder for Dynamic {
    type Item = DynamicMessage;
    type Error = Status;

    fn encode(&mut self, item: DynamicMessage, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        item.encode(buffer).map_err(|cause| Status::internal(cause.to_string()))
    }
}

impl Decoder for Dynamic {
    type Item = DynamicMessage;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<DynamicMessage>, Status> {
        let message = DynamicMessage::decode(self.0.clone(), buffer);
        message.map(Some).map_err(|cause| Status::internal(cause.to_string()))
    }
}
