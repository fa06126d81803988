//! The general allocator.

use std::cell::RefCell;
use std::collections::BTreeSet;

use fastrand::Rng;

use super::exhaustive::{check_outcome, check_overload, fewest_moves};
use super::*;
use crate::base::budget::Exhausted;
use crate::model::refusal::Doubt;
use crate::model::{Grid, Labels, Need, OrderName, Outage, ReservationId, ResourceName};
use crate::solve::Placement;
use crate::testing::{book, for_seeds, random, random_span};

/// What a run of inserts came to.
#[derive(Debug, Default)]
struct Tally {
    /// Inserts that took one move, and more.
    single: usize,
    several: usize,
    /// Those that moved more than they had to, or did not say that they had not.
    not_minimal: usize,
    not_claimed: usize,
    /// Feasible inserts that were refused, and those of them that one move would have served.
    missed: usize,
    missed_single: usize,
    proven: usize,
    unproven: usize,
    overloads: usize,
}

impl Tally {
    /// Makes an insert, and checks all that holds of any.
    fn insert(&mut self, ledger: &mut Ledger, request: &Insert) {
        let least = fewest_moves(ledger, request);
        let is_allowed = least.is_some_and(|least| request.max_moves.is_none_or(|most| least <= most as usize));
        match submit(ledger, request) {
            Ok(outcome) => {
                check_outcome(ledger, request, &outcome);
                let is_minimal = least == Some(outcome.moves.len());
                assert!(is_minimal || !outcome.fewest_moves, "{least:?} would do: {outcome:?}");
                self.single += usize::from(outcome.moves.len() == 1);
                self.several += usize::from(outcome.moves.len() > 1);
                self.not_minimal += usize::from(!is_minimal);
                self.missed_single += usize::from(!is_minimal && least == Some(1));
                self.not_claimed += usize::from(!outcome.fewest_moves);
            }
            Err(refusal) => {
                assert!(least.is_none() || !refusal.proven, "{least:?} would do: {refusal}");
                refusal.overload.iter().for_each(|overload| check_overload(ledger, request, overload));
                self.missed += usize::from(is_allowed);
                self.missed_single += usize::from(is_allowed && least == Some(1));
                self.proven += usize::from(refusal.proven);
                self.unproven += usize::from(least.is_none() && refusal.doubt == Some(Doubt::GaveUp));
                self.overloads += usize::from(refusal.overload.is_some());
            }
        }
    }
}

/// Resources, bookings and downtime on a grid of `cell`.
pub fn grid_ledger(rng: &mut Rng, resources: usize, cell: i64, cells: i64) -> Ledger {
    let mut ledger = Ledger::default();
    for index in 0..resources {
        let mut resource =
            Resource::new(format!("r{index}").as_str().into(), units(rng.u32(1..=3).min(rng.u32(1..=3))));
        let interval = grid_span(rng, cell, cells, 2);
        resource.down.extend((rng.u8(..3) == 0).then_some(Outage::new(interval, Some(Units::ONE))));
        put(&mut ledger, resource);
    }
    book(&mut ledger, "fixed", random::name(rng, resources).as_str(), grid_span(rng, cell, cells, 2), 1).ok();
    ledger
}

fn grid_span(rng: &mut Rng, cell: i64, cells: i64, longest: i64) -> Interval {
    let Interval { start, end } = random_span(rng, cells, longest);
    span(start.0 * cell, end.0 * cell)
}

pub fn grid_task(rng: &mut Rng, id: usize, resources: usize, cell: i64, cells: i64) -> Task {
    let windows = (0..rng.usize(1..=2).min(rng.usize(1..=2))).map(|_| grid_span(rng, cell, cells, 3)).collect();
    let needs = vec![Need::one_of((0..rng.usize(1..=2)).map(|_| random::name(rng, resources)).collect())];
    let grid = (rng.u8(..4) == 0).then(|| Grid { step: Span([1, cell, 2 * cell][rng.usize(..3)]), origin: Time(0) });
    Task { windows, needs, grid, priority: rng.i32(0..3), ..task(id, cell, 0, 0) }
}

/// Any options but `preempt`, with `frozen_before` on a multiple of `cell`.
fn request(rng: &mut Rng, task: Task, cell: i64) -> Insert {
    Insert {
        placement: [Placement::Earliest, Placement::Latest][rng.usize(..2)],
        max_moves: (rng.u8(..8) == 0).then(|| rng.u32(..3)),
        frozen_before: (rng.u8(..8) == 0).then(|| Time(cell * rng.i64(0..4))),
        pin: rng.u8(..12) == 0,
        ..Insert::new(task)
    }
}

