//! What the core's tests share: seeds, small builders and brute-force definitions.

pub mod brute;
pub mod exhaustive;
pub mod planning;
pub mod random;
pub mod workshop;

use std::sync::Arc;

use fastrand::Rng;

use crate::base::time::{Interval, Time};
use crate::ledger::Ledger;
use crate::model::error::Result;
use crate::model::{Claim, Labels, Resource, Slot, Units};
use crate::rules::{Answer, Operation, Reserve};

/// Runs a test once for each seed, and names the seed that fails.
pub fn for_seeds(count: u64, mut test: impl FnMut(&mut Rng)) {
    struct Report(u64);
    impl Drop for Report {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("failed with seed {}", self.0);
            }
        }
    }
    for seed in 0..count {
        let _report = Report(seed);
        test(&mut Rng::with_seed(seed));
    }
}

pub fn span(start: i64, end: i64) -> Interval {
    Interval::new(Time(start), Time(end))
}

pub fn units(count: u32) -> Units {
    Units::new(count).unwrap()
}

/// A non-empty interval inside `0..horizon`, at most `longest` long.
pub fn random_span(rng: &mut Rng, horizon: i64, longest: i64) -> Interval {
    let start = rng.i64(0..horizon);
    span(start, (start + rng.i64(1..=longest)).min(horizon))
}

/// The maximal runs of ticks for which `holds` is true.
pub fn runs(within: Interval, holds: impl Fn(i64) -> bool) -> Vec<Interval> {
    crate::base::time::merged((within.start.0..within.end.0).filter(|t| holds(*t)).map(|t| span(t, t + 1)).collect())
}

pub fn perform(ledger: &mut Ledger, operation: &Operation) -> Result<Answer> {
    let decision = operation.decide(ledger, Time(0))?;
    ledger.commit(decision.events);
    Ok(decision.answer)
}

pub fn put(ledger: &mut Ledger, resource: Resource) {
    perform(ledger, &Operation::PutResource { resource: Arc::new(resource), if_version: None }).unwrap();
}

/// Makes a fixed booking.
pub fn book(ledger: &mut Ledger, id: &str, resource: &str, interval: Interval, count: u32) -> Result<Answer> {
    let claim = Claim { resource: resource.into(), units: units(count), interval, track: None };
    let slot = Slot::new(interval, [claim].into());
    perform(
        ledger,
        &Operation::Reserve(Reserve {
            id: id.into(),
            slot,
            priority: 0,
            labels: Labels::new(),
            hold_for: None,
            pausable: false,
        }),
    )
}
