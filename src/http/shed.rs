//! Turns requests away once too many are in flight, as gRPC's admission does.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use http::{StatusCode, header};
use tokio::sync::Semaphore;

use crate::service::Service;

/// These routes get places of their own, so a flood at others leaves them free.
pub fn beyond(places: usize, routes: Router<Arc<Service>>) -> Router<Arc<Service>> {
    routes.route_layer(from_fn_with_state(Arc::new(Semaphore::new(places)), admit))
}

async fn admit(State(places): State<Arc<Semaphore>>, request: Request, next: Next) -> Response {
    let Ok(_place) = places.try_acquire() else {
        let headers = [(header::RETRY_AFTER, "1"), (header::CACHE_CONTROL, "no-store")];
        let cause = "this replica has too many requests in flight; try again shortly\n";
        return (StatusCode::SERVICE_UNAVAILABLE, headers, cause).into_response();
    };
    next.run(request).await
}
