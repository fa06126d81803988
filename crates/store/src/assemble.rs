//! Builds the schedules of a namespace that has been read, on several threads.

use std::thread;

use parking_lot::Mutex;
use slotwise_core::ledger::schedule::Schedule;
use slotwise_core::ledger::{Ledger, Records, Unbuilt};
use slotwise_core::model::error::Result as CoreResult;

use crate::Result;

/// A node may be serving other namespaces meanwhile.
const MAX_THREADS: usize = 4;
/// Fewer are built before a thread has started.
const RESERVATIONS_PER_THREAD: usize = 10_000;

pub fn assemble(records: Records) -> Result<Ledger> {
    let useful = (records.reservation_count() / RESERVATIONS_PER_THREAD).min(MAX_THREADS);
    let threads =
        if useful > 1 { thread::available_parallelism().map_or(1, |cores| useful.min(cores.get())) } else { 1 };
    Ok(records.into_ledger(|unbuilt| build_all(unbuilt, threads))?)
}

fn build_all(unbuilt: Vec<Unbuilt>, threads: usize) -> CoreResult<Vec<Schedule>> {
    let built = Mutex::new(Vec::with_capacity(unbuilt.len()));
    let unbuilt = Mutex::new(unbuilt.into_iter());
    let take_next = || unbuilt.lock().next();
    let work = || {
        while let Some(next) = take_next() {
            let schedule = next.build();
            built.lock().push(schedule);
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            // If no thread can start, this one does it all.
            thread::Builder::new().name("loading".into()).spawn_scoped(scope, work).ok();
        }
        work();
    });
    built.into_inner().into_iter().collect()
}
