//! Evictions, against trying every set of victims.

use super::exhaustive::{check_outcome, fewest_moves, is_movable};
use super::general::{grid_ledger, grid_task};
use super::*;
use crate::testing::{book, for_seeds, random};

/// The number of victims, and their priorities from the highest down.
fn cost(victims: &[Arc<Reservation>]) -> (usize, Vec<i32>) {
    let mut priorities: Vec<_> = victims.iter().map(|victim| victim.priority).collect();
    priorities.sort_unstable_by(|a, b| b.cmp(a));
    (victims.len(), priorities)
}

fn least_cost(ledger: &Ledger, request: &Insert) -> Option<(usize, Vec<i32>)> {
    let lower =
        ledger.reservations.iter().filter(|held| is_movable(held, request) && held.priority < request.task.priority);
    let lower: Vec<_> = lower.cloned().collect();
    let pick = |set: u32| (0..lower.len()).filter(|bit| set >> bit & 1 == 1).map(|bit| lower[bit].clone()).collect();
    let mut sets: Vec<Vec<_>> = (0..1 << lower.len()).map(pick).collect();
    sets.sort_by_key(|victims| cost(victims));
    let suffices = |victims: &&Vec<Arc<Reservation>>| {
        let mut without = ledger.clone();
        victims.iter().for_each(|victim| release(&mut without, victim.id.as_str()));
        fewest_moves(&without, request).is_some()
    };
    sets.last().filter(suffices).and(sets.iter().find(suffices)).map(|victims| cost(victims))
}

/// Returns how many tasks were evicted, and whether that was the best there is.
fn preempt(ledger: &mut Ledger, task: Task) -> (usize, bool) {
    let request = Insert { preempt: true, ..Insert::new(task) };
    let least = least_cost(ledger, &request);
    match submit(ledger, &request) {
        Ok(outcome) => {
            check_outcome(ledger, &request, &outcome);
            (outcome.evicted.len(), least == Some(cost(&outcome.evicted)))
        }
        Err(refusal) => {
            assert!(least.is_none() || !refusal.proven, "{least:?} would do: {refusal}");
            (0, least.is_none())
        }
    }
}

#[test]
fn on_a_grid_it_evicts_the_least_important_task_in_reach_and_only_if_it_must() {
    let mut evictions = 0;
    for_seeds(500, |rng| {
        let mut ledger = grid_ledger(rng, 2, 1, 4);
        for id in 0..10 {
            let (evicted, is_best) = preempt(&mut ledger, grid_task(rng, id, 2, 1, 4));
            assert!(is_best);
            evictions += evicted;
        }
    });
    assert!(evictions > 200, "{evictions}");
}

#[test]
fn whatever_the_tasks_it_seldom_evicts_more_than_it_must() {
    let (mut evicting, mut several, mut worse) = (0, 0, 0);
    for_seeds(700, |rng| {
        let mut ledger = random::ledger(rng, 2, 0, 9);
        for id in 0..8 {
            let task = Task { priority: id / 2, ..random::task(rng, &id.to_string(), 2, 9) };
            if crate::problem::Terms::of_new(&ledger, &task).is_ok() {
                let (evicted, is_best) = preempt(&mut ledger, task);
                evicting += usize::from(evicted > 0);
                several += usize::from(evicted > 1);
                worse += usize::from(!is_best);
            }
        }
    });
    assert!(several > 5 && worse * 25 < evicting, "{evicting} {several} {worse}");
}

#[test]
fn among_many_it_finds_the_one_place_with_a_single_victim() {
    let mut ledger = one_resource(1, None);
    for cell in 0..1000 {
        let parts = if cell == 900 { 1 } else { 2 };
        for start in (0..parts).map(|part| 11 * cell + 5 * part) {
            seat(&mut ledger, task(start, 10 / parts, start, start + 10 / parts), start);
        }
        book(&mut ledger, &format!("wall{cell}"), R, span(11 * cell + 10, 11 * cell + 11), 1).unwrap();
    }
    let request = Insert { preempt: true, ..Insert::new(Task { priority: 1, ..task("new", 10, 0, 11_000) }) };
    let outcome = submit(&mut ledger, &request).unwrap();
    assert_eq!((outcome.evicted.len(), outcome.new.interval()), (1, span(9900, 9910)));
}

#[test]
fn a_hold_cannot_evict() {
    let request = Insert { preempt: true, hold_for: Some(Span(1)), ..Insert::new(task("new", 1, 0, 1)) };
    let error = insert(&one_resource(1, None), &request, Time(0), &mut Budget::unlimited()).unwrap_err();
    assert!(error.to_string().starts_with("hold_for: cannot go with preempt"), "{error}");
}
