//! The namespaces that this node holds, and the limits on the work done for them.

mod alarms;
mod cut;
mod expiry;
mod feed;
mod freeing;
mod head;
mod history;
mod journal;
mod locking;
mod memory;
mod namespace;
mod node_lease;
mod prune;
mod search;
mod snapshots;
mod store_usage;

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

pub use cut::{Cut, Drift};
use dashmap::DashMap;
pub use expiry::now;
pub use feed::{Feed, Presence, Subscription};
use journal::Journal;
pub use journal::Ticket;
pub use locking::Scope;
pub use memory::{Memory, WorkingMemory};
pub use namespace::{Done, Namespace, Seen};
pub use node_lease::{Deadline, NodeLease};
use parking_lot::Mutex;
pub use prune::Pruned;
pub use search::{Found, Search, Stop};
use slotwise_core::base::time::Time;
use slotwise_core::ledger::{Ledger, ResourceIndex};
use slotwise_core::model::Revision;
use slotwise_store::{FORMAT_VERSION, Lease, Store};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;

use crate::available_memory;
use crate::bugs;
use crate::config::Limits;
use crate::fault::{Fault, Result};

/// How long a search waits for its turn before it is shed.
const SEARCH_PATIENCE: Duration = Duration::from_secs(1);

pub struct Engine {
    pub limits: Limits,
    pub memory: Arc<Memory>,
    namespaces: DashMap<Arc<str>, Arc<Namespace>>,
    journal: Option<Arc<Journal>>,
    writers: Mutex<Vec<JoinHandle<()>>>,
    searches: Arc<Semaphore>,
    streams: Arc<Semaphore>,
    /// Cancelled when the server begins to stop: no new calls, and endless streams end.
    pub stopping: CancellationToken,
    /// Cancelled when the time to drain is up.
    stopped: CancellationToken,
}

/// Runs work that blocks on a thread of its own. It runs to its end even if the caller leaves.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let span = tracing::Span::current();
    match tokio::task::spawn_blocking(move || span.in_scope(work)).await.map_err(|error| error.try_into_panic()) {
        Ok(result) => result,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        Err(Err(_)) => Err(Fault::shutting_down()),
    }
}

/// Runs work in place, first giving this thread's other tasks away if the work is long.
pub fn in_place<T>(is_long: bool, work: impl FnOnce() -> T) -> T {
    if is_long { tokio::task::block_in_place(work) } else { work() }
}

impl Engine {
    /// `is_shared` says whether other nodes use the store too.
    pub fn start(store: Option<Arc<dyn Store>>, is_shared: bool, limits: Limits) -> std::io::Result<Engine> {
        let journal = store.map(|store| Arc::new(Journal::new(store, is_shared, limits.queue_bytes)));
        let memory_bytes = limits.memory_bytes.unwrap_or_else(available_memory::default_limit);
        tracing::info!(bytes = memory_bytes, "limiting memory");
        let slots = |count: usize| Arc::new(Semaphore::new(count.min(Semaphore::MAX_PERMITS)));
        Ok(Engine {
            namespaces: DashMap::new(),
            memory: Arc::new(Memory::new(memory_bytes)),
            writers: Mutex::new(journal.as_ref().map(Journal::start_writers).transpose()?.unwrap_or_default()),
            journal,
            searches: slots(limits.searches),
            streams: slots(limits.streams),
            stopping: CancellationToken::new(),
            stopped: CancellationToken::new(),
            limits,
        })
    }

    /// Loads and serves all that an embedded store has. Nothing is written until all of it has proved sound. It blocks.
    pub fn load_all(&self) -> Result<()> {
        let Some(Journal { store, .. }) = self.journal.as_deref() else { return Ok(()) };
        let read = |name: &String| self.read(&**store, store.acquire(name)?.ok_or(slotwise_store::Error::InUse)?);
        let loaded = store.namespaces()?.iter().map(read).collect::<Result<Vec<_>>>()?;
        store.flush()?;
        store.upgrade()?;
        loaded.into_iter().try_for_each(|(feed, ledger)| self.serve(feed, ledger, None).map(drop))
    }

    /// Loads and serves a namespace of a shared store. It blocks.
    pub fn load(&self, store: &dyn Store, lease: Lease, node_lease: Arc<NodeLease>) -> Result<Arc<Namespace>> {
        let (feed, ledger) = self.read(store, lease)?;
        self.serve(feed, ledger, Some(node_lease))
    }

