//! The allocators against exhaustive search, and against the inputs that are known to be hard for them.

mod adversaries;
mod exhaustive;
mod general;
mod lanes;
mod limits;
mod online;
mod orders;
mod preemption;
mod wide_pools;

use std::sync::Arc;

use super::{Insert, Inserted, insert, try_insert};
use crate::base::budget::Budget;
use crate::base::time::{Interval, Span, Time};
use crate::ledger::{Event, Ledger, View};
use crate::model::error::Error;
use crate::model::fingerprint::Fingerprint;
use crate::model::refusal::Refusal;
use crate::model::{Claim, Lane, LaneKind, Reservation, Resource, Slot, Task, Track, Units};
use crate::rules::Operation;
use crate::testing::{perform, put, span, units};

/// The resource of the tests that need only one.
const R: &str = "r0";

#[derive(Debug)]
struct Outcome {
    new: Arc<Reservation>,
    moves: Vec<(Arc<Reservation>, Arc<Reservation>)>,
    evicted: Vec<Arc<Reservation>>,
    fewest_moves: bool,
}

/// Decides and commits an insert as the server does.
fn submit(ledger: &mut Ledger, request: &Insert) -> Result<Outcome, Box<Refusal>> {
    let decision = try_insert(ledger, request, Time(0), &mut Budget::unlimited()).transpose();
    let decision = match decision.unwrap_or_else(|| insert(ledger, request, Time(0), &mut Budget::unlimited())) {
        Ok(decision) => decision,
        Err(Error::DoesNotFit(refusal)) => {
            assert_eq!(refusal.proven, refusal.doubt.is_none(), "{refusal}");
            return Err(refusal);
        }
        Err(other) => panic!("{other}"),
    };
    let Inserted::Placed { fewest_moves } = decision.answer else { panic!("the id is new") };
    let (mut moves, mut evicted) = (Vec::new(), Vec::new());
    for event in &decision.events {
        match event {
            Event::Updated { before, after, .. } => {
                assert_ne!(before.slot(), after.slot());
                moves.push((before.clone(), after.clone()));
            }
            Event::Ended { reservation, .. } => evicted.push(reservation.clone()),
            _ => {}
        }
    }
    assert!(crate::rules::still_applies(ledger, &decision.events));
    ledger.commit(decision.events);
    Ok(Outcome { new: ledger.reservation(&request.task.id).unwrap(), moves, evicted, fewest_moves })
}

fn task(id: impl ToString, length: i64, start: i64, end: i64) -> Task {
    Task::simple(id.to_string().as_str().into(), Span(length), span(start, end), vec![R.into()])
}

fn add(ledger: &mut Ledger, task: Task) -> Result<Outcome, Box<Refusal>> {
    submit(ledger, &Insert::new(task))
}

fn release(ledger: &mut Ledger, id: &str) {
    perform(ledger, &Operation::Release { id: id.into(), allow_missing: false, if_version: None }).unwrap();
}

fn one_resource(capacity: u32, lane: Option<LaneKind>) -> Ledger {
    let lane = lane.map(|kind| Lane { kind, reduction: capacity > 1 && kind != LaneKind::Online });
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource { lane, ..Resource::new(R.into(), units(capacity)) });
    ledger
}

fn fixed_window(capacity: u32, length: i64, window: i64) -> Ledger {
    one_resource(capacity, Some(LaneKind::FixedWindow { duration: Span(length), window: Span(window) }))
}

fn aligned(capacity: u32, length: i64) -> Ledger {
    one_resource(capacity, Some(LaneKind::Aligned { duration: Span(length) }))
}

/// Puts a task at a start of the test's choosing, on the first track if the resource is a lane.
fn seat(ledger: &mut Ledger, task: Task, start: i64) {
    let interval = Interval::starting(Time(start), task.duration);
    assert!(task.windows[0].contains(interval));
    let track = ledger.schedules[R].resource().lane.map(|_| Track::new(0));
    let slot = Slot::new(interval, [Claim { resource: R.into(), units: Units::ONE, interval, track }].into());
    ledger.commit([Event::Booked(Arc::new(Reservation::of_task(Arc::new(task), slot, Fingerprint(0))))].into());
}

/// The ledger as a restart builds it.
fn restarted(ledger: &Ledger) -> Ledger {
    let resources = ledger.schedules.values().map(|schedule| (schedule.resource().clone(), schedule.latest_arrival()));
    Ledger::assemble(ledger.revision, resources.collect(), ledger.reservations.iter().cloned().collect()).unwrap()
}

/// Checks that every reservation on a lane is inside its window and alone on its track.
fn check_tracks(ledger: &Ledger) {
    let mut held = Vec::new();
    for reservation in ledger.reservations.iter() {
        assert!(reservation.task().is_none_or(|task| task.windows[0].contains(reservation.interval())));
        let track = reservation.claims()[0].track.unwrap().index();
        assert!(track < ledger.schedules[R].resource().capacity.get());
        held.push((track, reservation.interval()));
    }
    held.sort_unstable();
    assert!(held.windows(2).all(|pair| pair[0].0 != pair[1].0 || pair[0].1.end <= pair[1].1.start));
}
