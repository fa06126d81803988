//! The durable side of a namespace: how far the store has got, and the recent changes for watchers.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use slotwise_core::ledger::Change;
use slotwise_core::model::{ResourceName, Revision};
use slotwise_store::{Lease, Loaded};
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;

use super::alarms::{Alarm, Alarms};
use super::history::{Entry, Histories, SharedHistory};
use super::memory::{Account, Memory};
use super::store_usage::StoreUsage;
use crate::config::Limits;
use crate::fault::{Fault, Result};

pub struct Feed {
    pub lease: Lease,
    pub account: Account,
    durable: watch::Sender<Revision>,
    history: SharedHistory,
    all_histories: Arc<Histories>,
    watchers: Presence,
    /// They ring under the lock of the history, which comes first.
    alarms: Mutex<Alarms>,
    /// Once set, no new call is taken.
    sealed: OnceLock<Fault>,
    /// Once cancelled, nothing more becomes durable.
    pub ended: CancellationToken,
    pub stored: StoreUsage,
    pub snapshot_due: Notify,
    pub holds_changed: Notify,
}

/// Each watcher holds a clone.
#[derive(Clone, Default)]
pub struct Presence(Arc<()>);

/// A watcher's interest in some resources.
pub struct Subscription {
    feed: Arc<Feed>,
    resources: Vec<ResourceName>,
    alarm: Arc<Alarm>,
}

impl Subscription {
    /// Waits until a change after `position` may touch the resources, or until `woken` ends. Returns the revision up to
    /// which none has.
    pub async fn sleep(&self, position: Revision, woken: impl Future<Output = ()>) -> Result<Revision> {
        {
            let history = self.feed.history.lock();
            if history.latest() != position {
                return Ok(position);
            }
            self.alarm.set();
        }
        tokio::select! {
            biased;
            () = self.alarm.bell.notified() => {}
            () = self.feed.ended.cancelled() => return Err(self.feed.why_ended()),
            () = woken => {}
        }
        let history = self.feed.history.lock();
        Ok(self.alarm.rung_by().map_or(history.latest(), |first| Revision(first.0 - 1)))
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.feed.alarms.lock().remove(&self.alarm, &self.resources);
    }
}

/// While it lives, a namespace's history is bounded by memory alone, and not by its number of events.
pub struct Reprieve(SharedHistory);

impl Drop for Reprieve {
    fn drop(&mut self) {
        let mut history = self.0.lock();
        history.reprieves -= 1;
        let _forgotten = history.trim(0);
        drop(history);
    }
}

impl Feed {
    pub fn new(lease: Lease, limits: &Limits, memory: &Arc<Memory>) -> Feed {
        Feed {
            lease,
            account: Account::new(memory.clone()),
            durable: watch::Sender::default(),
            history: memory.histories.open(limits.history),
            all_histories: memory.histories.clone(),
            watchers: Presence::default(),
            alarms: Mutex::default(),
            sealed: OnceLock::new(),
            ended: CancellationToken::new(),
            stored: StoreUsage::new(limits.log_bytes),
            snapshot_due: Notify::new(),
            holds_changed: Notify::new(),
        }
    }

    pub fn durable(&self) -> Revision {
        *self.durable.borrow()
    }

    /// Announces changes that are durable.
    pub fn publish(&self, changes: impl IntoIterator<Item = Arc<Change>>) {
        let entries: Vec<_> = changes.into_iter().map(Entry::new).collect();
        let count = entries.len() as u64;
        let mut history = self.history.lock();
        let alarms = self.alarms.lock();
        for entry in &entries {
            alarms.ring_for(&entry.change);
        }
        drop(alarms);
        let fresh_events = history.extend(entries);
        let latest = history.latest();
        self.durable.send_if_modified(|durable| {
            *durable = latest;
            // Waking nobody takes time too. Whoever subscribes from now on sees the new value.
            self.durable.receiver_count() > 0
        });
        // Freeing old changes misses the cache, so callers are woken first.
        let _forgotten = history.trim(fresh_events);
        drop(history);
        self.all_histories.make_room(Some((&self.history, Revision(latest.0 - count))));
    }

    /// Announces that the namespace is durably at `revision`. If no change led there, watchers cannot follow.
    pub fn jump_to(&self, revision: Revision) {
        let mut history = self.history.lock();
        if history.latest() != revision {
            self.alarms.lock().ring_all(history.latest().next());
            drop(history.restart_at(revision));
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
            () = self.ended.cancelled() => Err(self.why_ended()),
        }
    }

    fn why_ended(&self) -> Fault {
        self.sealed.get().cloned().unwrap_or_else(Fault::shutting_down)
    }

    pub fn subscribe(self: &Arc<Self>, resources: Vec<ResourceName>) -> Subscription {
        let alarm = Arc::default();
        self.alarms.lock().add(&alarm, &resources);
        Subscription { feed: self.clone(), resources, alarm }
    }

    /// The change after `revision`, if it is durable yet.
    pub fn change_after(&self, revision: Revision) -> Result<Option<Arc<Change>>> {
        self.history.lock().change_after(revision)
    }

    /// To be held for as long as a watcher follows this namespace.
    pub fn note_watcher(&self) -> Presence {
        self.watchers.clone()
    }

    pub fn is_watched(&self) -> bool {
        Arc::strong_count(&self.watchers.0) > 1
    }

    pub fn lift_history_limit(&self) -> Reprieve {
        self.history.lock().reprieves += 1;
        Reprieve(self.history.clone())
    }

    /// Forgets the changes up to `last` if some of those after `start` are gone already.
    pub fn forget_if_incomplete(&self, start: Revision, last: Revision) {
        let mut history = self.history.lock();
        let _forgotten = (history.floor() > start).then(|| history.forget_through(last));
        drop(history);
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

    pub fn wants_snapshot(&self) -> bool {
        self.stored.has_long_log() || self.account.has_shrunk()
    }

    pub fn note_logged(&self, bytes: u64) {
        self.stored.note_logged(bytes);
        if self.wants_snapshot() {
            self.snapshot_due.notify_one();
        }
    }

    pub fn note_loaded(&self, loaded: &Loaded) {
        self.account.note_loaded(loaded.footprint, loaded.peak_footprint);
        if self.account.has_shrunk() {
            // The history would keep what is gone in memory, and the snapshot that is due would have replaced it.
            drop(self.history.lock().restart_at(loaded.ledger.revision));
        }
        self.stored.note_snapshot(loaded.snapshot_bytes, 0);
        self.note_logged(loaded.log_bytes);
        // The last server may have stopped before it had deleted what its snapshot replaced.
        if loaded.snapshot_bytes > 0 {
            self.stored.note_leftovers();
            self.snapshot_due.notify_one();
        }
    }
}