    fn read(&self, store: &dyn Store, lease: Lease) -> Result<(Arc<Feed>, Ledger)> {
        let (name, started) = (lease.namespace.clone(), Instant::now());
        let feed = Arc::new(Feed::new(lease, &self.limits, &self.memory));
        let loaded = slotwise_store::load(store, &name, &mut |change| feed.publish([Arc::new(change)]))?;
        feed.note_loaded(&loaded);
        let ledger = loaded.ledger;
        if self.memory.is_overdrawn() {
            tracing::warn!(namespace = &*name, "the data exceeds --max-memory-bytes; writes that add to it will fail");
        }
        if ledger.revision > Revision(0) {
            let (revision, reservations) = (ledger.revision.0, ledger.reservations.len());
            tracing::info!(namespace = &*name, revision, reservations, elapsed = ?started.elapsed(), "loaded a namespace");
        }
        Ok((feed, ledger))
    }

    /// Overdue holds expire before any call can see them.
    fn serve(&self, feed: Arc<Feed>, ledger: Ledger, node_lease: Option<Arc<NodeLease>>) -> Result<Arc<Namespace>> {
        let namespace = self.launch(feed, ledger, node_lease);
        let expired = tokio::runtime::Handle::current().block_on(expiry::expire_due(&namespace, self.journal.as_ref()));
        expired.inspect_err(|fault| namespace.feed.end(fault.clone()))?;
        self.namespaces.insert(namespace.feed.lease.namespace.clone(), namespace.clone());
        Ok(namespace)
    }

    fn launch(&self, feed: Arc<Feed>, ledger: Ledger, node_lease: Option<Arc<NodeLease>>) -> Arc<Namespace> {
        let store = self.journal.as_ref().map(|journal| journal.store.clone());
        let namespace = Arc::new(Namespace::new(feed.clone(), ledger, node_lease, store));
        tokio::spawn(expiry::run(Arc::downgrade(&namespace), feed.clone(), self.journal.clone()));
        if let Some(journal) = &self.journal {
            tokio::spawn(snapshots::run(Arc::downgrade(&namespace), feed, journal.clone()));
        }
        namespace
    }

    /// See [`Store::format`].
    pub fn format(&self) -> u32 {
        self.journal.as_ref().map_or(FORMAT_VERSION, |journal| journal.store.format())
    }

    pub fn get(&self, name: &str) -> Option<Arc<Namespace>> {
        self.namespaces.get(name).map(|namespace| namespace.clone())
    }

    pub fn all(&self) -> Vec<Arc<Namespace>> {
        self.namespaces.iter().map(|namespace| namespace.clone()).collect()
    }

    /// For a server on its own, which has loaded all that is stored: any other name is an empty namespace.
    pub fn get_or_create(&self, name: &str) -> Result<Arc<Namespace>> {
        if let Some(namespace) = self.get(name) {
            return Ok(namespace);
        }
        self.check_room_for_namespace(drop)?;
        let create = || {
            let lease = self.journal.as_ref().map(|journal| journal.store.acquire(name)).transpose()?.flatten();
            let feed = Arc::new(Feed::new(lease.unwrap_or_else(|| Lease::sole(name)), &self.limits, &self.memory));
            Ok(self.launch(feed, Ledger::default(), None))
        };
        self.namespaces.entry(name.into()).or_try_insert_with(create).map(|namespace| namespace.clone())
    }

    /// At the limit, it first drops the namespaces that were only asked about, and passes their leases to `dropped`.
    pub fn check_room_for_namespace(&self, dropped: impl FnMut(Lease)) -> Result<()> {
        if self.namespaces.len() >= self.limits.namespaces {
            self.drop_unused().into_iter().for_each(dropped);
        }
        // A deleted namespace stays, to remember its revision, but is not held against the limit.
        let is_counted = |namespace: &Arc<Namespace>| namespace.revision() == Revision(0) || !namespace.is_empty();
        if self.namespaces.len() >= self.limits.namespaces
            && self.all().into_iter().filter(is_counted).count() >= self.limits.namespaces
        {
            return Err(Fault::overloaded("namespaces", "--max-namespaces"));
        }
        Ok(())
    }

    fn drop_unused(&self) -> Vec<Lease> {
        let mut leases = Vec::new();
        self.namespaces.retain(|_, namespace| {
            // No call holds it, and none can get it while the map is locked.
            let is_unused = Arc::strong_count(namespace) == 1 && namespace.revision() == Revision(0);
            if is_unused {
                namespace.feed.end(Fault::failover(namespace.name()));
                leases.push(namespace.feed.lease.clone());
            }
            !is_unused
        });
        leases
    }

    /// Stops serving a namespace at once. Calls under way fail.
    pub fn evict(&self, namespace: &Arc<Namespace>, fault: Fault) {
        namespace.feed.end(fault);
        self.namespaces.remove_if(namespace.name(), |_, current| Arc::ptr_eq(current, namespace));
    }

