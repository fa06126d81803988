//! Group commit: one thread at a time writes whatever has queued up, in one transaction.
//!
//! A namespace with a large change is passed to a second thread, so that the others do not wait while that change is
//! encoded. Its later changes follow it there, which keeps them in order.

mod queue;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};
use slotwise_core::ledger::Change;
use slotwise_store::{Record, Store};
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;

use self::queue::Queue;
use super::feed::Feed;
use crate::fault::{Fault, Result};

/// The queue's room is counted in these.
const PERMIT_BYTES: usize = 1 << 10;
/// How long a call waits for room before it is shed.
const PATIENCE: Duration = Duration::from_secs(1);
/// What a store spends on a record besides its bytes.
const RECORD_OVERHEAD_BYTES: u64 = 64;
/// Encoding changes of more weight than this takes over a few milliseconds.
const LARGE_WEIGHT: usize = 2 << 20;
/// Beside a slower commit, the time to wake a thread hardly counts.
const QUICK_COMMIT: Duration = Duration::from_millis(1);
/// A larger write would keep an async thread for too long.
const MOST_PERMITS_IN_PLACE: usize = 4;

pub struct Journal {
    pub store: Arc<dyn Store>,
    queue: Queue<Entry>,
    /// Whether the last commit was quick enough for the next to hold up an async thread.
    is_quick: AtomicBool,
    backlogs: Mutex<Backlogs>,
    wake_for_backlog: Condvar,
    room: Arc<Semaphore>,
    permits: u32,
    /// A shared store can come back, and its namespaces are then loaded again. An embedded one fails for good.
    recovers: bool,
    failure: OnceLock<Fault>,
    pub failed: CancellationToken,
    /// Held while a snapshot is written, so that they do not compete with each other for the store.
    pub snapshot_turn: tokio::sync::Mutex<()>,
}

/// The namespaces that the second thread commits, in turn. The first stays here while its changes are written.
#[derive(Default)]
struct Backlogs {
    namespaces: VecDeque<Backlog>,
    is_closed: bool,
}

struct Backlog {
    feed: Arc<Feed>,
    entries: Vec<Entry>,
}

#[derive(Clone)]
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

/// The finishing of a ticket. It holds no room, since its task may be stalled by a caller that does not read.
pub struct Errand {
    journal: Arc<Journal>,
    permits: usize,
}

impl Errand {
    pub fn run(self) {
        self.journal.commit_if_alone(self.permits);
    }
}

impl Drop for Errand {
    fn drop(&mut self) {
        self.journal.wake();
    }
}

impl Ticket {
    /// For the server's own writes, which wait for each other and so cannot fill the queue.
    pub fn free(journal: Option<&Arc<Journal>>) -> Ticket {
        Ticket { journal: journal.cloned(), room: None }
    }

    /// Like dropping it, but if no other write is under way, this thread commits its changes.
    ///
    /// The task that this thread woke last cannot be taken over by another meanwhile, so call it before waking any.
    pub fn finish(self) {
        if let Some(journal) = &self.journal {
            journal.commit_if_alone(self.permits());
        }
    }

    /// Leaves finishing to another task, if that could commit in place. Should it not come to that soon, the writer
    /// thread steps in.
    pub fn pass_on(mut self) -> Option<Errand> {
        let permits = self.permits();
        let journal = self.journal.take_if(|journal| journal.may_commit_in_place(permits))?;
        journal.queue.expect_commit_in_place();
        Some(Errand { journal, permits })
    }

    fn permits(&self) -> usize {
        self.room.as_ref().map_or(0, |room| room.num_permits())
    }

    /// For a holder that has done, or is about to wait.
    pub(super) fn wake_writer(&self) {
        if let Some(journal) = &self.journal {
            journal.wake();
        }
    }

