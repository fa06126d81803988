//! Accepts gRPC connections, and drains them when the server stops.
//!
//! This drives hyper itself. tonic's server would answer CANCELLED at a call's deadline, and spin when accepting fails.

use std::convert::Infallible;
use std::pin::pin;
use std::time::Duration;

use futures_util::future::{Either, Ready, ready};
use hyper::body::Incoming;
use hyper::server::conn::http2;
use hyper_util::rt::{TokioIo, TokioTimer};
use slotwise_proto::transport::{CONNECTION_WINDOW_BYTES, MAX_CALLS_PER_CONNECTION, STREAM_WINDOW_BYTES};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tonic::body::Body;
use tower::Service;

use super::calls::Calls;
use super::executor::Executor;
use super::large_calls::LargeCalls;
use super::strays;
use crate::listen::{Connection, Listener};
use crate::observe::Front;
use crate::tls::Acceptor;

/// Finds callers that have vanished, whose streams would otherwise hold their slots for ever.
const PING_EVERY: Duration = Duration::from_secs(60);

/// All that the gRPC port serves, behind its guards.
pub type Services = Front<LargeCalls<Calls>>;

/// Serves until `stopping`, and then until the calls under way have ended. Dropping it closes its connections.
pub async fn serve(mut listener: Listener, service: Services, tls: Option<Acceptor>, stopping: CancellationToken) {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            () = stopping.cancelled() => break,
            Some(_) = connections.join_next() => {}
            socket = listener.accept() => {
                // A token of its own, since each poll of a shared one would take the same lock.
                connections.spawn(secure(socket, service.clone(), tls.clone(), stopping.child_token()));
            }
        }
    }
    // New callers are refused from here on, instead of being left to wait.
    drop(listener);
    while connections.join_next().await.is_some() {}
}

async fn secure(
    socket: impl Connection + 'static,
    service: Services,
    tls: Option<Acceptor>,
    stopping: CancellationToken,
) {
    let Some(tls) = tls else { return answer(socket, service, stopping).await };
    if let Some(Some(socket)) = stopping.run_until_cancelled(tls.secure(socket)).await {
        answer(socket, service, stopping).await;
    }
}

async fn answer(socket: impl Connection + 'static, service: Services, stopping: CancellationToken) {
    // Reads that are larger than this buffer go past it.
    let mut socket = BufReader::with_capacity(strays::OPENING_BYTES, socket);
    let Some(Ok(opening)) = stopping.run_until_cancelled(socket.fill_buf()).await else { return };
    if strays::opens_http_1(opening) {
        stopping.run_until_cancelled(strays::turn_away(socket)).await;
        return;
    }
    let mut connection = pin!(settings().serve_connection(TokioIo::new(socket), Port(service)));
    let ending = match stopping.run_until_cancelled(&mut connection).await {
        Some(ending) => ending,
        None => {
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    if let Err(error) = ending {
        tracing::debug!(?error, "a connection broke");
    }
}

/// The services, as hyper calls them.
struct Port(Services);

impl hyper::service::Service<http::Request<Incoming>> for Port {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = Either<Ready<Result<Self::Response, Infallible>>, <Services as Service<http::Request<Body>>>::Future>;

    fn call(&self, request: http::Request<Incoming>) -> Self::Future {
        if strays::is_stray(&request) {
            return Either::Left(ready(Ok(strays::advice())));
        }
        // The services are always ready.
        Either::Right(self.0.clone().call(request.map(Body::new)))
    }
}

fn settings() -> http2::Builder<Executor> {
    let mut settings = http2::Builder::new(Executor);
    settings
        .timer(TokioTimer::new())
        .keep_alive_interval(PING_EVERY)
        .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
        .initial_stream_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
        // By default, 20 calls that were given up before the server got to them would close their connection.
        .max_pending_accept_reset_streams(MAX_CALLS_PER_CONNECTION as usize)
        // This one counts over a connection's whole life, which between two nodes has no end.
        .max_local_error_reset_streams(None);
    settings
}
