//! What a handler knows about the call that it answers.

use std::sync::Arc;
use std::time::Instant;

use slotwise_core::base::budget::{Budget, Exhausted};
use slotwise_core::model::Revision;
use slotwise_core::model::error::{Error, Result as CoreResult};
use tokio::runtime::Handle;

use crate::bugs;
use crate::engine::{Done, Engine, Found, Namespace, Search, Seen, Stop, Ticket};
use crate::fault::Result;

/// Work of this many steps takes a few milliseconds at most, and is not worth a thread.
pub const QUICK_STEPS: u64 = 20_000;

/// A request of this size may take more than a millisecond to carry out.
pub const LONG_REQUEST_BYTES: usize = 32 << 10;

/// A call that is allowed, and whose namespace this node serves.
#[derive(Clone)]
pub struct Call {
    pub engine: Arc<Engine>,
    pub namespace: Arc<Namespace>,
    pub deadline: Option<Instant>,
}

impl Call {
    /// Room in the commit queue for a request of `queued_bytes`. A dry run has neither.
    pub async fn ticket(&self, queued_bytes: Option<usize>) -> Result<Option<Ticket>> {
        let Some(bytes) = queued_bytes else { return Ok(None) };
        self.engine.ticket(1, bytes).await.map(Some)
    }

    /// Has what was done under a ticket committed, and gives it out once it is durable.
    pub async fn settle<T>(&self, ticket: Option<Ticket>, seen: Seen<T>) -> Result<(T, Revision)> {
        if let Some(ticket) = ticket {
            ticket.finish();
        }
        self.namespace.settle(seen).await
    }

    /// Runs a search on a thread of its own, and commits what it finds unless it is a dry run.
    pub async fn search_and_commit<S>(
        &self,
        mut search: S,
        queued_bytes: Option<usize>,
    ) -> Result<Seen<Done<Found<S::Answer>>>>
    where
        S: Search<Answer: Send> + Send + 'static,
    {
        let call = self.clone();
        let work = move |stop: Stop| {
            call.namespace.search(&mut search, &stop, || Handle::current().block_on(call.ticket(queued_bytes)))
        };
        self.search(work).await
    }

    /// See [`Engine::search`].
    pub async fn search<T: Send + 'static>(&self, work: impl FnOnce(Stop) -> Result<T> + Send + 'static) -> Result<T> {
        self.engine.search(self.deadline, work).await
    }

    /// Works something out from a snapshot at `revision`, and settles it. Most such work is short and runs in place;
    /// what turns out long starts over as a search.
    pub async fn compute<T: Send + 'static>(
        &self,
        revision: Revision,
        work: impl Fn(&mut Budget<'_>) -> CoreResult<T> + Send + 'static,
    ) -> Result<T> {
        let result = match bugs::contain(|| work(&mut Budget::steps(QUICK_STEPS)))? {
            Err(Error::Interrupted(Exhausted::Steps)) => {
                self.search(move |stop| Ok(work(&mut Budget::until(&|| stop.is_due()))?)).await
            }
            quick => quick.map_err(Into::into),
        };
        Ok(self.namespace.settle(Seen { revision, result }).await?.0)
    }
}
