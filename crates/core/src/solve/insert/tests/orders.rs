//! Insert and InsertOrder with mixed lengths, links and pauses, against exhaustive search.

use std::sync::Arc;

use fastrand::Rng;

use crate::base::budget::Budget;
use crate::base::time::{Direction, Span, Time};
use crate::ledger::{Decision, Ledger};
use crate::model::error::{Error, Result};
use crate::model::{Link, Resource, Task};
use crate::problem::Terms;
use crate::query::slots;
use crate::solve::insert::{Inserted, insert_order, try_insert_order};
use crate::solve::{InsertOrder, Placement};
use crate::testing::exhaustive::{self, Board, Item};
use crate::testing::workshop::{self, Kind, Tally, commit, fewest_moves, is_movable};
use crate::testing::{for_seeds, put, span, units};

fn decide(ledger: &Ledger, request: &InsertOrder) -> Result<Decision<Inserted>> {
    let quick = try_insert_order(ledger, request, Time(0), &mut Budget::unlimited()).transpose();
    quick.unwrap_or_else(|| insert_order(ledger, request, Time(0), &mut Budget::unlimited()))
}

fn random_order(rng: &mut Rng, ledger: &Ledger, kind: Kind, most_tasks: usize) -> InsertOrder {
    let mut earlier = workshop::ids(ledger);
    let mut tasks = Vec::new();
    for index in 0..rng.usize(1..=most_tasks) {
        let mut task = workshop::task(rng, kind, &format!("new{index}"), &earlier);
        if kind == Kind::Any && index > 0 && rng.bool() && task.after.is_empty() {
            task.after.extend(earlier.last().map(|id| Link { id: id.clone(), lag: Span::ZERO }));
        }
        earlier.push(task.id.clone());
        tasks.push(task);
    }
    rng.shuffle(&mut tasks);
    InsertOrder {
        placement: [Placement::Earliest, Placement::Latest, Placement::Balanced, Placement::LeastContended]
            [rng.usize(..4)],
        max_moves: (rng.u8(..8) == 0).then(|| rng.u32(..3)),
        frozen_before: (rng.u8(..6) == 0).then(|| Time(rng.i64(0..6))),
        ..InsertOrder::new(tasks)
    }
}

fn least_moves(ledger: &Ledger, request: &InsertOrder) -> Option<usize> {
    let items = request.tasks.iter().map(|task| Item::new(ledger, task, request.frozen_before)).collect();
    fewest_moves(ledger, items, None, request.frozen_before)
}

fn assert_within_terms(ledger: &Ledger, request: &InsertOrder) {
    for task in &request.tasks {
        let slot = ledger.reservations.get(&task.id).unwrap().slot();
        assert!(exhaustive::slots(ledger, task, request.frozen_before).contains(&slot), "{task:?} at {slot:?}");
    }
}

fn tally(kind: Kind, seeds: u64, existing: usize, most_new: usize) -> Tally {
    let mut tally = Tally::default();
    for_seeds(seeds, |rng| {
        let mut ledger = workshop::ledger(rng, kind, existing);
        let request = random_order(rng, &ledger, kind, most_new);
        let least = least_moves(&ledger, &request);
        match decide(&ledger, &request) {
            Ok(decision) => {
                let (Inserted::Placed { fewest_moves }, effects) = commit(&mut ledger, decision, None) else {
                    panic!("the ids are new")
                };
                effects.assert_moves_allowed(&ledger, request.frozen_before);
                assert_within_terms(&ledger, &request);
                assert!(
                    effects.evicted.is_empty()
                        && request.max_moves.is_none_or(|most| effects.moved.len() <= most as usize)
                );
                tally.accepted(least, effects.moved.len(), fewest_moves);
            }
            Err(Error::DoesNotFit(refusal)) => {
                assert!(refusal.tasks.iter().any(|id| request.tasks.iter().any(|task| task.id == *id)), "{refusal}");
                tally.refused(least, request.max_moves, refusal.proven);
            }
            Err(other) => panic!("{other}"),
        }
    });
    tally
}

#[test]
fn a_task_of_any_length_fits_exactly_if_it_can_and_with_the_fewest_moves() {
    tally(Kind::Solitary, 3000, 9, 1).assert_exact();
}

#[test]
fn so_do_several_without_links() {
    tally(Kind::Solitary, 1500, 7, 3).assert_exact();
}

#[test]
fn with_links_and_pauses_no_claim_is_wrong_and_little_is_missed() {
    tally(Kind::Any, 4000, 7, 3).assert_strong();
}

