//! Accepts HTTP connections, with or without TLS, and drains them at shutdown.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

/// How long a client may take to begin, to shake hands, and to send a request's headers.
const PATIENCE: Duration = Duration::from_secs(75);

/// Further connections wait in the kernel's queue.
const MAX_CONNECTIONS: usize = 10_000;

/// The other end of the connection. Every request has this extension.
#[derive(Debug, Clone, Copy)]
pub struct Peer {
    pub ip: IpAddr,
    pub tls: bool,
}

/// Returns when `stop` has been cancelled and the open requests are answered.
pub async fn serve(
    listener: TcpListener,
    router: Router,
    tls: Option<TlsAcceptor>,
    stop: CancellationToken,
) {
    let graceful = GracefulShutdown::new();
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let accept = async {
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            let (stream, address) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(cause) => {
                    tracing::warn!(%cause, "cannot accept an HTTP connection");
                    sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            let peer = Peer { ip: address.ip().to_canonical(), tls: tls.is_some() };
            let (router, tls, stop, watcher) =
                (router.clone(), tls.clone(), stop.clone(), graceful.watcher());
            tokio::spawn(async move {
                let _place = place;
                stream.set_nodelay(true).ok()?;
                // Browsers open connections that they may never use.
                stop.run_until_cancelled(timeout(PATIENCE, stream.readable())).await?.ok()?.ok()?;
                match tls {
                    Some(tls) => {
                        converse(
                            timeout(PATIENCE, tls.accept(stream)).await.ok()?.ok()?,
                            router,
                            peer,
                            watcher,
                        )
                        .await
                    }
                    None => converse(stream, router, peer, watcher).await,
                }
            });
        }
    };
    stop.run_until_cancelled(accept).await;
    drop(listener);
    graceful.shutdown().await;
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    router: Router,
    peer: Peer,
    watcher: Watcher,
) -> Option<()> {
    let service = service_fn(move |mut request: http::Request<Incoming>| {
        request.extensions_mut().insert(peer);
        router.clone().oneshot(request)
    });
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(PATIENCE);
    builder.http2().timer(TokioTimer::new()).keep_alive_interval(PATIENCE);
    watcher.watch(builder.serve_connection(TokioIo::new(stream), service)).await.ok()
}
