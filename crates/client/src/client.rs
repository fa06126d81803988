//! The client, and its rules for trying again.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use prost::Message;
use slotwise_proto::encoded::{Bytes, decode, encode};
use tokio::time::Instant;
use tonic::Code;

use crate::pipeline::Pipeline;
use crate::transport::Transport;
use crate::{Error, Result};

const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

/// A connection to a Slotwise server or cluster. Clones are cheap and share it.
///
/// A request whose `namespace` is empty gets the client's.
#[derive(Clone)]
pub struct Client {
    pub(crate) transport: Arc<Transport>,
    pub(crate) pipeline: Arc<Pipeline>,
}

/// What sending a call a second time would do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Repeat {
    /// Nothing: it is a read.
    Harmless,
    /// It leads to the same state.
    Safe,
    /// It might do the work twice, or fail because the first time succeeded.
    Unsafe,
}

impl Client {
    pub(crate) fn new(transport: Arc<Transport>, namespace: String) -> Client {
        Client { transport, pipeline: Arc::new(Pipeline::new(namespace)) }
    }

    /// A client for another namespace, on the same connection.
    pub fn with_namespace(&self, namespace: impl Into<String>) -> Client {
        Client::new(self.transport.clone(), namespace.into())
    }

    /// The namespace of the requests that name none. Empty means the server's default.
    pub fn namespace(&self) -> &str {
        self.pipeline.namespace()
    }

    pub(crate) fn fill(&self, namespace: &mut String) {
        if namespace.is_empty() {
            namespace.push_str(self.namespace());
        }
    }

    pub(crate) async fn unary<A: Message + Default>(
        &self,
        path: &'static str,
        request: impl Message,
        repeat: Repeat,
    ) -> Result<A> {
        let answer = self.exchange(path, encode(&request), repeat).await?;
        decode(&answer).map_err(|status| Error::from(status).in_doubt(repeat != Repeat::Harmless))
    }

    /// Boxed, so that it is compiled once.
    fn exchange(&self, path: &'static str, request: Bytes, repeat: Repeat) -> BoxFuture<'_, Result<Bytes>> {
        Box::pin(self.timed(repeat, self.retrying(repeat, move |_| self.transport.unary(path, request.clone()))))
    }

    pub(crate) async fn timed<T>(&self, repeat: Repeat, call: impl Future<Output = Result<T>>) -> Result<T> {
        let Some(timeout) = self.transport.timeout else { return call.await };
        tokio::time::timeout(timeout, call)
            .await
            .unwrap_or_else(|_| Err(Error::timed_out().in_doubt(repeat != Repeat::Harmless)))
    }

    /// Makes attempts for as long as no server is available and it is safe to. Each is told whether an earlier one may
    /// have taken effect.
    pub(crate) async fn retrying<T, F>(&self, repeat: Repeat, mut attempt: impl FnMut(bool) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let (mut first_failure, mut pause, mut in_doubt) = (None, FIRST_PAUSE, false);
        loop {
            let turn = self.transport.turn();
            let error = match attempt(in_doubt).await {
                Ok(answer) => return Ok(answer),
                Err(error) => error,
            };
            in_doubt |= repeat != Repeat::Harmless && error.leaves_doubt();
            if error.code() != Code::Unavailable {
                // Even a refusal settles nothing: an earlier attempt may still be on its way through a paused node.
                return Err(error.in_doubt(in_doubt));
            }
            self.transport.move_on(turn, &error);
            let waited = first_failure.get_or_insert_with(Instant::now).elapsed();
            if waited >= self.transport.retry_for || (repeat == Repeat::Unsafe && in_doubt) {
                return Err(error.in_doubt(in_doubt));
            }
            // Jitter keeps the callers that failed together from all coming back together.
            tokio::time::sleep(pause.mul_f32(0.5 + fastrand::f32() / 2.0)).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }
}

impl std::fmt::Debug for Client {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Client").field("namespace", &self.namespace()).finish_non_exhaustive()
    }
}