#[test]
fn free_time_gives_the_earliest_end_and_the_latest_start() {
    let mut with_gaps = 0;
    for_seeds(4000, |rng| {
        let ledger = workshop::ledger(rng, Kind::Any, 3);
        let task = workshop::task(rng, Kind::Any, "new", &workshop::ids(&ledger));
        let mut board = Board::new(&ledger, ledger.reservations.iter()).unwrap();
        let mut free = exhaustive::slots(&ledger, &task, None);
        free.retain(|slot| board.allows(&task.id, &task.after, slot));
        let terms = Terms::of_new(&ledger, &task).unwrap();
        let first = |direction| slots::first(&ledger, &terms, direction, &mut Budget::unlimited()).unwrap();
        let (earliest, latest) = (first(Direction::Forward), first(Direction::Backward));
        assert_eq!(earliest.as_ref().map(|slot| slot.interval.end), free.iter().map(|slot| slot.interval.end).min());
        assert_eq!(latest.as_ref().map(|slot| slot.interval.start), free.iter().map(|slot| slot.interval.start).max());
        let listed = slots::list(&ledger, &terms, Direction::Forward, 100, &mut Budget::unlimited()).unwrap();
        let balanced = slots::balanced(&ledger, &terms, &mut Budget::unlimited()).unwrap();
        assert_eq!(balanced.as_ref().map(|slot| slot.interval), earliest.as_ref().map(|slot| slot.interval));
        assert!(listed.iter().chain(&earliest).chain(&latest).chain(&balanced).all(|slot| free.contains(slot)));
        if task.grid.is_some() {
            assert!(free.iter().all(|slot| listed.iter().any(|own| own.interval == slot.interval)));
        }
        with_gaps += usize::from(listed.iter().any(|slot| !slot.gaps.is_empty()));
    });
    assert!(with_gaps > 30, "{with_gaps}");
}

#[test]
fn preemption_takes_whole_orders_of_lower_priority_and_only_as_a_last_resort() {
    let (mut with_orders, mut needless) = (0, 0);
    for_seeds(4000, |rng| {
        let mut ledger = workshop::ledger(rng, Kind::Any, 7);
        let request = InsertOrder { preempt: true, max_moves: None, ..random_order(rng, &ledger, Kind::Any, 2) };
        let (before, frozen_before) = (ledger.clone(), request.frozen_before);
        let lowest = request.tasks.iter().map(|task| task.priority).min().unwrap();
        match decide(&ledger, &request) {
            Ok(decision) => {
                let (_, effects) = commit(&mut ledger, decision, None);
                effects.assert_moves_allowed(&ledger, frozen_before);
                effects.assert_evictions_whole(&before, None, frozen_before);
                assert_within_terms(&ledger, &request);
                for victim in &effects.evicted {
                    let steps = before
                        .reservations
                        .iter()
                        .filter(|held| held.order().is_some() && held.order() == victim.order());
                    assert!(
                        steps.chain([victim]).all(|held| is_movable(held, frozen_before) && held.priority < lowest)
                    );
                }
                with_orders += usize::from(effects.evicted.iter().any(|victim| victim.order().is_some()));
                needless += usize::from(!effects.evicted.is_empty() && least_moves(&before, &request).is_some());
            }
            Err(Error::DoesNotFit(refusal)) if refusal.proven => {
                // The tasks that can go by themselves are a part of those that may go.
                let is_loner = |id| {
                    let links = ledger.reservations.iter().flat_map(|held| held.after());
                    links.chain(request.tasks.iter().flat_map(|task| &task.after)).all(|link| link.id != id)
                };
                let mut emptied = ledger.clone();
                let loners =
                    ledger.reservations.iter().filter(|held| held.order().is_none() && is_loner(held.id.clone()));
                let victims = loners.filter(|held| is_movable(held, frozen_before) && held.priority < lowest);
                emptied.commit(victims.cloned().map(crate::ledger::Event::evicted).collect());
                assert_eq!(least_moves(&emptied, &request), None, "{refusal}");
            }
            Err(Error::DoesNotFit(_)) => {}
            Err(other) => panic!("{other}"),
        }
    });
    assert!(with_orders > 10 && needless == 0, "{with_orders} {needless}");
}

#[test]
fn the_longest_order_fits_and_can_be_pushed_along() {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource::new("r".into(), units(1)));
    let step = |index: usize| Task {
        after: Vec::from_iter(
            index.checked_sub(1).map(|earlier| Link { id: format!("s{earlier}").as_str().into(), lag: Span::TICK }),
        ),
        ..Task::simple(format!("s{index}").as_str().into(), Span(2), span(0, 3001), vec!["r".into()])
    };
    let decision = decide(&ledger, &InsertOrder::new((0..1000).rev().map(step))).unwrap();
    ledger.commit(decision.events);
    let rush = Arc::new(Task::simple("rush".into(), Span(2), span(0, 2), vec!["r".into()]));
    let decision = decide(&ledger, &InsertOrder { tasks: vec![rush], ..InsertOrder::new([]) }).unwrap();
    assert!(crate::rules::still_applies(&ledger, &decision.events));
    assert_eq!(decision.events.len(), 1001);
}
