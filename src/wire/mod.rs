//! What the client and the server agree on beside the protos: the headers that say who was let in.

pub mod access;
pub mod escape;