#[test]
fn on_a_grid_it_is_complete_and_minimal() {
    let mut tally = Tally::default();
    for_seeds(1500, |rng| {
        let (resources, cell) = (rng.usize(1..=2), rng.i64(1..=2));
        let mut ledger = grid_ledger(rng, resources, cell, 6);
        for id in 0..9 {
            let task = grid_task(rng, id, resources, cell, 6);
            tally.insert(&mut ledger, &request(rng, task, cell));
        }
    });
    assert_eq!((tally.missed, tally.unproven, tally.not_minimal, tally.not_claimed), (0, 0, 0, 0), "{tally:?}");
    assert!(tally.several > 50 && tally.proven > 1000 && tally.overloads > 1000, "{tally:?}");
}

#[test]
fn equal_tasks_on_one_resource_fit_whenever_they_can() {
    let mut tally = Tally::default();
    for_seeds(1500, |rng| {
        let (length, horizon) = (rng.i64(2..=4), 20);
        let bookings = rng.usize(..2);
        let mut ledger = match rng.bool() {
            true => random::ledger(rng, 1, bookings, horizon),
            false => one_resource(rng.u32(1..=2), None),
        };
        let grid = (rng.u8(..5) == 0).then(|| Grid { step: Span(rng.i64(2..=3)), origin: Time(1) });
        for id in 0..8 {
            let start = rng.i64(0..horizon - length);
            let task = Task { grid, ..task(id, length, start, (start + length + rng.i64(0..8)).min(horizon)) };
            tally.insert(&mut ledger, &Insert { max_moves: None, ..request(rng, task, 1) });
        }
    });
    assert_eq!((tally.missed, tally.unproven, tally.missed_single), (0, 0, 0), "{tally:?}");
    assert!(tally.several > 100 && tally.not_minimal * 20 < tally.several && tally.proven > 1000, "{tally:?}");
}

#[test]
fn whatever_the_tasks_its_claims_are_true_and_one_move_is_found() {
    let mut tally = Tally::default();
    for_seeds(1500, |rng| {
        let mut ledger = random::ledger(rng, 3, 2, 12);
        for id in 0..7 {
            let task = random::task(rng, &id.to_string(), 3, 12);
            if crate::problem::Terms::of_new(&ledger, &task).is_ok() {
                let placement = if rng.bool() { Placement::LeastContended } else { Placement::Earliest };
                tally.insert(&mut ledger, &Insert { placement, ..request(rng, task, 1) });
            }
            // Stored selectors then match other resources than before.
            if rng.u8(..8) == 0 {
                let resource = Resource::clone(ledger.schedules[&random::name(rng, 3)].resource());
                put(&mut ledger, Resource { labels: Labels::new(), ..resource });
            }
        }
    });
    assert_eq!(tally.missed_single, 0, "{tally:?}");
    assert!(tally.single > 100 && tally.several > 10 && tally.overloads > 200, "{tally:?}");
}

#[test]
fn nearly_equal_tasks_draw_no_false_claim() {
    let mut tally = Tally::default();
    for_seeds(1500, |rng| {
        let mut ledger = grid_ledger(rng, 2, 2, 5);
        book(&mut ledger, "odd", R, random_span(rng, 10, 2), 1).ok();
        for id in 0..8 {
            let mut task = grid_task(rng, id, 2, 2, 5);
            match rng.u8(..16) {
                0 => task.duration = Span(rng.i64(1..=3)),
                1 => task.windows[0] = task.windows[0].shifted(Span(1)),
                2 => task.needs[0].teardown = Span(1),
                3 => task.needs[0].units = units(2),
                4 => task.grid = Some(Grid { step: Span(3), origin: Time(0) }),
                _ => {}
            }
            tally.insert(&mut ledger, &request(rng, task, 1));
        }
    });
    assert_eq!((tally.missed, tally.unproven, tally.missed_single), (0, 0, 0), "{tally:?}");
    assert!(tally.several > 30, "{tally:?}");
}

