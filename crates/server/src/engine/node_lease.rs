//! How long a node of a cluster is sure that its namespaces are its own.

use std::time::{Duration, Instant, SystemTime};

use parking_lot::RwLock;

/// It does not hold until it is extended.
#[derive(Default)]
pub struct NodeLease(RwLock<Option<Deadline>>);

/// A moment by two clocks, which has passed once either says so. The monotonic one stands still while a machine is
/// suspended, and the wall clock can be set back.
#[derive(Clone, Copy)]
pub struct Deadline(Instant, SystemTime);

impl Deadline {
    pub fn after(wait: Duration) -> Deadline {
        Deadline(Instant::now() + wait, SystemTime::now() + wait)
    }
}

impl NodeLease {
    pub fn holds(&self) -> bool {
        self.0.read().is_some_and(|Deadline(monotonic, wall)| Instant::now() < monotonic && SystemTime::now() < wall)
    }

    pub fn extend_to(&self, deadline: Deadline) {
        *self.0.write() = Some(deadline);
    }
}
