//! How callers prove who they are: keys, passwords, sign-ins, JWTs and the mails that carry links.

pub mod jwt;
pub mod key;
pub mod mail;
pub mod network;
pub mod sign_in;
