//! The messages, clients and servers generated from `proto/teamgate/v1`.

tonic::include_proto!("teamgate.v1");

/// Every `.proto` file with its comments, as an encoded `FileDescriptorSet`.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
