//! The whole ledger against a model that keeps plain lists and counts tick by tick.

use fastrand::Rng;

use super::*;
use crate::base::time::{Interval, Span};
use crate::model::error::Error;
use crate::model::fingerprint::Fingerprint;
use crate::model::{Claim, Slot, Task};
use crate::rules::{self, Operation, Reschedule, Reserve};
use crate::testing::{brute, for_seeds, random, random_span, runs, span, units};

const HORIZON: i64 = 50;
const AROUND: Interval = Interval { start: Time(-5), end: Time(HORIZON + 5) };

#[derive(Clone, Default)]
struct Model {
    resources: BTreeMap<ResourceName, Resource>,
    /// Each with the slot that it was first asked for.
    slots: BTreeMap<ReservationId, (Slot, Slot)>,
}

impl Model {
    fn free_at(&self, resource: &Resource, tick: i64) -> i64 {
        brute::free_at(resource, self.slots.values().flat_map(|(slot, _)| &slot.claims), tick)
    }

    fn is_valid(&self) -> bool {
        self.slots.values().flat_map(|(slot, _)| &slot.claims).all(|claim| {
            let mut ticks = claim.interval.start.0..claim.interval.end.0;
            self.resources.get(&claim.resource).is_some_and(|resource| ticks.all(|t| self.free_at(resource, t) >= 0))
        })
    }

    /// The state after an operation, unless it must be turned down.
    fn after(&self, operation: &Operation) -> Option<Model> {
        let mut next = self.clone();
        match operation {
            Operation::Reserve(Reserve { id, slot, .. }) => {
                let (_, asked) = next.slots.entry(id.clone()).or_insert((slot.clone(), slot.clone()));
                (asked == slot).then_some(())?;
            }
            Operation::Release { id, allow_missing, .. } => {
                (next.slots.remove(id).is_some() || *allow_missing).then_some(())?;
            }
            Operation::Reschedule(Reschedule { id, slot: new, .. }) => {
                let (slot, _) = next.slots.get_mut(id)?;
                for claim in &mut slot.claims {
                    claim.interval.start = claim.interval.start + (new.interval.start - slot.interval.start);
                    claim.interval.end = claim.interval.end + (new.interval.end - slot.interval.end);
                }
                *slot = Slot {
                    claims: if new.claims.is_empty() { &slot.claims } else { &new.claims }.clone(),
                    ..new.clone()
                };
            }
            Operation::PutResource { resource, .. } => {
                next.resources.insert(resource.name.clone(), Resource::clone(resource));
            }
            Operation::DeleteResource { name } => drop(next.resources.remove(name)?),
            Operation::Edit(_) | Operation::AddOutage { .. } => unreachable!("they are not made here"),
            Operation::Confirm { id } | Operation::Pin { id, .. } => drop(next.slots.get(id)?),
        }
        next.is_valid().then_some(next)
    }
}

fn random_operation(rng: &mut Rng) -> Operation {
    let id: ReservationId = format!("a-long-prefix-{}", rng.u8(..40)).as_str().into();
    let interval = random_span(rng, HORIZON, 6);
    let claims = (0..rng.usize(1..=3)).map(|_| Claim {
        resource: random::name(rng, 4),
        units: units(rng.u32(1..=4).div_ceil(3)),
        interval: interval.widened(Span(rng.i64(0..2)), Span(rng.i64(0..2))),
        track: None,
    });
    let mut slot = Slot::new(interval, claims.collect());
    let name = random::name(rng, 4);
    match rng.u8(..20) {
        0..3 => Operation::PutResource { resource: Arc::new(random::resource(rng, name, HORIZON)), if_version: None },
        3 => Operation::DeleteResource { name },
        4..7 => Operation::Release { id, allow_missing: rng.bool(), if_version: None },
        7..10 => {
            slot.claims.truncate(rng.usize(..3));
            Operation::Reschedule(Reschedule {
                id,
                slot,
                if_version: None,
                keeps_working_time: false,
                keep_movable: false,
            })
        }
        10 => Operation::Pin { id, if_version: None },
        _ => Operation::Reserve(Reserve {
            id,
            slot,
            priority: 0,
            labels: Labels::new(),
            hold_for: None,
            pausable: false,
        }),
    }
}

fn assert_agrees(ledger: &Ledger, model: &Model, rng: &mut Rng) {
    assert!(ledger.resources.after("").map(|resource| &resource.name).eq(model.resources.keys()));
    let slots = model.slots.iter().map(|(id, (slot, _))| (id, slot.clone()));
    assert!(ledger.reservations.iter().map(|reservation| (&reservation.id, reservation.slot())).eq(slots));
    for (name, resource) in &model.resources {
        let (schedule, wanted) = (&ledger.schedules[name], rng.i64(1..=2));
        let free = schedule.free().free_intervals(AROUND, Span::ZERO, wanted);
        assert_eq!(Vec::from_iter(free), runs(AROUND, |t| model.free_at(resource, t) >= wanted));
        for segment in schedule.profile(AROUND) {
            for tick in segment.interval.start.0..segment.interval.end.0 {
                let capacity = brute::supply_at(resource, tick);
                assert_eq!((segment.capacity, segment.used), (capacity, capacity - model.free_at(resource, tick)));
            }
        }
        let when = random_span(rng, HORIZON, 8);
        let mut expected = Vec::new();
        for (id, (slot, _)) in &model.slots {
            let held = || slot.claims.iter().filter(|claim| claim.resource == *name).map(|claim| claim.interval);
            if held().any(|interval| interval.overlaps(when)) {
                expected.push((held().map(|interval| interval.start).min(), id));
            }
        }
        expected.sort();
        let holders = schedule.holders().overlapping(when);
        assert_eq!(Vec::from_iter(holders.map(|h| (Some(h.interval.start), &h.reservation.id))), expected);
    }
}

