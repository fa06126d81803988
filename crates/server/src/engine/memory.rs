//! The limit on a node's memory, and the count of what takes it.
//!
//! What is counted is the footprint of records, not what the allocator reports. So a release makes room at once, and
//! data that fitted before a restart fits after it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use slotwise_core::ledger::Turnover;
use slotwise_proto::v1::ErrorReason;

use super::history::Histories;
use crate::fault::{Fault, Result};

/// The history for watchers has this fraction of the limit to itself, so that it never keeps a write out.
const HISTORY_DIVISOR: usize = 8;
/// Work that needs no more than this goes ahead even when memory is full. `--max-searches` bounds the sum.
const SMALL_WORK_BYTES: usize = 1 << 20;
/// A namespace has shrunk once it is below its peak by this many bytes, and by a quarter.
const LEAST_SHRINKAGE_BYTES: usize = 4 << 20;

pub struct Memory {
    pub limit: usize,
    /// What the limit leaves for data and work.
    room: usize,
    /// By data and work together. It can be above `room`, since what is stored must load.
    taken: AtomicUsize,
    taken_by_work: AtomicUsize,
    pub(super) histories: Arc<Histories>,
}

impl Memory {
    pub fn new(limit: usize) -> Memory {
        let history_share = limit / HISTORY_DIVISOR;
        Memory {
            limit,
            room: limit - history_share,
            taken: AtomicUsize::new(0),
            taken_by_work: AtomicUsize::new(0),
            histories: Arc::new(Histories::new(history_share)),
        }
    }

    /// Sets `bytes` aside for long work, such as a search, until the result is dropped.
    pub fn reserve(self: &Arc<Self>, bytes: usize) -> Result<WorkingMemory> {
        // The latest commit may have taken the histories past their share, and no other may follow to cut them back.
        self.histories.make_room(None);
        let mut reserved = WorkingMemory { memory: self.clone(), bytes: 0 };
        if bytes > SMALL_WORK_BYTES {
            reserved.grow_to(bytes)?;
        }
        Ok(reserved)
    }

    pub fn is_overdrawn(&self) -> bool {
        self.taken.load(Relaxed) > self.room
    }

    /// Brings the metrics up to date.
    pub fn report(&self) {
        let work = self.taken_by_work.load(Relaxed);
        let data = self.taken.load(Relaxed).saturating_sub(work);
        for (purpose, bytes) in [("data", data), ("work", work), ("history", self.histories.bytes())] {
            metrics::gauge!("slotwise_memory_bytes", "use" => purpose).set(bytes as f64);
        }
        metrics::gauge!("slotwise_memory_free_bytes").set(self.room.saturating_sub(data + work) as f64);
        metrics::gauge!("slotwise_memory_limit_bytes").set(self.limit as f64);
    }

    fn take(&self, bytes: usize) -> Result<()> {
        let within_room = |taken: usize| taken.checked_add(bytes).filter(|total| *total <= self.room);
        let Err(taken) = self.taken.fetch_update(Relaxed, Relaxed, within_room) else { return Ok(()) };
        let free = self.room.saturating_sub(taken);
        let message = format!(
            "the server's memory is full: this call needs {bytes} more bytes, and its limit (--max-memory-bytes) \
             leaves {free}; prune or release reservations, or raise the limit"
        );
        Err(Fault::new(ErrorReason::MemoryFull, message))
    }
}

/// Memory that is set aside for one piece of work.
#[must_use]
pub struct WorkingMemory {
    memory: Arc<Memory>,
    bytes: usize,
}

impl WorkingMemory {
    /// For work that learns its size as it goes.
    pub fn grow_to(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.bytes {
            self.memory.take(bytes - self.bytes)?;
            self.note(bytes);
        }
        Ok(())
    }

    /// For work that must go on even when memory is full. What it takes is then denied to others.
    pub fn overdraw_to(&mut self, bytes: usize) {
        if bytes > self.bytes {
            self.memory.taken.fetch_add(bytes - self.bytes, Relaxed);
            self.note(bytes);
        }
    }

    fn note(&mut self, bytes: usize) {
        self.memory.taken_by_work.fetch_add(bytes - self.bytes, Relaxed);
        self.bytes = bytes;
    }
}

impl Drop for WorkingMemory {
    fn drop(&mut self) {
        self.memory.taken_by_work.fetch_sub(self.bytes, Relaxed);
        self.memory.taken.fetch_sub(self.bytes, Relaxed);
    }
}

/// The footprint of one namespace. A fork counts in full, since a restart ends its sharing.
pub struct Account {
    memory: Arc<Memory>,
    bytes: AtomicUsize,
    /// The most since the namespace last gave space back.
    peak: AtomicUsize,
    /// The sum over all records that were ever removed or replaced. It wraps around.
    removed: AtomicUsize,
}

impl Account {
    pub(super) fn new(memory: Arc<Memory>) -> Account {
        Account { memory, bytes: AtomicUsize::new(0), peak: AtomicUsize::new(0), removed: AtomicUsize::new(0) }
    }

    /// Counts stored data, whether or not there is room for it.
    pub(super) fn note_loaded(&self, bytes: usize, peak: usize) {
        self.memory.taken.fetch_add(bytes, Relaxed);
        self.bytes.fetch_add(bytes, Relaxed);
        self.peak.store(peak, Relaxed);
    }

    /// Counts a change that will now be made, unless it grows the namespace and there is no room for that.
    pub(super) fn admit(&self, Turnover { added, removed }: Turnover) -> Result<()> {
        if added > removed {
            let growth = added - removed;
            self.memory.take(growth)?;
            self.peak.fetch_max(self.bytes.fetch_add(growth, Relaxed) + growth, Relaxed);
        } else {
            self.remove(removed - added);
        }
        // What was replaced left the total as it was, but is gone all the same.
        self.removed.fetch_add(added.min(removed), Relaxed);
        Ok(())
    }

    /// Stops counting records that are gone.
    pub(super) fn remove(&self, bytes: usize) {
        self.bytes.fetch_sub(bytes, Relaxed);
        self.memory.taken.fetch_sub(bytes, Relaxed);
        self.removed.fetch_add(bytes, Relaxed);
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// A running total, of which only differences mean anything.
    pub fn removed(&self) -> usize {
        self.removed.load(Relaxed)
    }

    /// Whether the store holds much that is gone, which a restart would have to load before it could drop it again.
    pub(super) fn has_shrunk(&self) -> bool {
        let peak = self.peak.load(Relaxed);
        peak.saturating_sub(self.bytes()) >= LEAST_SHRINKAGE_BYTES.max(peak / 4)
    }

    pub(super) fn reset_peak(&self) {
        self.peak.store(self.bytes(), Relaxed);
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.memory.taken.fetch_sub(self.bytes(), Relaxed);
    }
}