    /// Stops serving a namespace once the calls under way are durable. It blocks.
    pub fn retire(&self, namespace: &Arc<Namespace>, fault: Fault) {
        let gate = namespace.enter_alone();
        namespace.feed.seal(fault.clone());
        drop(gate);
        tokio::runtime::Handle::current().block_on(namespace.feed.wait_for(namespace.revision())).ok();
        self.evict(namespace, fault);
    }

    /// Fails once the server is stopping, or its embedded store has failed.
    pub fn check_serving(&self) -> Result<()> {
        match self.store_failure() {
            Some(fault) => Err(fault.clone().untouched()),
            None if self.stopping.is_cancelled() => Err(Fault::shutting_down().untouched()),
            None => Ok(()),
        }
    }

    pub fn store_failure(&self) -> Option<&Fault> {
        self.journal.as_ref()?.failure()
    }

    /// Waits for the embedded store to fail, and then ends every namespace.
    pub async fn end_on_store_failure(&self) {
        let Some(journal) = &self.journal else { return };
        if let Some(((), fault)) =
            self.stopped.run_until_cancelled(journal.failed.cancelled()).await.zip(journal.failure())
        {
            self.all().iter().for_each(|namespace| namespace.feed.end(fault.clone()));
        }
    }

    /// Room in the commit queue for `operations` that come to `bytes`. A call is shed if there is none for long.
    pub async fn ticket(&self, operations: usize, bytes: usize) -> Result<Ticket> {
        let Some(journal) = &self.journal else { return Ok(Ticket::free(None)) };
        journal.ticket(operations, bytes).await
    }

    /// Likewise for a stream, which is slowed instead.
    pub async fn wait_for_ticket(&self, operations: usize, bytes: usize) -> Result<Ticket> {
        let Some(journal) = &self.journal else { return Ok(Ticket::free(None)) };
        journal.wait_for_ticket(operations, bytes).await
    }

    /// To be held for as long as a streaming call is open.
    pub fn stream_slot(&self) -> Result<OwnedSemaphorePermit> {
        self.streams.clone().try_acquire_owned().map_err(|_| Fault::overloaded("open streams", "--max-streams"))
    }

    /// To be held during any long work.
    pub async fn search_slot(&self) -> Result<OwnedSemaphorePermit> {
        let slot = tokio::time::timeout(SEARCH_PATIENCE, self.searches.clone().acquire_owned()).await;
        slot.ok().and_then(Result::ok).ok_or_else(|| Fault::overloaded("searches at once", "--max-searches"))
    }

    /// Runs a search on a thread of its own. Dropping the future tells it to stop, and a panic fails it alone.
    pub async fn search<T: Send + 'static>(
        &self,
        deadline: Option<Instant>,
        work: impl FnOnce(Stop) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let slot = self.search_slot().await?;
        let stop = Stop::new(deadline, self.limits.search_time, self.stopped.child_token());
        let _abandon_on_drop = stop.abandoned.clone().drop_guard();
        let result = blocking(move || {
            let _slot = slot;
            bugs::contain(|| work(stop))?
        })
        .await;
        if self.stopped.is_cancelled() { Err(Fault::shutting_down()) } else { result }
    }

    /// Forgets all that has ended by `before`. It counts as a search, but runs to its end even if the caller leaves.
    pub async fn prune(&self, namespace: &Arc<Namespace>, before: Time) -> Result<Pruned> {
        let (namespace, journal) = (namespace.clone(), self.journal.clone());
        self.search(None, move |_| prune::prune(&namespace, journal.as_ref(), before)).await
    }

    /// See [`snapshots::replace`].
    pub async fn replace(
        &self,
        namespace: &Arc<Namespace>,
        ledger: Ledger,
        reserved: Option<WorkingMemory>,
        allowed: impl FnOnce(&ResourceIndex) -> Result<()> + Send + 'static,
    ) -> Result<Revision> {
        let (target, journal) = (namespace.clone(), self.journal.clone());
        let result = blocking(move || snapshots::replace(&target, journal.as_deref(), ledger, reserved, allowed)).await;
        Ok(namespace.settle(Seen { revision: Revision(0), result }).await?.0)
    }

    /// Lets every queued change and snapshot finish, and ends the engine's tasks. It blocks.
    pub fn halt(&self) {
        self.stopping.cancel();
        self.stopped.cancel();
        let namespaces = self.all();
        namespaces.iter().for_each(|namespace| self.retire(namespace, Fault::shutting_down()));
        self.journal.iter().for_each(|journal| journal.close());
        for writer in std::mem::take(&mut *self.writers.lock()) {
            writer.join().ok();
        }
        namespaces.iter().for_each(|namespace| drop(namespace.snapshotting.lock()));
    }

    /// Halts, and closes the store. It blocks.
    pub fn close(&self) -> slotwise_store::Result<()> {
        self.halt();
        self.journal.as_ref().map_or(Ok(()), |journal| journal.store.flush())
    }
}
