//! Group commit: one thread writes whatever has queued up, in one transaction.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use slotwise_core::ledger::Change;
use slotwise_store::{Record, Store};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;

use super::feed::Feed;
use crate::fault::{Fault, Result};

/// The queue's room is counted in these.
const PERMIT_BYTES: usize = 1 << 10;
/// How long a call waits for room before it is shed.
const PATIENCE: Duration = Duration::from_secs(1);
/// What a store spends on a record besides its bytes.
const RECORD_OVERHEAD_BYTES: u64 = 64;

pub struct Journal {
    pub store: Arc<dyn Store>,
    queue: Mutex<Queue>,
    wake: Condvar,
    room: Arc<Semaphore>,
    permits: u32,
    /// A shared store can come back, and its namespaces are then loaded again. An embedded one fails for good.
    recovers: bool,
    failure: OnceLock<Fault>,
    pub failed: CancellationToken,
    /// Held while a snapshot is written, so that they do not compete with each other for the store.
    pub snapshot_turn: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Queue {
    entries: Vec<Entry>,
    is_closed: bool,
}

struct Entry {
    feed: Arc<Feed>,
    change: Arc<Change>,
    _room: Option<Arc<OwnedSemaphorePermit>>,
}

/// Room in the queue, taken before any lock. The writer is woken only when the ticket is dropped, so that all the
/// operations of one message share a sync.
pub struct Ticket {
    journal: Option<Arc<Journal>>,
    room: Option<Arc<OwnedSemaphorePermit>>,
}

impl Ticket {
    /// For the server's own writes, which wait for each other and so cannot fill the queue.
    pub fn free(journal: Option<&Arc<Journal>>) -> Ticket {
        Ticket { journal: journal.cloned(), room: None }
    }

    /// Queues a change. Without a store it counts as durable at once.
    pub(super) fn submit(&self, feed: &Arc<Feed>, change: Arc<Change>) {
        match &self.journal {
            Some(journal) => {
                journal.queue.lock().entries.push(Entry { feed: feed.clone(), change, _room: self.room.clone() })
            }
            None => feed.publish([change]),
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if let Some(journal) = &self.journal {
            journal.wake();
        }
    }
}

impl Journal {
    pub fn new(store: Arc<dyn Store>, recovers: bool, queue_bytes: usize) -> Journal {
        let permits = u32::try_from(queue_bytes / PERMIT_BYTES).unwrap_or(u32::MAX).max(1);
        Journal {
            store,
            queue: Mutex::default(),
            wake: Condvar::new(),
            room: Arc::new(Semaphore::new(permits as usize)),
            permits,
            recovers,
            failure: OnceLock::new(),
            failed: CancellationToken::new(),
            snapshot_turn: tokio::sync::Mutex::new(()),
        }
    }

    /// Waits as long as it takes for room for `operations` that come to `bytes`.
    pub async fn wait_for_ticket(self: &Arc<Self>, operations: usize, bytes: usize) -> Result<Ticket> {
        let wanted = u32::try_from(operations + bytes / PERMIT_BYTES).unwrap_or(u32::MAX).min(self.permits);
        let room =
            self.room.clone().acquire_many_owned(wanted).await.map_err(|_| Fault::shutting_down().untouched())?;
        Ok(Ticket { journal: Some(self.clone()), room: Some(Arc::new(room)) })
    }

    pub async fn ticket(self: &Arc<Self>, operations: usize, bytes: usize) -> Result<Ticket> {
        let ticket = tokio::time::timeout(PATIENCE, self.wait_for_ticket(operations, bytes)).await;
        ticket.map_err(|_| Fault::overloaded("writes waiting for the store", "--max-queue-bytes"))?
    }

    pub fn wake(&self) {
        self.wake.notify_one();
    }

    pub fn failure(&self) -> Option<&Fault> {
        self.failure.get()
    }

    /// Stops a namespace whose stored state is no longer known, and with an embedded store all the others too.
    pub fn fail(&self, feed: &Feed, error: &slotwise_store::Error) -> Fault {
        let namespace = &*feed.lease.namespace;
        let fault = match error {
            slotwise_store::Error::Fenced if self.recovers => Fault::failover(namespace),
            _ => Fault::store_failed(error),
        };
        if self.recovers {
            tracing::warn!(namespace, %error, "dropped a namespace, to load it from the store again");
        } else if self.failure.set(fault.clone()).is_ok() {
            tracing::error!(%error, "the store failed; no call is answered until the server is restarted");
            self.failed.cancel();
        }
        feed.end(fault.clone());
        fault
    }

    /// Makes [`Journal::run`] return once it has written what is queued.
    pub fn close(&self) {
        self.room.close();
        self.queue.lock().is_closed = true;
        self.wake.notify_one();
    }

    /// The writer's loop.
    pub fn run(&self) {
        let mut entries = Vec::new();
        loop {
            let mut queue = self.queue.lock();
            self.wake.wait_while(&mut queue, |queue| queue.entries.is_empty() && !queue.is_closed);
            if queue.entries.is_empty() {
                return;
            }
            std::mem::swap(&mut entries, &mut queue.entries);
            drop(queue);
            self.commit(&mut entries);
            entries.clear();
        }
    }

    fn commit(&self, entries: &mut [Entry]) {
        // A stable sort, so that each namespace's changes stay in order.
        entries.sort_by_key(|entry| Arc::as_ptr(&entry.feed));
        let groups = entries.chunk_by(|a, b| Arc::ptr_eq(&a.feed, &b.feed));
        if let Some(failure) = self.failure() {
            return groups.for_each(|group| group[0].feed.end(failure.clone()));
        }
        // Writing on after a lost record would leave a gap in the log.
        let groups: Vec<_> = groups.filter(|group| !group[0].feed.ended.is_cancelled()).collect();
        let encode = |group: &&[Entry]| {
            let lease = &group[0].feed.lease;
            (lease.clone(), Record::encode(&lease.namespace, group))
        };
        let records: Vec<_> = groups.iter().map(encode).collect();
        if records.is_empty() {
            return;
        }
        let started = Instant::now();
        let outcome = self.store.append(&records);
        metrics::histogram!("slotwise_sync_seconds").record(started.elapsed());
        metrics::histogram!("slotwise_commit_batch_changes").record(entries.len() as f64);
        for (index, (group, (_, record))) in groups.iter().zip(&records).enumerate() {
            let feed = &group[0].feed;
            match outcome.as_ref().map(|written| written[index]) {
                Ok(true) => {
                    feed.note_logged(record.bytes.len() as u64 + RECORD_OVERHEAD_BYTES);
                    feed.publish(group.iter().map(|entry| entry.change.clone()));
                }
                Ok(false) => drop(self.fail(feed, &slotwise_store::Error::Fenced)),
                Err(error) => drop(self.fail(feed, error)),
            }
        }
    }
}

impl AsRef<Change> for Entry {
    fn as_ref(&self) -> &Change {
        &self.change
    }
}