/// A refused booking names real obstacles, and its next fit is the first that the model accepts.
fn assert_explained(error: &Error, request: &Reserve, model: &Model) {
    let Error::DoesNotFit(refusal) = error else { return };
    assert!(!refusal.blockers.is_empty());
    for blocker in &refusal.blockers {
        let is_there = |claim: &Claim| claim.resource == blocker.resource && claim.interval.overlaps(blocker.interval);
        assert!(request.slot.claims.iter().any(is_there));
        assert!(blocker.reservations.iter().all(|id| model.slots[id].0.claims.iter().any(is_there)));
    }
    let first_accepted = (0..HORIZON + 10).map(Span).find(|delay| {
        let mut later = request.clone();
        later.slot.claims.iter_mut().for_each(|claim| claim.interval = claim.interval.shifted(*delay));
        model.after(&Operation::Reserve(later)).is_some()
    });
    assert_eq!(refusal.next_fit, first_accepted.map(|delay| request.slot.interval.shifted(delay)));
}

#[test]
fn the_ledger_accepts_and_answers_exactly_as_the_model_does() {
    for_seeds(40, |rng| {
        let (mut ledger, mut replayed, mut model) = (Ledger::default(), Ledger::default(), Model::default());
        for _ in 0..400 {
            let size = if rng.u8(..6) == 0 { 3 } else { 1 };
            let operations: Vec<_> = (0..size).map(|_| random_operation(rng)).collect();
            let expected = operations.iter().try_fold(model.clone(), |model, operation| model.after(operation));
            match (rules::batch(&ledger, &operations, Time(0)), expected) {
                (Ok(decision), Some(next)) => {
                    let change = ledger.commit(decision.events);
                    change.iter().flat_map(|change| &change.events).for_each(|event| replayed.apply(event));
                    model = next;
                }
                (Err(Error::InBatch { error, .. }), None) => {
                    if let [Operation::Reserve(request)] = operations.as_slice() {
                        assert_explained(&error, request, &model);
                    }
                }
                (outcome, _) => panic!("{operations:?} gave {outcome:?}"),
            }
            assert_agrees(&ledger, &model, rng);
        }
        assert_agrees(&replayed, &model, rng);
        let resources = ledger.resources.after("").map(|resource| (resource.clone(), None)).collect();
        let rebuilt = Ledger::assemble(ledger.revision, resources, ledger.reservations.iter().cloned().collect());
        assert_agrees(&rebuilt.unwrap(), &model, rng);
    });
}

#[test]
fn a_log_replayed_on_records_gives_the_ledger_that_wrote_it() {
    let step = |ledger: &mut Ledger, rng: &mut Rng| {
        let decision = rules::batch(&*ledger, &[random_operation(rng)], Time(0)).ok()?;
        ledger.commit(decision.events)
    };
    for_seeds(200, |rng| {
        let mut ledger = Ledger::default();
        (0..rng.usize(..200)).for_each(|_| drop(step(&mut ledger, rng)));
        let resources = ledger.resources.after("").map(|resource| (resource.clone(), None)).collect();
        let mut records =
            Records::new(ledger.revision, resources, ledger.reservations.iter().cloned().collect()).unwrap();
        for _ in 0..rng.usize(..400) {
            for event in step(&mut ledger, rng).iter().flat_map(|change| &change.events) {
                let record = event.reservation();
                assert_eq!(record.and_then(|record| records.reservation(&record.id)), event.before());
                records.apply(event);
            }
        }
        let loaded = records.into_ledger(|unbuilt| unbuilt.into_iter().map(Unbuilt::build).collect()).unwrap();
        assert!(loaded.reservations.iter().eq(ledger.reservations.iter()));
        let profiles = |ledger: &Ledger| {
            Vec::from_iter(ledger.schedules.values().map(|own| Vec::from_iter(own.profile(Interval::ALWAYS))))
        };
        assert_eq!(profiles(&loaded), profiles(&ledger));
    });
}

#[test]
fn stored_fingerprints_keep_their_values() {
    let labels = Labels::from([("k".into(), "v".into())]);
    let claim = Claim { resource: "r".into(), units: units(2), interval: span(0, 9), track: None };
    let slot = Slot::new(span(1, 8), [claim].into());
    let task = Task::simple("t".into(), Span(3), span(0, 9), vec!["r".into()]);
    let values = [
        Fingerprint::of_reserve(&slot, 1, &labels, Some(Span(5))).0,
        Fingerprint::of_task(&task, false, None).0,
        Fingerprint::of_admit(&"r".into(), span(0, 9), &labels).0,
    ];
    assert_eq!(values, [12119070770057054264, 12699445324928390190, 9418737653427085966]);
}
