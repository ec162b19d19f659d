//! Which calls are safe to repeat, as the API's own descriptors declare it.

use std::collections::HashMap;
use std::sync::LazyLock;

use prost::Message;
use prost_types::FileDescriptorSet;
use prost_types::method_options::IdempotencyLevel;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// Has no side effects, or the same ones however often it runs.
    Repeatable,
    Write,
    /// Streams in either direction, or is not Teamgate's own.
    Stream,
}

static KINDS: LazyLock<HashMap<String, Kind>> = LazyLock::new(|| {
    let mut kinds = HashMap::new();
    for file in FileDescriptorSet::decode(crate::proto::DESCRIPTORS).unwrap_or_default().file {
        for service in &file.service {
            for method in &service.method {
                let level = method.options.as_ref().map(|options| options.idempotency_level());
                let kind = match level {
                    _ if method.client_streaming() || method.server_streaming() => Kind::Stream,
                    None | Some(IdempotencyLevel::IdempotencyUnknown) => Kind::Write,
                    Some(_) => Kind::Repeatable,
                };
                let path = format!("/{}.{}/{}", file.package(), service.name(), method.name());
                kinds.insert(path, kind);
            }
        }
    }
    kinds
});

pub(super) fn kind(path: &str) -> Kind {
    KINDS.get(path).copied().unwrap_or(Kind::Stream)
}
