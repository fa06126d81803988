//! What a handler knows about the call that it answers.

use std::sync::Arc;
use std::time::Instant;

use prost::Message;
use slotwise_core::base::budget::{Budget, Exhausted};
use slotwise_core::model::Revision;
use slotwise_core::model::error::{Error, Result as CoreResult};

use crate::engine::{Engine, Namespace, Seen, Stop, Ticket};
use crate::fault::Result;

/// Work of this many steps takes a few milliseconds at most, and is not worth a thread.
pub const QUICK_STEPS: u64 = 20_000;

/// A call that is allowed, and whose namespace this node serves.
pub struct Call {
    pub engine: Arc<Engine>,
    pub namespace: Arc<Namespace>,
    pub deadline: Option<Instant>,
}

impl Call {
    /// Room in the commit queue for a request, or none if it is a dry run.
    pub async fn ticket_for(&self, request: &impl Message, validate_only: bool) -> Result<Option<Ticket>> {
        if validate_only { Ok(None) } else { self.engine.ticket(1, request.encoded_len()).await.map(Some) }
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
        let result = match work(&mut Budget::steps(QUICK_STEPS)) {
            Err(Error::Interrupted(Exhausted::Steps)) => {
                self.search(move |stop| Ok(work(&mut Budget::until(&|| stop.is_due()))?)).await
            }
            quick => quick.map_err(Into::into),
        };
        Ok(self.namespace.settle(Seen { revision, result }).await?.0)
    }
}