#[test]
fn tasks_of_mixed_lengths_fit_whenever_they_can_in_a_small_group() {
    let mut tally = Tally::default();
    for_seeds(1000, |rng| {
        let resources = rng.usize(1..=2);
        let mut ledger = grid_ledger(rng, resources, 1, 24);
        for id in 0..8 {
            let (length, start) = (rng.i64(1..=6), rng.i64(0..14));
            let needs = vec![Need::one_of((0..2).map(|_| random::name(rng, resources)).collect())];
            let task = Task { needs, ..task(id, length, start, start + length + rng.i64(0..8)) };
            tally.insert(&mut ledger, &Insert::new(task));
        }
    });
    assert_eq!((tally.missed, tally.unproven, tally.missed_single), (0, 0, 0), "{tally:?}");
    assert!(tally.several > 100 && tally.not_minimal * 10 < tally.several, "{tally:?}");
}

/// Each task may move one cell on, so a task that needs the first cell moves them all.
fn dominoes(count: i64) -> Ledger {
    let mut ledger = one_resource(1, None);
    (0..count).for_each(|id| seat(&mut ledger, task(id, 10, 10 * id, 10 * id + 20), 10 * id));
    ledger
}

#[test]
fn a_refusal_says_whether_it_gave_up_was_capped_or_is_proven() {
    let mut ledger = dominoes(200);
    let request = Insert::new(task("new", 10, 0, 10));
    let Err(Error::DoesNotFit(tired)) = insert(&ledger, &request, Time(0), &mut Budget::steps(50)) else { panic!() };
    assert!(!tired.proven && tired.to_string().contains("gave up"), "{tired}");
    let capped = submit(&mut ledger, &Insert { max_moves: Some(199), ..request.clone() }).unwrap_err();
    assert!(!capped.proven && capped.to_string().contains("max_moves is 199"), "{capped}");
    let stopped = insert(&ledger, &request, Time(0), &mut Budget::until(&|| true));
    assert_eq!(stopped.unwrap_err(), Error::Interrupted(Exhausted::Stopped));

    assert_eq!(submit(&mut ledger, &request).unwrap().moves.len(), 200);
    let full = add(&mut ledger, task("more", 10, 0, 30)).unwrap_err();
    assert!(full.proven && full.overload.is_some() && full.to_string().contains("no rearrangement can help"), "{full}");
}

/// Notes which schedules are asked for.
struct Watched(Ledger, RefCell<BTreeSet<ResourceName>>);

impl View for Watched {
    fn schedule(&self, name: &ResourceName) -> Option<&crate::ledger::schedule::Schedule> {
        self.1.borrow_mut().insert(name.clone());
        self.0.schedule(name)
    }

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>> {
        self.0.reservation(id)
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        self.0.select(selector)
    }

    fn successors(&self, id: &ReservationId) -> Vec<Arc<Reservation>> {
        self.0.successors(id)
    }

    fn order(&self, name: &OrderName) -> Vec<Arc<Reservation>> {
        self.0.order(name)
    }
}

#[test]
fn a_search_touches_only_what_it_reaches() {
    let mut ledger = dominoes(20_000);
    put(&mut ledger, Resource::new("other".into(), Units::ONE));
    release(&mut ledger, "5");
    let watched = Watched(ledger, RefCell::default());
    // The chain, then the barrier solver.
    for (start, moves) in [(0, 5), (19, 4)] {
        let request = Insert::new(task("new", 10, start, start + 11));
        let decision = insert(&watched, &request, Time(0), &mut Budget::steps(2000)).unwrap();
        assert!(decision.events.len() <= moves + 1);
    }
    assert_eq!(watched.1.into_inner(), BTreeSet::from([R.into()]));
}

#[test]
fn a_moved_task_goes_to_the_nearest_free_time_and_stays_a_hold() {
    let mut ledger = one_resource(1, None);
    book(&mut ledger, "early", R, span(0, 50), 1).unwrap();
    submit(&mut ledger, &Insert { hold_for: Some(Span(7)), ..Insert::new(task("held", 10, 0, 100)) }).unwrap();
    release(&mut ledger, "early");
    let moved = &add(&mut ledger, task("new", 5, 51, 56)).unwrap().moves[0].1;
    assert_eq!((moved.interval(), moved.expires_at()), (span(56, 66), Some(Time(7))));
}

#[test]
fn the_least_contended_slot_avoids_the_reach_of_others() {
    let mut ledger = one_resource(1, None);
    add(&mut ledger, task("flexible", 10, 0, 50)).unwrap();
    let request = Insert { placement: Placement::LeastContended, ..Insert::new(task("new", 10, 0, 100)) };
    assert_eq!(submit(&mut ledger, &request).unwrap().new.interval(), span(50, 60));
}
