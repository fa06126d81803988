//! How long a node of a cluster is sure that its namespaces are its own.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

pub struct Tenure {
    origin: Instant,
    nanos: AtomicU64,
}

impl Tenure {
    /// One that does not hold until it is extended.
    pub fn new() -> Tenure {
        Tenure { origin: Instant::now(), nanos: AtomicU64::new(0) }
    }

    pub fn holds(&self) -> bool {
        self.origin.elapsed() < Duration::from_nanos(self.nanos.load(SeqCst))
    }

    pub fn extend_to(&self, until: Instant) {
        self.nanos
            .store(u64::try_from(until.saturating_duration_since(self.origin).as_nanos()).unwrap_or(u64::MAX), SeqCst);
    }
}
