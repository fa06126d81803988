//! The one suite that every store must pass. It is public so that tests which start a database can run it.
#![allow(clippy::unwrap_used, reason = "a test suite")]

use std::sync::Arc;

use slotwise_core::base::time::{Interval, Span, Time};
use slotwise_core::ledger::{Change, Ending, Event, Ledger, Update, View};
use slotwise_core::model::fingerprint::Fingerprint;
use slotwise_core::model::{
    Calendar, CandidateTerms, Claim, Gaps, Grid, Labels, Lane, LaneKind, Link, Outage, Reservation, Resource, Revision,
    Shift, Slot, Task, Units,
};

use crate::{Error, Lease, Piece, Record, Store, load, stage_snapshot, sweep};

/// Panics unless the store, which must be empty, behaves as the trait says.
pub fn check(store: &dyn Store) {
    assert_eq!(store.namespaces().unwrap(), [""; 0]);
    replays_what_was_appended(store);
    replaces_the_log_with_a_snapshot(store);
    ignores_an_unfinished_snapshot(store);
    notices_a_gap(store);
    store.acquire("unused").unwrap();
    assert_eq!(store.namespaces().unwrap(), ["Snapshot", "gap", "log", "unfinished", "é'; --"]);
    keeps_a_large_append_in_order(store);
}

/// A store may write these in another way than small ones.
fn keeps_a_large_append_in_order(store: &dyn Store) {
    let lease = acquire(store, "large");
    let record =
        |revision, length| Record { first: Revision(revision), last: Revision(revision), bytes: vec![7; length] };
    let records = [record(1, 10), record(2, 5 << 20), record(3, 10)];
    for record in &records {
        assert_eq!(store.append(&[(lease.clone(), record.clone())]).unwrap(), [true]);
    }
    assert!(stored_records(store, "large") == records, "the records differ");
}

fn stored_records(store: &dyn Store, namespace: &str) -> Vec<Record> {
    let mut records = Vec::new();
    let mut note = |piece| {
        records.extend(if let Piece::Record(record) = piece { Some(record) } else { None });
        Ok(())
    };
    store.read(namespace, &mut note).unwrap();
    records
}

fn acquire(store: &dyn Store, namespace: &str) -> Lease {
    store.acquire(namespace).unwrap().unwrap()
}

fn append(store: &dyn Store, lease: &Lease, changes: &[Arc<Change>]) -> bool {
    store.append(&[(lease.clone(), Record::encode(&lease.namespace, changes))]).unwrap() == [true]
}

fn after(changes: &[Arc<Change>]) -> Ledger {
    let mut ledger = Ledger::default();
    changes.iter().for_each(|change| drop(ledger.commit(change.events.clone())));
    ledger
}

fn assert_loads(store: &dyn Store, namespace: &str, ledger: &Ledger, log: &[Arc<Change>]) {
    let mut replayed = Vec::new();
    assert_equal(&load(store, namespace, &mut |change| replayed.push(Arc::new(change))).unwrap().ledger, ledger);
    assert_eq!(replayed, log);
}

fn replays_what_was_appended(store: &dyn Store) {
    let (ledger, changes) = sample(10);
    let leases = ["log", "é'; --"].map(|name| acquire(store, name));
    for group in changes.chunks(3) {
        let records = leases.clone().map(|lease| (lease.clone(), Record::encode(&lease.namespace, group)));
        assert_eq!(store.append(&records).unwrap(), [true, true]);
    }
    leases.iter().for_each(|lease| assert_loads(store, &lease.namespace, &ledger, &changes));
}

fn replaces_the_log_with_a_snapshot(store: &dyn Store) {
    let (ledger, changes) = sample(9000);
    let lease = acquire(store, "Snapshot");
    assert!(changes.chunks(1000).all(|group| append(store, &lease, group)));
    for covered in [500, 8500] {
        let partial = after(&changes[..covered]);
        stage_snapshot(store, &lease, partial.clone()).unwrap();
        store.checkpoint(&lease, partial.revision).unwrap();
        assert_loads(store, "Snapshot", &ledger, &changes[covered..]);
    }
    sweep(store, &lease).unwrap();
    assert_loads(store, "Snapshot", &ledger, &changes[8500..]);
    let kept = Vec::from_iter(stored_records(store, "Snapshot").iter().map(|record| record.first.0));
    assert_eq!(kept, [8001, 9001]);
}

