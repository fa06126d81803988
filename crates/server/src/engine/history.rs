//! The recent changes of each namespace, for watchers.
//!
//! A namespace keeps a number of events. Besides, all namespaces together keep within a share of the node's memory.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use slotwise_core::ledger::{Change, Event};
use slotwise_core::model::Revision;
use slotwise_proto::v1::ErrorReason;

use super::freeing::free_elsewhere;
use crate::fault::{Fault, Result};

/// A large event counts as several.
const WEIGHT_PER_EVENT: usize = 1 << 10;
/// A change without its events, and its place in a queue that may be half empty.
const BYTES_PER_CHANGE: usize = 128;
/// Freeing this many events takes a few milliseconds.
const MOST_EVENTS_FREED_IN_PLACE: usize = 10_000;

/// A change, and what keeping it costs.
pub struct Entry {
    pub change: Arc<Change>,
    /// The number of events that it counts as.
    events: usize,
    bytes: usize,
}

impl Entry {
    pub fn new(change: Arc<Change>) -> Entry {
        let (mut weight, mut bytes) = (0, BYTES_PER_CHANGE);
        for event in &change.events {
            weight += event.weight();
            // A new reservation is counted in its namespace, and later in the event that removes it.
            bytes += size_of::<Event>()
                + match event {
                    Event::ResourcePut(resource) | Event::ResourceDeleted(resource) => resource.record_footprint(),
                    _ => event.before().map_or(0, |record| record.record_footprint()),
                };
        }
        Entry { events: change.events.len().max(weight / WEIGHT_PER_EVENT), bytes, change }
    }
}

/// Changes that have left a history. Drop this outside the history's lock.
#[derive(Default)]
#[must_use]
pub struct Forgotten(Vec<Entry>);

impl Drop for Forgotten {
    fn drop(&mut self) {
        if self.0.iter().map(|entry| entry.events).sum::<usize>() > MOST_EVENTS_FREED_IN_PLACE {
            free_elsewhere(std::mem::take(&mut self.0));
        }
    }
}

/// Consecutive durable changes, the last of which is the latest.
pub struct History {
    /// The revision before the first.
    floor: Revision,
    entries: VecDeque<Entry>,
    events: usize,
    max_events: usize,
    bytes: usize,
    /// How many callers have lifted `max_events` for the time being.
    pub reprieves: usize,
    all: Arc<Histories>,
}

impl History {
    pub fn floor(&self) -> Revision {
        self.floor
    }

    pub fn latest(&self) -> Revision {
        Revision(self.floor.0 + self.entries.len() as u64)
    }

    pub fn restart_at(&mut self, floor: Revision) -> Forgotten {
        let forgotten = self.forget_through(self.latest());
        self.floor = floor;
        forgotten
    }

    /// Returns how many events the entries count as.
    pub fn extend(&mut self, entries: Vec<Entry>) -> usize {
        let (mut events, mut bytes) = (0, 0);
        if let Some(first) = entries.first().filter(|first| first.change.revision != self.latest().next()) {
            drop(self.restart_at(Revision(first.change.revision.0 - 1)));
        }
        for entry in entries {
            events += entry.events;
            bytes += entry.bytes;
            self.entries.push_back(entry);
        }
        self.events += events;
        self.bytes += bytes;
        self.all.bytes.fetch_add(bytes, Relaxed);
        events
    }

    /// The `fresh` events do not count yet, so that one huge commit cannot push out what live watchers are reading.
    pub fn trim(&mut self, fresh: usize) -> Forgotten {
        let keep = if self.reprieves > 0 { usize::MAX } else { self.max_events.saturating_add(fresh) };
        self.forget_while(|history, oldest| history.events - oldest.events >= keep)
    }

    pub fn forget_through(&mut self, revision: Revision) -> Forgotten {
        self.forget_while(|history, _| history.floor < revision)
    }

    fn forget_while(&mut self, must_go: impl Fn(&History, &Entry) -> bool) -> Forgotten {
        let (mut forgotten, bytes_before) = (Forgotten::default(), self.bytes);
        while self.entries.front().is_some_and(|oldest| must_go(self, oldest))
            && let Some(oldest) = self.entries.pop_front()
        {
            self.floor = self.floor.next();
            self.events -= oldest.events;
            self.bytes -= oldest.bytes;
            forgotten.0.push(oldest);
        }
        self.all.bytes.fetch_sub(bytes_before - self.bytes, Relaxed);
        if self.entries.len() < self.entries.capacity() / 4 {
            self.entries.shrink_to(self.entries.len() * 2);
        }
        forgotten
    }

    pub fn change_after(&self, revision: Revision) -> Result<Option<Arc<Change>>> {
        let Some(index) = revision.0.checked_sub(self.floor.0) else {
            let (asked, floor) = (revision.0, self.floor.0);
            let message =
                format!("the changes after revision {asked} are no longer kept, only those after {floor}: list again");
            return Err(Fault::new(ErrorReason::HistoryGone, message));
        };
        Ok(usize::try_from(index).ok().and_then(|index| self.entries.get(index)).map(|entry| entry.change.clone()))
    }
}

impl Drop for History {
    fn drop(&mut self) {
        drop(self.forget_through(self.latest()));
    }
}

pub type SharedHistory = Arc<Mutex<History>>;

/// The histories of all namespaces. Its own lock comes before theirs.
pub struct Histories {
    max_bytes: usize,
    bytes: AtomicUsize,
    members: Mutex<Vec<Weak<Mutex<History>>>>,
}

impl Histories {
    pub fn new(max_bytes: usize) -> Histories {
        Histories { max_bytes, bytes: AtomicUsize::new(0), members: Mutex::default() }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub fn open(self: &Arc<Self>, max_events: usize) -> SharedHistory {
        let history = Arc::new(Mutex::new(History {
            floor: Revision(0),
            entries: VecDeque::new(),
            events: 0,
            max_events,
            bytes: 0,
            reprieves: 0,
            all: self.clone(),
        }));
        let mut members = self.members.lock();
        if members.len() == members.capacity() {
            members.retain(|member| member.strong_count() > 0);
            let alive = members.len();
            members.reserve(alive);
        }
        members.push(Arc::downgrade(&history));
        history
    }

    /// If the histories take too much, cuts the largest down to one size. `spared` is a history and the revision after
    /// which its changes stay, so that its watchers have the chance to read what has just been committed.
    pub fn make_room(&self, spared: Option<(&SharedHistory, Revision)>) {
        if self.bytes() <= self.max_bytes {
            return;
        }
        let mut members: Vec<_> = self.members.lock().iter().filter_map(Weak::upgrade).collect();
        members.sort_by_cached_key(|member| member.lock().bytes);
        // Cutting more than is needed makes this pass over all namespaces rare.
        let mut unshared = self.max_bytes - self.max_bytes / 8;
        let mut forgotten = Forgotten::default();
        for (index, member) in members.iter().enumerate() {
            let share = unshared / (members.len() - index);
            let last_to_go = match spared {
                Some((history, revision)) if Arc::ptr_eq(member, history) => revision,
                _ => Revision(u64::MAX),
            };
            let mut history = member.lock();
            forgotten.0.append(&mut history.forget_while(|own, _| own.bytes > share && own.floor < last_to_go).0);
            unshared -= history.bytes.min(share);
        }
    }
}