    /// Queues a change. Without a store it counts as durable at once.
    pub(super) fn submit(&self, feed: &Arc<Feed>, change: Arc<Change>) {
        match &self.journal {
            Some(journal) => journal.queue.push(Entry { feed: feed.clone(), change, _room: self.room.clone() }),
            None => feed.publish([change]),
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.wake_writer();
    }
}

impl Journal {
    pub fn new(store: Arc<dyn Store>, recovers: bool, queue_bytes: usize) -> Journal {
        let permits = u32::try_from(queue_bytes / PERMIT_BYTES).unwrap_or(u32::MAX).max(1);
        Journal {
            store,
            queue: Queue::new(),
            is_quick: AtomicBool::new(false),
            backlogs: Mutex::default(),
            wake_for_backlog: Condvar::new(),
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

    /// For a write that took that many permits.
    fn may_commit_in_place(&self, permits: usize) -> bool {
        let is_alone = self.room.available_permits() + permits >= self.permits as usize;
        let is_quick = (1..=MOST_PERMITS_IN_PLACE).contains(&permits) && self.is_quick.load(Relaxed);
        is_alone && is_quick && Handle::current().metrics().num_workers() > 1
    }

    fn commit_if_alone(&self, permits: usize) {
        if self.may_commit_in_place(permits) {
            self.queue.commit_in_place(Handle::current(), |entries| self.write(entries));
        }
    }

    pub fn wake(&self) {
        self.queue.wake_writer();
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

    /// Makes the writers end once they have written what is queued.
    pub fn close(&self) {
        self.room.close();
        self.queue.close();
    }

    pub fn start_writers(self: &Arc<Self>) -> std::io::Result<Vec<JoinHandle<()>>> {
        let start = |name: &str, write: fn(&Journal)| {
            let journal = self.clone();
            thread::Builder::new().name(name.into()).spawn(move || write(&journal))
        };
        let first = start("journal", Journal::write_queue)?;
        let second = start("journal-large", Journal::write_backlogs).inspect_err(|_| self.close())?;
        Ok(vec![first, second])
    }

    fn write_queue(&self) {
        self.queue.commit_until_closed(|entries| self.write(entries));
        self.backlogs.lock().is_closed = true;
        self.wake_for_backlog.notify_one();
    }

    fn write(&self, entries: &mut Vec<Entry>) {
        // A stable sort, so that each namespace's changes stay in order.
        entries.sort_by_key(|entry| Arc::as_ptr(&entry.feed));
        let groups = entries.chunk_by(|a, b| Arc::ptr_eq(&a.feed, &b.feed));
        self.commit(groups.filter(|group| !self.divert(group)).collect());
        entries.clear();
    }

    /// Gives one namespace's changes to the second thread if they belong there, and says whether they did.
    fn divert(&self, group: &[Entry]) -> bool {
        let (feed, is_large) = (&group[0].feed, is_large(group));
        let mut backlogs = self.backlogs.lock();
        match backlogs.namespaces.iter_mut().find(|backlog| Arc::ptr_eq(&backlog.feed, feed)) {
            Some(backlog) => backlog.entries.extend_from_slice(group),
            None if is_large => backlogs.namespaces.push_back(Backlog { feed: feed.clone(), entries: group.to_vec() }),
            None => return false,
        }
        self.wake_for_backlog.notify_one();
        true
    }

    fn write_backlogs(&self) {
        let mut backlogs = self.backlogs.lock();
        loop {
            self.wake_for_backlog.wait_while(&mut backlogs, |own| own.namespaces.is_empty() && !own.is_closed);
            let Some(first) = backlogs.namespaces.front_mut() else { return };
            let entries = std::mem::take(&mut first.entries);
            MutexGuard::unlocked(&mut backlogs, move || self.commit(vec![&entries]));
            let unfinished = backlogs.namespaces.pop_front().filter(|backlog| !backlog.entries.is_empty());
            backlogs.namespaces.extend(unfinished);
        }
    }

    /// Writes one record for each group, which has changes of one namespace.
    fn commit(&self, mut groups: Vec<&[Entry]>) {
        if let Some(failure) = self.failure() {
            return groups.iter().for_each(|group| group[0].feed.end(failure.clone()));
        }
        // Writing on after a lost record would leave a gap in the log.
        groups.retain(|group| !group[0].feed.ended.is_cancelled());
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
        let elapsed = started.elapsed();
        // A shared store is across a network, where a stall is nothing unusual.
        self.is_quick.store(elapsed < QUICK_COMMIT && !self.recovers, Relaxed);
        metrics::histogram!("slotwise_sync_seconds").record(elapsed);
        let changes: usize = groups.iter().map(|group| group.len()).sum();
        metrics::histogram!("slotwise_commit_batch_changes").record(changes as f64);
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

fn is_large(group: &[Entry]) -> bool {
    let mut weight = 0;
    group.iter().flat_map(|entry| &entry.change.events).any(|event| {
        weight += event.weight();
        weight > LARGE_WEIGHT
    })
}

impl AsRef<Change> for Entry {
    fn as_ref(&self) -> &Change {
        &self.change
    }
}