fn ignores_an_unfinished_snapshot(store: &dyn Store) {
    let (ledger, changes) = sample(5);
    let lease = acquire(store, "unfinished");
    assert!(append(store, &lease, &changes));
    (0..3).for_each(|index| store.stage(&lease, index, b"left by a crash").unwrap());
    assert_loads(store, "unfinished", &ledger, &changes);
    stage_snapshot(store, &lease, ledger.clone()).unwrap();
    store.checkpoint(&lease, ledger.revision).unwrap();
    assert_loads(store, "unfinished", &ledger, &[]);
}

/// For stores that several servers can open: a lease ends when its namespace is acquired again.
pub fn check_fencing(store: &dyn Store) {
    let (ledger, changes) = sample(5);
    let (old, new) = (acquire(store, "fenced"), acquire(store, "fenced"));
    assert!(!append(store, &old, &changes[..2]));
    assert_eq!(store.stage(&old, 0, b"chunk"), Err(Error::Fenced));
    assert_eq!(store.checkpoint(&old, ledger.revision), Err(Error::Fenced));
    assert_eq!(store.sweep(&old), Err(Error::Fenced));
    assert!(append(store, &new, &changes));
    assert_loads(store, "fenced", &ledger, &changes);
}

fn notices_a_gap(store: &dyn Store) {
    let (_, changes) = sample(5);
    let lease = acquire(store, "gap");
    assert!(append(store, &lease, &changes[..2]) && append(store, &lease, &changes[3..]));
    let error = load(store, "gap", &mut drop).err().unwrap().to_string();
    assert!(error.contains(r#"namespace "gap""#) && error.contains("after revision 2 are missing"), "{error}");
}

pub fn assert_equal(actual: &Ledger, expected: &Ledger) {
    assert_eq!(actual.revision, expected.revision);
    assert!(actual.reservations.iter().eq(expected.reservations.iter()), "the reservations differ");
    let describe = |ledger: &Ledger| -> Vec<_> {
        let schedules = ledger.schedules.values();
        schedules
            .map(|s| (s.resource().clone(), s.latest_arrival(), Vec::from_iter(s.profile(Interval::ALWAYS))))
            .collect()
    };
    assert!(describe(actual) == describe(expected), "the resources differ");
}

/// A ledger made by every kind of event, with every kind of field and `bookings` plain bookings, and its changes.
pub fn sample(bookings: i64) -> (Ledger, Vec<Arc<Change>>) {
    let (mut ledger, mut changes) = (Ledger::default(), Vec::new());
    let mut commit =
        |make: &dyn Fn(&Ledger) -> Event| changes.extend(ledger.commit([make(&ledger)].into()).map(Arc::new));
    let span = |start, end| Interval::new(Time(start), Time(end));
    let labels = Labels::from([("class".into(), "mill".into())]);
    let text = String::from;
    let mill = Resource {
        labels: labels.clone(),
        up: vec![Interval::ALWAYS],
        calendar: Some(Calendar {
            time_zone: text("UTC"),
            first_day: text("1970-01-01"),
            last_day: text("1970-01-02"),
            shifts: vec![Shift {
                rrule: text("FREQ=DAILY"),
                start: text("00:00"),
                end: text("00:01"),
                first_day: text("1970-01-01"),
                last_day: text("1970-01-02"),
            }],
            closed_days: vec![text("1970-01-02")],
            expanded: vec![span(0, 60_000_000)],
        }),
        down: vec![
            Outage::new(span(-9, -8), None),
            Outage { id: text("bearing"), ..Outage::new(span(0, 5), Units::new(1)) },
        ],
        ..Resource::new("mill".into(), Units::new(9).unwrap())
    };
    commit(&|_| Event::ResourcePut(Arc::new(mill.clone())));
    let (duration, window) = (Span(2), Span(8));
    let kinds = [
        LaneKind::Online,
        LaneKind::Aligned { duration },
        LaneKind::FixedWindow { duration, window },
        LaneKind::Online,
    ];
    for (name, kind) in ["online", "aligned", "fixed", "gone"].into_iter().zip(kinds) {
        let lane = Some(Lane { kind, reduction: kind != LaneKind::Online });
        commit(&|_| Event::ResourcePut(Arc::new(Resource { lane, ..Resource::new(name.into(), Units::ONE) })));
    }
    commit(&|ledger| Event::ResourceDeleted(ledger.resources.get("gone").unwrap().clone()));
    commit(&|_| Event::Arrived { resource: "online".into(), start: Time(-3) });

    let slot = |start| {
        let claim =
            Claim { resource: "mill".into(), units: Units::ONE, interval: span(start - 1, start + 4), track: None };
        Slot::new(span(start, start + 2), [claim].into())
    };
    let endings = [Ending::Released, Ending::Expired, Ending::Evicted, Ending::Pruned];
    for (id, ending) in ["a", "b", "c", "d", "kept"].into_iter().zip(endings.map(Some).into_iter().chain([None])) {
        let mut task = Task::simple(id.into(), duration, span(0, 50), vec!["mill".into()]);
        (task.priority, task.labels, task.grid) = (-4, labels.clone(), Some(Grid { step: Span(2), origin: Time(-2) }));
        let need = &mut task.needs[0];
        (need.selector, need.setup, need.teardown) = (labels.clone(), Span(1), Span(2));
        need.options.push(CandidateTerms {
            resource: "x".into(),
            windows: vec![span(1, 9)],
            setup: Some(Span(0)),
            teardown: None,
            duration: Some(duration),
        });
        let hold = Reservation::of_task(Arc::new(task), slot(0), Fingerprint(u64::MAX)).with_expiry(Some(Time::MAX));
        commit(&|_| Event::Booked(Arc::new(hold.clone())));
        let current = |ledger: &Ledger| ledger.reservation(&id.into()).unwrap();
        commit(&|l| Event::updated(Update::Moved, current(l), current(l).moved_to(slot(2))));
        let Some(how) = ending else { continue };
        commit(&|l| Event::updated(Update::Confirmed, current(l), current(l).revised().with_expiry(None)));
        commit(&|l| Event::updated(Update::Pinned, current(l), current(l).revised().with_task(None)));
        commit(&|l| Event::Ended { how, reservation: current(l) });
    }
    let [cut, paint] = linked_steps();
    commit(&|_| Event::Booked(Arc::new(cut.clone())));
    commit(&|_| Event::Booked(Arc::new(paint.clone())));
    let current = |ledger: &Ledger| ledger.reservation(&paint.id).unwrap();
    commit(&|l| Event::updated(Update::Pinned, current(l), current(l).revised().pinned()));
    let edited = |ledger: &Ledger| current(ledger).revised().with_details(|details| details.is_updated = true);
    commit(&|l| Event::updated(Update::Edited, current(l), edited(l)));
    for index in 0..bookings {
        let id = format!("booking-{index}");
        commit(&|_| Event::Booked(Arc::new(Reservation::new(id.as_str().into(), slot(index * 3), Fingerprint(7)))));
    }
    (ledger, changes)
}

/// Two steps of an order, of which the first pauses.
fn linked_steps() -> [Reservation; 2] {
    let span = |start, end| Interval::new(Time(start), Time(end));
    let step = |id: &str, duration| Task {
        order: Some("chair".into()),
        due: Some(Time(-70)),
        weight: 3,
        grid: Some(Grid { step: Span(1), origin: Time(0) }),
        step_from_opening: true,
        ..Task::simple(id.into(), Span(duration), span(-100, 0), vec!["mill".into()])
    };
    let book = |task, interval, gaps| {
        let claim = Claim { resource: "mill".into(), units: Units::ONE, interval, track: None };
        let slot = Slot { gaps: Gaps::new(vec![gaps]), ..Slot::new(interval, [claim].into()) };
        Reservation::of_task(Arc::new(task), slot, Fingerprint(1))
    };
    let cut = Task { pausable: true, ..step("cut", 7) };
    let paint = Task { after: vec![Link { id: "cut".into(), lag: Span(4) }], ..step("paint", 5) };
    [book(cut, span(-100, -90), vec![span(-98, -97), span(-95, -93)]), book(paint, span(-80, -75), Vec::new())]
}
