//! `/livez`, `/readyz` and `/metrics`. They take no credentials, because they must answer while
//! Postgres is away, and so they hold no ID or name.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::Router;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use http::StatusCode;
use http::header::CONTENT_TYPE;

use crate::domain::error::{Error, Result};
use crate::proto::DESCRIPTORS;
use crate::service::Service;
use crate::telemetry::{Calls, ObserveLayer, Reading, exposition};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Clone)]
pub struct Monitoring {
    service: Arc<Service>,
    calls: Arc<Calls>,
}

impl Monitoring {
    pub fn new(service: &Arc<Service>) -> Result<Self> {
        let calls = Calls::new(&[
            DESCRIPTORS,
            tonic_health::pb::FILE_DESCRIPTOR_SET,
            tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET,
            tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET,
        ])?;
        Ok(Self { service: Arc::clone(service), calls: Arc::new(calls) })
    }

    /// Counts and traces the calls of a gRPC server.
    pub fn grpc_layer(&self) -> ObserveLayer {
        ObserveLayer::grpc(&self.calls)
    }

    /// Adds the probes to `router`, and the metrics if asked, and counts and traces its requests.
    pub fn around(&self, router: Router, with_metrics: bool) -> Router {
        let mut own = Router::new()
            .route("/livez", get(|| async { "live\n" }))
            .route("/readyz", get(readiness));
        if with_metrics {
            own = own.route("/metrics", get(metrics));
        }
        router.merge(own.with_state(self.clone())).layer(ObserveLayer::http(&self.calls))
    }
}

async fn readiness(State(monitoring): State<Monitoring>) -> (StatusCode, &'static str) {
    let service = &monitoring.service;
    let cause = if service.draining.is_cancelled() {
        "not ready: stopping\n"
    } else if *service.ready.borrow() {
        return (StatusCode::OK, "ready\n");
    } else if service.replica.current().is_none() {
        "not ready: the index is not loaded\n"
    } else if *service.replica.health().borrow() && *service.decisions.full().borrow() {
        "not ready: the decision log's queue is full\n"
    } else {
        "not ready: the database is unavailable\n"
    };
    (StatusCode::SERVICE_UNAVAILABLE, cause)
}

async fn metrics(State(monitoring): State<Monitoring>) -> Response {
    let mut readings = readings(&monitoring.service);
    let ready = *monitoring.service.ready.borrow();
    let backlog = if ready { monitoring.service.gauges.mail_backlog().await } else { None };
    readings.extend(backlog.map(|count| {
        Reading::gauge("mail_backlog", "Mails that wait to be sent, by any replica.", count as f64)
    }));
    match exposition(&monitoring.calls, readings) {
        Ok(text) => ([(CONTENT_TYPE, OPEN_METRICS)], text).into_response(),
        Err(cause) => {
            (StatusCode::INTERNAL_SERVER_ERROR, Error::internal(cause).message).into_response()
        }
    }
}

fn readings(service: &Service) -> Vec<Reading> {
    let (replica, pool) = (&service.replica, service.gauges.connections());
    let log = service.decisions.counters();
    let (gauge, counter) = (Reading::gauge, Reading::counter);
    let ready = *service.ready.borrow();
    let revision = *replica.revisions().borrow();
    let mail_blocked = service.gauges.mail_blocked.load(Relaxed);
    let staleness = replica.staleness().as_secs_f64();
    vec![
        gauge("ready", "1 while the replica is ready.", u8::from(ready).into()),
        gauge("revision", "The revision of the index.", revision as f64),
        gauge("follower_lag_revisions", "Revisions not yet applied.", replica.lag() as f64),
        gauge("follower_lag_seconds", "Time since the index was known complete.", staleness),
        gauge("writes_waiting", "Writes in line.", service.gauges.writes_waiting() as f64),
        counter("privileged_uses", "Uses of a global role inside a team.", log.privileged),
        gauge("decision_log_queue_depth", "Decisions not yet stored.", log.depth as f64),
        counter("decision_log_written", "Decisions stored.", log.written),
        counter("decision_log_dropped", "Decisions left out of a full queue.", log.dropped),
        counter("decision_log_refused", "Decisions that the database refused.", log.refused),
        gauge(
            "mail_blocked",
            "1 while a fault holds up every mail.",
            u8::from(mail_blocked).into(),
        ),
        gauge("pool_connections", "Open connections in the pool.", pool.open.into()),
        gauge("pool_idle_connections", "Idle connections in the pool.", pool.idle as f64),
        gauge("pool_max_connections", "The pool's limit.", pool.limit.into()),
    ]
}
