//! Tasks that choose among many resources by a selector.

use std::cell::Cell;

use super::exhaustive::{check_outcome, fewest_moves};
use super::*;
use crate::ledger::schedule::Schedule;
use crate::model::{Labels, Need, OrderName, ReservationId, ResourceName};
use crate::testing::{book, for_seeds, random_span};

fn pool(resources: usize) -> Ledger {
    let mut ledger = Ledger::default();
    for index in 0..resources {
        let name = format!("r{index}");
        put(&mut ledger, Resource { labels: class(), ..Resource::new(name.as_str().into(), Units::ONE) });
    }
    ledger
}

fn class() -> Labels {
    Labels::from([("class".into(), "pool".into())])
}

fn pooled(task: Task) -> Task {
    Task { needs: vec![Need { selector: class(), ..Need::one_of(Vec::new()) }], ..task }
}

/// Counts how often a schedule is asked for.
struct Counted(Ledger, Cell<usize>);

impl View for Counted {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        self.1.update(|count| count + 1);
        self.0.schedule(name)
    }

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>> {
        self.0.reservation(id)
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        self.0.select(selector).into_iter().inspect(|_| self.1.update(|count| count + 1)).collect()
    }

    fn successors(&self, id: &ReservationId) -> Vec<Arc<Reservation>> {
        self.0.successors(id)
    }

    fn order(&self, name: &OrderName) -> Vec<Arc<Reservation>> {
        self.0.order(name)
    }
}

/// The work of an insert into a pool that tasks of these lengths fill.
fn work_on_full_pool(resources: usize, lengths: [i64; 4], preempt: bool) -> usize {
    let mut ledger = pool(resources);
    let horizon = lengths.iter().sum();
    for resource in 0..resources {
        let mut start = 0;
        for length in lengths {
            let task = Arc::new(pooled(task(format!("{resource}-{start}"), length, 0, horizon)));
            let interval = span(start, start + length);
            let claim =
                Claim { resource: format!("r{resource}").as_str().into(), units: Units::ONE, interval, track: None };
            let held = Reservation::of_task(task, Slot::new(interval, [claim].into()), Fingerprint(0));
            ledger.commit([Event::Booked(Arc::new(held))].into());
            start += length;
        }
    }
    let view = Counted(ledger, Cell::new(0));
    let request = Insert { preempt, ..Insert::new(Task { priority: 1, ..pooled(task("new", 10, 0, horizon)) }) };
    match insert(&view, &request, Time(0), &mut Budget::unlimited()) {
        Ok(decision) => assert!(preempt && decision.events.len() == 2),
        Err(Error::DoesNotFit(refusal)) => assert!(!preempt && refusal.proven && refusal.overload.is_some()),
        Err(other) => panic!("{other}"),
    }
    view.1.get()
}

#[test]
fn ten_times_a_full_pool_costs_at_most_twenty_times_the_work() {
    for lengths in [[10; 4], [10, 7, 13, 10]] {
        for preempt in [false, true] {
            let [small, large] = [40, 400].map(|resources| work_on_full_pool(resources, lengths, preempt));
            assert!(large <= 20 * small, "{lengths:?}, {preempt}: {small} and then {large}");
        }
    }
}

#[test]
fn on_a_wide_pool_it_is_as_complete_and_minimal_as_on_a_narrow_one() {
    let mut moved = 0;
    for_seeds(300, |rng| {
        let mut ledger = pool(10);
        // Only two of the resources have any time, which keeps the exhaustive search small.
        let open = [rng.usize(..5), rng.usize(5..10)];
        for resource in (0..10).filter(|resource| !open.contains(resource)) {
            book(&mut ledger, &format!("wall{resource}"), &format!("r{resource}"), span(0, 5), 1).unwrap();
        }
        for id in 0..9 {
            let window = random_span(rng, 5, 3);
            let request = Insert::new(pooled(task(id, 1, window.start.0, window.end.0)));
            let least = fewest_moves(&ledger, &request);
            match submit(&mut ledger, &request) {
                Ok(outcome) => {
                    check_outcome(&ledger, &request, &outcome);
                    assert!(outcome.fewest_moves && least == Some(outcome.moves.len()));
                    moved += outcome.moves.len();
                }
                Err(refusal) => assert!(least.is_none() && refusal.proven),
            }
        }
    });
    assert!(moved > 50, "{moved}");
}
