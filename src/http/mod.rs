//! What is served over plain HTTP. Like gRPC, it calls the service layer and has no rules of its own.

pub mod authzen;
pub mod console;
pub mod forward_auth;
pub mod monitoring;
pub mod serve;

use std::sync::Arc;

use axum::Router;

pub use self::serve::Peer;
use crate::domain::error::Result;
use crate::service::Service;

pub fn router(service: &Arc<Service>) -> Result<Router> {
    let router = Router::new().merge(authzen::router()).merge(forward_auth::router());
    Ok(router.with_state(Arc::clone(service)))
}
