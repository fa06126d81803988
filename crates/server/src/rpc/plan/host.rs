//! Lends plans the machine's cores.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use parking_lot::Mutex;
use slotwise_core::solve::plan::{Host, Timing};
use tokio::sync::watch;

use super::progress::Progress;
use crate::bugs;

/// More walkers than this gain little, and each has its own copy of the schedule.
const MAX_THREADS: usize = 16;

/// The threads for all plans together. A machine with more than two cores keeps one for other calls.
static THREADS: LazyLock<usize> = LazyLock::new(|| {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    if cores > 2 { cores - 1 } else { cores }
});
static RUNNING_PLANS: AtomicUsize = AtomicUsize::new(0);

/// One plan's share of the threads.
pub struct Threads<'a> {
    progress: &'a watch::Sender<Progress>,
}

impl Threads<'_> {
    pub fn new(progress: &watch::Sender<Progress>) -> Threads<'_> {
        RUNNING_PLANS.fetch_add(1, Ordering::Relaxed);
        Threads { progress }
    }
}

impl Drop for Threads<'_> {
    fn drop(&mut self) {
        RUNNING_PLANS.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Host for Threads<'_> {
    fn cores(&self) -> usize {
        (*THREADS / RUNNING_PLANS.load(Ordering::Relaxed)).clamp(1, MAX_THREADS)
    }

    fn run_all(&self, work: Vec<Box<dyn FnOnce() + Send + '_>>) {
        let threads = self.cores().min(work.len());
        let queue = Mutex::new(work);
        let drain = || {
            let next = || queue.lock().pop();
            while let Some(piece) = next() {
                piece();
            }
        };
        thread::scope(|scope| {
            for _ in 1..threads {
                let help = || {
                    bugs::share_containment();
                    drain();
                };
                // If a thread cannot start, the others do its work.
                thread::Builder::new().name("plan".into()).spawn_scoped(scope, help).ok();
            }
            drain();
        });
    }

    fn progress(&self, left_out: usize) {
        self.progress.send_modify(|progress| progress.left_out = Some(left_out));
    }

    fn timing(&self, timing: Timing) {
        self.progress.send_modify(|progress| progress.timing = timing);
    }
}
