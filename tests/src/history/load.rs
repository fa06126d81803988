//! Concurrent callers that make seeded calls.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use fastrand::Rng;
use tokio::task::JoinSet;

use super::call::{Call, Outcome};
use super::link::Service;
use super::{History, PATIENCE, PAUSE_AFTER_FAILURE, random};

/// The callers end when this is dropped.
pub struct Load {
    history: History,
    callers: JoinSet<()>,
    is_stopping: Arc<AtomicBool>,
}

impl Load {
    /// Starts a caller for each service.
    pub fn start(history: &History, services: impl IntoIterator<Item = impl Service>, seed: u64) -> Load {
        let (mut rng, is_stopping) = (Rng::with_seed(seed), Arc::new(AtomicBool::new(false)));
        let caller = |service| keep_calling(history.clone(), service, rng.fork(), is_stopping.clone());
        Load { callers: services.into_iter().map(caller).collect(), history: history.clone(), is_stopping }
    }

    /// Waits until the callers have been shown this many more revisions.
    pub async fn advance(&self, revisions: u64) {
        let target = self.history.revision() + revisions;
        self.until("the callers make progress", || self.history.revision() >= target).await;
    }

    /// Waits for something that must happen while the callers run.
    pub async fn until(&self, what: &str, mut has_happened: impl FnMut() -> bool) {
        let started = Instant::now();
        while !has_happened() {
            assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    }

    /// Lets the calls under way finish.
    pub async fn stop(&mut self) {
        self.is_stopping.store(true, SeqCst);
        let callers = std::mem::take(&mut self.callers);
        tokio::time::timeout(PATIENCE, callers.join_all()).await.expect("a call never returned");
    }
}

async fn keep_calling(history: History, service: impl Service, mut rng: Rng, is_stopping: Arc<AtomicBool>) {
    let (mut call, mut seen) = (random::furnishing(&mut rng), None);
    while !is_stopping.load(SeqCst) {
        match history.send(&service, &call).await {
            Outcome::Replied(reply) => {
                // Tasks are few, and the calls about them matter most.
                let task = reply.bookings().iter().find(|booking| booking.is_movable);
                seen = task.or(rng.choice(reply.bookings())).cloned().or(seen);
                let repeats = rng.u8(..12) == 0;
                call = if repeats { call } else { random::call(&mut rng, seen.as_ref()) };
            }
            // Reading until the server is back keeps the calls in doubt few, and so the check short.
            Outcome::NotRun | Outcome::Unknown => {
                call = Call::ListBookings;
                tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
            }
        }
    }
}
