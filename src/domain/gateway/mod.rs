//! What gateways and AuthZEN clients send, and the files that say what it means.

pub mod authzen_request;
pub mod authzen_types;
pub mod claims;
pub mod forwarded;
pub mod route_file;
pub mod route_path;
pub mod routes;
