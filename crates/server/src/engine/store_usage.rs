//! How much of the store a namespace takes.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

pub struct StoreUsage {
    log_bytes: AtomicU64,
    snapshot_bytes: AtomicU64,
    min_log_bytes: u64,
    /// Set when the store may hold space that the namespace no longer needs.
    has_leftovers: AtomicBool,
}

impl StoreUsage {
    pub fn new(min_log_bytes: u64) -> StoreUsage {
        StoreUsage {
            log_bytes: AtomicU64::new(0),
            snapshot_bytes: AtomicU64::new(0),
            min_log_bytes,
            has_leftovers: AtomicBool::new(false),
        }
    }

    pub fn log_bytes(&self) -> u64 {
        self.log_bytes.load(Relaxed)
    }

    /// Waiting for a share of the last snapshot's size bounds both the work of snapshots and the time of a replay.
    pub fn has_long_log(&self) -> bool {
        self.log_bytes() > self.min_log_bytes.max(self.snapshot_bytes.load(Relaxed) / 2)
    }

    pub fn note_logged(&self, bytes: u64) {
        self.log_bytes.fetch_add(bytes, Relaxed);
    }

    pub fn note_snapshot(&self, bytes: u64, replaced_log_bytes: u64) {
        self.snapshot_bytes.store(bytes, Relaxed);
        self.log_bytes.fetch_sub(replaced_log_bytes, Relaxed);
    }

    pub fn note_leftovers(&self) {
        self.has_leftovers.store(true, Relaxed);
    }

    /// Whether leftovers were noted since this was last called.
    pub fn take_leftovers(&self) -> bool {
        self.has_leftovers.swap(false, Relaxed)
    }
}
