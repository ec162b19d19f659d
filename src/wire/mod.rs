//! What the client and the server agree on beside the protos: the headers that say who acts,
//! and who was let in.

pub mod access;
pub(crate) mod acting;
pub mod escape;
