//! The recorder.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::call::{Call, Outcome};
use super::check::{Entry, Kind, Summary, Violation, check};
use super::link::Service;
use super::{PATIENCE, PAUSE_AFTER_FAILURE};

/// The calls to one namespace, from when it was new. Clones record into the same history.
#[derive(Clone, Default)]
pub struct History(Arc<Shared>);

#[derive(Default)]
struct Shared {
    clock: AtomicU64,
    entries: Mutex<Vec<Entry>>,
    revision: AtomicU64,
}

impl History {
    pub async fn send(&self, service: &impl Service, call: &Call) -> Outcome {
        self.record(call, service.send(call)).await
    }

    /// Records a call that `sending` makes once it is polled.
    pub async fn record(&self, call: &Call, sending: impl Future<Output = Outcome>) -> Outcome {
        let start = self.tick();
        let outcome = sending.await;
        let kind = match outcome.clone() {
            Outcome::Replied(reply) => {
                self.0.revision.fetch_max(reply.revision().unwrap_or_default(), SeqCst);
                Kind::Replied { call: call.clone(), reply, end: self.tick() }
            }
            Outcome::Unknown => Kind::Unknown(call.clone()),
            Outcome::NotRun => return outcome,
        };
        self.0.entries.lock().unwrap().push(Entry { start, kind });
        outcome
    }

    /// Notes that the only server is gone, so that what has not taken effect never will. No call may be under way.
    pub fn note_restart(&self) {
        self.0.entries.lock().unwrap().push(Entry { start: self.tick(), kind: Kind::Restart });
    }

    /// The latest that any reply has shown.
    pub fn revision(&self) -> u64 {
        self.0.revision.load(SeqCst)
    }

    /// Reads the whole namespace once it is served, so that a check notices whatever is lost or half there.
    pub async fn audit(&self, service: &impl Service) {
        let started = Instant::now();
        for call in [Call::ListBookings, Call::ListResources] {
            while self.send(service, &call).await == Outcome::NotRun {
                assert!(started.elapsed() < PATIENCE, "{call:?} gets no reply");
                tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
            }
        }
    }

    pub fn check(&self) -> Result<Summary, Violation> {
        let mut entries = self.0.entries.lock().unwrap();
        entries.sort_by_key(|entry| entry.start);
        check(&entries)
    }

    fn tick(&self) -> u64 {
        self.0.clock.fetch_add(1, SeqCst)
    }
}
