//! The durable side of a namespace: how far the store has got, and the recent changes for watchers.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use slotwise_core::ledger::Change;
use slotwise_core::model::Revision;
use slotwise_store::Lease;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;

use super::history::History;
use crate::config::Limits;
use crate::fault::{Fault, Result};

pub struct Feed {
    pub lease: Lease,
    durable: watch::Sender<Revision>,
    history: Mutex<History>,
    /// Once set, no new call is taken.
    sealed: OnceLock<Fault>,
    /// Once cancelled, nothing more becomes durable.
    pub ended: CancellationToken,
    log_bytes: AtomicU64,
    snapshot_bytes: AtomicU64,
    min_log_bytes: u64,
    pub snapshot_due: Notify,
    pub holds_changed: Notify,
}

impl Feed {
    pub fn new(lease: Lease, limits: &Limits) -> Feed {
        Feed {
            lease,
            durable: watch::Sender::default(),
            history: Mutex::new(History::new(limits.history)),
            sealed: OnceLock::new(),
            ended: CancellationToken::new(),
            log_bytes: AtomicU64::new(0),
            snapshot_bytes: AtomicU64::new(0),
            min_log_bytes: limits.log_bytes,
            snapshot_due: Notify::new(),
            holds_changed: Notify::new(),
        }
    }

    pub fn durable(&self) -> Revision {
        *self.durable.borrow()
    }

    /// Announces changes that are durable.
    pub fn publish(&self, changes: impl IntoIterator<Item = Arc<Change>>) {
        let mut history = self.history.lock();
        let fresh = history.extend(changes);
        self.durable.send_replace(history.latest());
        // Freeing old changes misses the cache, so callers are woken first.
        history.trim(fresh);
    }

    /// Announces that the namespace is durably at `revision`. If no change led there, watchers cannot follow.
    pub fn jump_to(&self, revision: Revision) {
        let mut history = self.history.lock();
        if history.latest() != revision {
            history.restart_at(revision);
        }
        self.durable.send_replace(revision);
    }

    pub async fn wait_for(&self, revision: Revision) -> Result<()> {
        if self.durable() >= revision {
            return Ok(());
        }
        let mut durable = self.durable.subscribe();
        tokio::select! {
            biased;
            _ = durable.wait_for(|durable| *durable >= revision) => Ok(()),
            () = self.ended.cancelled() => Err(self.sealed.get().cloned().unwrap_or_else(Fault::shutting_down)),
        }
    }

    /// The change after `revision`, if it is durable yet.
    pub fn change_after(&self, revision: Revision) -> Result<Option<Arc<Change>>> {
        self.history.lock().change_after(revision)
    }

    pub fn check_open(&self) -> Result<()> {
        self.sealed.get().map_or(Ok(()), |fault| Err(fault.clone().untouched()))
    }

    /// Turns new calls away, while those under way still complete.
    pub fn seal(&self, fault: Fault) {
        self.sealed.get_or_init(|| fault);
    }

    /// Also fails the calls that are waiting, and drops their changes from the queue.
    pub fn end(&self, fault: Fault) {
        self.seal(fault);
        self.ended.cancel();
    }

    pub fn log_bytes(&self) -> u64 {
        self.log_bytes.load(Relaxed)
    }

    /// Waiting for a share of the last snapshot's size bounds both the work of snapshots and the time of a replay.
    pub fn wants_snapshot(&self) -> bool {
        self.log_bytes() > self.min_log_bytes.max(self.snapshot_bytes.load(Relaxed) / 2)
    }

    pub fn note_logged(&self, bytes: u64) {
        self.log_bytes.fetch_add(bytes, Relaxed);
        if self.wants_snapshot() {
            self.snapshot_due.notify_one();
        }
    }

    pub fn note_snapshot(&self, bytes: u64, replaced_log_bytes: u64) {
        self.snapshot_bytes.store(bytes, Relaxed);
        self.log_bytes.fetch_sub(replaced_log_bytes, Relaxed);
    }
}
