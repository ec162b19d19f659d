//! The messages, clients and servers generated from `proto/teamgate/v1`.

tonic::include_proto!("teamgate.v1");

/// Envoy's external authorization, which the client's guard layer also speaks.
pub mod envoy {
    tonic::include_proto!("envoy.service.auth.v3");
}

/// Every `.proto` file with its comments, as an encoded `FileDescriptorSet`.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
