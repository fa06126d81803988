//! What an order and a breakdown cost in the core, among few reservations and among many.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use slotwise_core::base::budget::Budget;
use slotwise_core::base::time::{Interval, Span, Time};
use slotwise_core::ledger::{Decision, Ledger};
use slotwise_core::model::fingerprint::Fingerprint;
use slotwise_core::model::{
    Claim, Link, Outage, Reservation, ReservationId, Resource, ResourceName, Revision, Slot, Task, Units,
};
use slotwise_core::rules::{self, Operation};
use slotwise_core::solve::edit::{self, MakeRoom};
use slotwise_core::solve::{InsertOrder, insert};

const RESOURCES: i64 = 100;
const HOUR: i64 = 3600 * Span::SECOND.0;
/// Each resource is busy for three hours in every four.
const CYCLE: i64 = 4;
const STEPS: i64 = 10;
const REPEATS: usize = 1001;

pub fn measure() -> Result<()> {
    let mut columns = Vec::new();
    for reservations in [10_000, 1_000_000] {
        let hours = reservations / RESOURCES * CYCLE / (CYCLE - 1);
        let ledger = workshop(hours)?;
        let mut rng = fastrand::Rng::with_seed(1);
        let mut place = || (rng.i64(0..RESOURCES), CYCLE * rng.i64(0..hours / CYCLE - 2 * STEPS));
        columns.push([median(|| order(&ledger, place()))?, median(|| outage(&ledger, place()))?]);
    }
    println!(
        "| Median of {REPEATS}, decided and checked, among reservations | 10⁴ | 10⁶ | Growth |\n|---|--:|--:|--:|"
    );
    for (row, title) in
        ["InsertOrder of ten steps into free time", "A one-hour outage with make_room"].iter().enumerate()
    {
        let (few, many) = (columns[0][row], columns[1][row]);
        println!("| {title} | {few:.1?} | {many:.1?} | {:.1}× |", many.div_duration_f64(few));
    }
    Ok(())
}

fn name(resource: i64) -> ResourceName {
    format!("machine-{}", resource % RESOURCES).as_str().into()
}

fn hours(from: i64, to: i64) -> Interval {
    Interval::new(Time(from * HOUR), Time(to * HOUR))
}

/// One-hour tasks that may each move by a working day, or to the next machine.
fn workshop(length: i64) -> Result<Ledger> {
    let resources = (0..RESOURCES).map(|resource| (Arc::new(Resource::new(name(resource), Units::ONE)), None));
    let mut reservations = Vec::new();
    for resource in 0..RESOURCES {
        let candidates = vec![name(resource), name(resource + 1)];
        for hour in (0..length).filter(|hour| hour % CYCLE < CYCLE - 1) {
            let id = format!("{resource}-{hour}").as_str().into();
            let task = Task::simple(id, Span(HOUR), hours(hour - 8, hour + 9), candidates.clone());
            let interval = hours(hour, hour + 1);
            let claim = Claim { resource: candidates[0].clone(), units: Units::ONE, interval, track: None };
            let slot = Slot::new(interval, [claim].into());
            reservations.push(Arc::new(Reservation::of_task(Arc::new(task), slot, Fingerprint(0))));
        }
    }
    Ok(Ledger::assemble(Revision(1), resources.collect(), reservations)?)
}

fn median(mut call: impl FnMut() -> Result<Duration>) -> Result<Duration> {
    let mut times = (0..REPEATS).map(|_| call()).collect::<Result<Vec<_>>>()?;
    times.sort_unstable();
    Ok(times[REPEATS / 2])
}

/// How long it takes to decide and to check a change, which must have that many events.
fn timed<T>(ledger: &Ledger, events: usize, decide: impl FnOnce() -> Result<Decision<T>>) -> Result<Duration> {
    let started = Instant::now();
    let checked = rules::check(ledger, decide()?)?;
    let time = started.elapsed();
    ensure!(checked.events.len() == events, "a change had {} events, not {events}", checked.events.len());
    Ok(time)
}

fn order(ledger: &Ledger, (resource, hour): (i64, i64)) -> Result<Duration> {
    let id = |step: i64| ReservationId::from(format!("step-{step}").as_str());
    let request = InsertOrder::new((0..STEPS).map(|step| Task {
        after: Vec::from_iter((step > 0).then(|| Link { id: id(step - 1), lag: Span::ZERO })),
        order: Some("order".into()),
        ..Task::simple(id(step), Span(HOUR), hours(hour, hour + 2 * STEPS * CYCLE), vec![name(resource + step)])
    }));
    timed(ledger, STEPS as usize, || {
        insert::try_insert_order(ledger, &request, Time(0), &mut Budget::unlimited())?
            .context("an order found no free time")
    })
}

fn outage(ledger: &Ledger, (resource, hour): (i64, i64)) -> Result<Duration> {
    let outage = Outage::new(hours(hour, hour + 1).shifted(Span(HOUR / 2)), None);
    let operation = Operation::AddOutage { name: name(resource), outage };
    // The outage itself, and the two tasks that it hits.
    timed(ledger, 3, || {
        Ok(edit::make_room(ledger, &operation, &MakeRoom::default(), Time(0), &mut Budget::unlimited())?)
    })
}
