//! Accepts HTTP connections, in bounded numbers, with the same TLS as gRPC.

use std::pin::pin;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tower::Layer;

use super::{Certified, Site, router};
use crate::listen::{Connection, Listener};
use crate::tls::Acceptor;

/// Besides one for each stream of the API, so that watchers cannot lock out the probes.
const MAX_CONNECTIONS: usize = 512;
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);

/// Serves until `closing`, and then until the requests under way have ended. Dropping it closes its connections.
pub async fn serve(mut listener: Listener, site: Site, tls: Option<Acceptor>, closing: CancellationToken) {
    let max_streams = if site.has_api() { site.api.engine.limits.streams } else { 0 };
    let max_connections = MAX_CONNECTIONS.saturating_add(max_streams);
    let router = router(site);
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            () = closing.cancelled() => break,
            Some(_) = connections.join_next() => {}
            socket = listener.accept(), if connections.len() < max_connections => {
                connections.spawn(secure(socket, router.clone(), tls.clone(), closing.child_token()));
            }
        }
    }
    drop(listener);
    while connections.join_next().await.is_some() {}
}

async fn secure(socket: impl Connection + 'static, router: Router, tls: Option<Acceptor>, closing: CancellationToken) {
    let Some(tls) = tls else { return answer(socket, router, Certified(false), closing).await };
    if let Some(Some(socket)) = closing.run_until_cancelled(tls.secure(socket)).await {
        let certified = Certified(socket.get_ref().1.peer_certificates().is_some());
        answer(socket, router, certified, closing).await;
    }
}

async fn answer(socket: impl Connection + 'static, router: Router, certified: Certified, closing: CancellationToken) {
    let service = TowerToHyperService::new(Extension(certified).layer(router));
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(socket), service));
    // An error here is the caller going away.
    if closing.run_until_cancelled(&mut connection).await.is_none() {
        connection.as_mut().graceful_shutdown();
        connection.await.ok();
    }
}
