//! One replica: its ports, its background work and its shutdown.
//!
//! The ports open first, so that health can say "not serving" while the index loads.

pub mod background;
mod config;
pub mod gathering;
mod health;
mod mail;
pub mod tls;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use futures_util::TryStreamExt;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tonic::transport::server::TcpIncoming;

pub use self::config::{ServerConfig, configured};
use self::gathering::Gathering;
use crate::http::console;
use crate::http::monitoring::Monitoring;
use crate::service::Service;
use crate::{grpc, http};

/// Calls that one connection may have open.
const MAX_STREAMS: u32 = 1_024;

/// How often a silent gRPC connection is pinged, so that a vanished client's is closed.
const KEEPALIVE: Duration = Duration::from_secs(60);

pub struct Server {
    pub grpc_addr: SocketAddr,
    pub http_addr: SocketAddr,
    pub service: Arc<Service>,
    listeners: JoinSet<anyhow::Result<()>>,
    background: JoinSet<anyhow::Result<()>>,
    drain: Duration,
    grace: Duration,
}

impl Server {
    /// Returns once the ports are open, which is before the replica is ready.
    pub async fn start(mut config: ServerConfig) -> anyhow::Result<Self> {
        let (grpc_tls, http_tls) = config.tls.load()?.unzip();
        let grpc_listener = bind("--grpc-addr", &mut config.grpc_addr, grpc_tls.is_some()).await?;
        let http_listener = bind("--http-addr", &mut config.http_addr, http_tls.is_some()).await?;
        let database = config.service.database.open()?;
        let service = Service::new(&config.service, &database)?;
        let mailer = mail::task(&service, &database, config.http_addr, http_tls.is_some())?;

        let seconds = |count: u32| Duration::from_secs(count.into());
        let max_age = Some(seconds(config.max_connection_seconds)).filter(|age| !age.is_zero());
        let max_in_flight = config.max_in_flight as usize;
        let api = grpc::Api::new(Arc::clone(&service), max_in_flight);
        let routes = grpc::routes(&api)?.add_service(health::server(&service));
        let monitoring = Monitoring::new(&service)?;
        let router =
            http::router(&service, max_in_flight).merge(console::router(&service, &config.console));
        let router = monitoring.around(router, config.monitoring_addr.is_none());
        let mut builder = tonic::transport::Server::builder()
            .layer(monitoring.grpc_layer())
            .max_concurrent_streams(MAX_STREAMS)
            .http2_max_header_list_size(http::serve::MAX_HEADER_BYTES)
            .http2_keepalive_interval(Some(KEEPALIVE));
        if let Some(age) = max_age {
            // With no grace period, tonic sends GOAWAY and never cuts a call off.
            builder = builder.max_connection_age(age);
        }
        if let Some(tls) = grpc_tls {
            builder = builder.tls_config(tls)?;
        }
        let incoming =
            TcpIncoming::from(grpc_listener).with_nodelay(Some(true)).map_ok(Gathering::new);
        let stop = service.stopping.clone();
        let grpc = builder.serve_with_incoming_shutdown(
            grpc::Deadlines(grpc::Shortcut::new(api, routes)),
            incoming,
            stop.clone().cancelled_owned(),
        );

        let (mut listeners, mut background) = (JoinSet::new(), JoinSet::new());
        listeners.spawn(async { grpc.await.context("the gRPC server failed") });
        listeners.spawn(async move {
            http::serve::serve(http_listener, router, http_tls, max_age, stop).await;
            Ok(())
        });
        listeners.spawn(mailer);
        if let Some(address) = &mut config.monitoring_addr {
            let listener = bind("--monitoring-addr", address, true).await?;
            tracing::info!(monitoring_addr = %address, "serving metrics");
            let router = monitoring.around(axum::Router::new(), true);
            let serving =
                http::serve::serve(listener, router, None, None, service.stopping.clone());
            listeners.spawn(async {
                serving.await;
                Ok(())
            });
        }
        background.spawn(background::run(Arc::clone(&service), database, !config.no_migrate));

        let ServerConfig { grpc_addr, http_addr, .. } = config;
        tracing::info!(%grpc_addr, %http_addr, version = env!("CARGO_PKG_VERSION"), "listening");
        let (drain, grace) = (seconds(config.drain_seconds), seconds(config.shutdown_seconds));
        Ok(Self { grpc_addr, http_addr, service, listeners, background, drain, grace })
    }

    /// Waits until the replica is ready, or has failed.
    pub async fn ready(&mut self) -> anyhow::Result<()> {
        let mut ready = self.service.ready.subscribe();
        tokio::select! {
            ready = async { ready.wait_for(|ready| *ready).await.map(drop) } => Ok(ready?),
            failure = self.failure() => Err(failure),
        }
    }

    /// Serves until `signal` or a failure, and then shuts down within a bounded time.
    pub async fn run_until(mut self, signal: impl Future<Output = ()>) -> anyhow::Result<()> {
        let outcome = tokio::select! {
            () = signal => Ok(()),
            failure = self.failure() => Err(failure),
        };
        tracing::info!("stopping");
        self.service.draining.cancel();
        if outcome.is_ok() {
            sleep(self.drain).await;
        }
        self.service.stopping.cancel();
        let finished =
            timeout(self.grace, async { while self.listeners.join_next().await.is_some() {} });
        if finished.await.is_err() {
            tracing::warn!("cutting off the calls that are still open");
        }
        // Without the follower no further question is answered, so the log below is complete.
        self.background.shutdown().await;
        self.service.decisions.shutdown().await;
        outcome
    }

    async fn failure(&mut self) -> anyhow::Error {
        let ended = tokio::select! {
            Some(ended) = self.listeners.join_next() => ended,
            Some(ended) = self.background.join_next() => ended,
            else => Ok(Ok(())),
        };
        let cause = ended.map_or_else(|panic| Some(panic.into()), Result::err);
        cause.unwrap_or_else(|| anyhow::anyhow!("a listener has closed"))
    }
}

/// Listens for SIGINT and SIGTERM from now on. The future ends at the first.
pub fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Leaves the address that it got in `address`, which matters for port 0. A port is `safe` if it
/// speaks TLS or carries no secrets.
async fn bind(flag: &str, address: &mut SocketAddr, safe: bool) -> anyhow::Result<TcpListener> {
    let listener = TcpListener::bind(*address).await;
    let listener =
        listener.with_context(|| format!("cannot listen on {address}; choose another {flag}"))?;
    *address = listener.local_addr()?;
    if !safe && !address.ip().is_loopback() {
        tracing::warn!(%address, "secrets cross this port in the clear; set --tls-cert, or encrypt in front of it");
    }
    Ok(listener)
}
