//! Spreads the work of loading a namespace over several threads.

use std::thread;

use parking_lot::Mutex;

/// A node may be serving other namespaces meanwhile.
const MAX_THREADS: usize = 4;

/// The results are in the order of the items. `useful_threads` is how many there is enough work for.
pub fn map<T: Send, R: Send>(items: Vec<T>, useful_threads: usize, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let mut results = Vec::from_iter(items.iter().map(|_| None));
    let undone = Mutex::new(items.into_iter().zip(&mut results));
    let take_next = || undone.lock().next();
    on_threads(useful_threads, &|| {
        while let Some((item, result)) = take_next() {
            *result = Some(work(item));
        }
    });
    drop(undone);
    results.into_iter().flatten().collect()
}

fn on_threads(useful: usize, work: &(dyn Fn() + Sync)) {
    let cores = || thread::available_parallelism().map_or(1, |cores| cores.get());
    let threads = if useful > 1 { useful.min(MAX_THREADS).min(cores()) } else { 1 };
    thread::scope(|scope| {
        for _ in 1..threads {
            // If no thread can start, this one does it all.
            thread::Builder::new().name("loading".into()).spawn_scoped(scope, work).ok();
        }
        work();
    });
}
