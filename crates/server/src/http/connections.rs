//! Accepts HTTP connections, in bounded numbers, with the same TLS as gRPC.

use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::task::JoinSet;
use tower::Layer;

use super::Certified;
use crate::listen::{Connection, Listener};
use crate::tls::Acceptor;

const MAX_CONNECTIONS: usize = 512;
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);

/// Serves until it is dropped, which closes its connections.
pub async fn serve(mut listener: Listener, router: Router, tls: Option<Acceptor>) {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = connections.join_next() => {}
            socket = listener.accept(), if connections.len() < MAX_CONNECTIONS => {
                connections.spawn(secure(socket, router.clone(), tls.clone()));
            }
        }
    }
}

async fn secure(socket: impl Connection, router: Router, tls: Option<Acceptor>) {
    let Some(tls) = tls else { return answer(socket, router, Certified(false)).await };
    if let Some(socket) = tls.secure(socket).await {
        let certified = Certified(socket.get_ref().1.peer_certificates().is_some());
        answer(socket, router, certified).await;
    }
}

async fn answer(socket: impl Connection, router: Router, certified: Certified) {
    let service = TowerToHyperService::new(Extension(certified).layer(router));
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT);
    // An error here is the caller going away.
    builder.serve_connection(TokioIo::new(socket), service).await.ok();
}
