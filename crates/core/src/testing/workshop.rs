//! Small random workshops for the tests of orders and repair, and what is checked after any change to one.

use std::sync::Arc;

use fastrand::Rng;

use super::exhaustive::{Board, Item, assert_keeps_rules, slots};
use super::planning::seat;
use super::{book, put, random, random_span, span, units};
use crate::base::time::{Span, Time};
use crate::ledger::{Decision, Event, Ledger};
use crate::model::{CandidateTerms, Grid, Link, Need, Outage, Reservation, ReservationId, Resource, Task};
use crate::rules;

/// Every window lies before this.
pub const HORIZON: i64 = 16;
pub const RESOURCES: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Tasks without links or pauses that each take one resource of one unit, for which the searches are exact.
    Solitary,
    Any,
}

/// Resources `r0` onward with some downtime, a fixed booking at times, and up to so many movable tasks `t0` onward.
pub fn ledger(rng: &mut Rng, kind: Kind, tasks: usize) -> Ledger {
    let mut ledger = Ledger::default();
    for index in 0..RESOURCES {
        let capacity = if kind == Kind::Any && rng.u8(..4) == 0 { 2 } else { 1 };
        let mut resource = Resource::new(format!("r{index}").as_str().into(), units(capacity));
        if rng.u8(..3) == 0 {
            let night = random_span(rng, HORIZON - 2, 3).shifted(Span::TICK);
            resource.up = vec![span(0, night.start.0), span(night.end.0, HORIZON + 2)];
        }
        resource.down.extend((rng.u8(..4) == 0).then(|| Outage::new(random_span(rng, HORIZON, 2), None)));
        put(&mut ledger, resource);
    }
    if rng.bool() {
        book(&mut ledger, "fixed", random::name(rng, RESOURCES).as_str(), random_span(rng, HORIZON, 2), 1).ok();
    }
    for index in 0..tasks {
        let earlier = ids(&ledger);
        let task = task(rng, kind, &format!("t{index}"), &earlier);
        let mut board = Board::new(&ledger, ledger.reservations.iter()).unwrap();
        let mut free = slots(&ledger, &task, None);
        free.retain(|slot| board.allows(&task.id, &task.after, slot));
        // Early places leave room for the tasks that come after.
        free.truncate(rng.usize(1..=12));
        if let Some(slot) = rng.choice(free) {
            seat(&mut ledger, Arc::new(task), slot);
        }
    }
    ledger
}

pub fn ids(ledger: &Ledger) -> Vec<ReservationId> {
    ledger.reservations.iter().map(|held| held.id.clone()).collect()
}

/// A task that may be linked to some of the `earlier` ids.
pub fn task(rng: &mut Rng, kind: Kind, id: &str, earlier: &[ReservationId]) -> Task {
    let duration = rng.i64(1..=4);
    let start = rng.i64(0..HORIZON - duration);
    let window = span(start.min(rng.i64(0..HORIZON)), (start + duration + rng.i64(0..7)).min(HORIZON));
    let mut task = Task::simple(id.into(), Span(duration), window, Vec::new());
    task.needs = vec![need(rng, true)];
    task.priority = rng.i32(0..3);
    task.windows.extend((rng.u8(..8) == 0).then(|| random_span(rng, HORIZON, 6)));
    task.grid = (rng.u8(..8) == 0).then(|| Grid { step: Span(rng.i64(2..=3)), origin: Time(rng.i64(0..3)) });
    if kind == Kind::Solitary {
        return task;
    }
    task.pausable = rng.u8(..3) == 0;
    task.step_from_opening = task.grid.is_some() && rng.bool();
    match rng.u8(..10) {
        0 => task.needs.push(need(rng, false)),
        1 => task.needs[0].units = units(2),
        _ => {}
    }
    let targets = earlier.iter().filter(|_| rng.usize(..earlier.len() + 1) == 0).cloned().collect::<Vec<_>>();
    task.after = targets.into_iter().map(|id| Link { id, lag: Span(rng.i64(-3..=2).max(0)) }).collect();
    if rng.u8(..3) == 0 {
        task.order = Some(format!("order{}", task.priority).as_str().into());
    }
    task
}

fn need(rng: &mut Rng, may_have_durations: bool) -> Need {
    let margin = |rng: &mut Rng| Span(rng.i64(-6..=1).max(0));
    let option = |rng: &mut Rng| CandidateTerms {
        resource: random::name(rng, RESOURCES),
        windows: Vec::from_iter((rng.u8(..4) == 0).then(|| random_span(rng, HORIZON, HORIZON))),
        setup: rng.bool().then(|| margin(rng)),
        teardown: None,
        duration: (may_have_durations && rng.bool()).then(|| Span(rng.i64(1..=5))),
    };
    Need {
        options: Vec::from_iter((rng.u8(..3) == 0).then(|| option(rng))),
        setup: margin(rng),
        teardown: margin(rng),
        ..Need::one_of((0..rng.usize(1..=2)).map(|_| random::name(rng, RESOURCES)).collect())
    }
}

pub fn is_movable(held: &Reservation, frozen_before: Option<Time>) -> bool {
    held.task().is_some() && held.claims().iter().all(|claim| Some(claim.interval.start) >= frozen_before)
}

/// The fewest moves with which the ledger's reservations and the new items all have a place. The ledger itself may be
/// overbooked. `stays` is a reservation that counts as fixed.
pub fn fewest_moves(
    ledger: &Ledger,
    mut new: Vec<Item>,
    stays: Option<&ReservationId>,
    frozen_before: Option<Time>,
) -> Option<usize> {
    let may_move = |held: &&Arc<Reservation>| is_movable(held, frozen_before) && Some(&held.id) != stays;
    let (movable, fixed): (Vec<_>, Vec<_>) = ledger.reservations.iter().partition(may_move);
    new.extend(movable.iter().map(|held| Item::movable(ledger, held, frozen_before)));
    Board::new(ledger, fixed)?.least_cost(new)
}

/// What a change did to the reservations that it was not about.
#[derive(Debug, Default)]
pub struct Effects {
    pub moved: Vec<(Arc<Reservation>, Arc<Reservation>)>,
    pub evicted: Vec<Arc<Reservation>>,
}

/// Commits a decision as the server does, and checks the result against the definitions.
pub fn commit<T>(ledger: &mut Ledger, decision: Decision<T>, subject: Option<&ReservationId>) -> (T, Effects) {
    assert!(rules::are_current(ledger, &decision.events));
    let checked = rules::check(ledger, decision).unwrap();
    let mut effects = Effects::default();
    for event in checked.events.iter().filter(|event| event.reservation().map(|held| &held.id) != subject) {
        match event {
            Event::Updated { before, after, .. } if before.slot() != after.slot() => {
                effects.moved.push((before.clone(), after.clone()))
            }
            Event::Ended { reservation, .. } => effects.evicted.push(reservation.clone()),
            _ => {}
        }
    }
    ledger.commit(checked.events);
    assert_keeps_rules(ledger);
    (checked.answer, effects)
}

impl Effects {
    /// Checks that only movable tasks moved, and only to where their terms allow.
    pub fn assert_moves_allowed(&self, after: &Ledger, frozen_before: Option<Time>) {
        for (old, new) in &self.moved {
            assert!(is_movable(old, frozen_before), "{old:?}");
            assert!(slots(after, old.task().unwrap(), frozen_before).contains(&new.slot()), "{new:?}");
        }
    }

    /// Checks that each victim took the movable steps of its order, and the movable tasks after it, along.
    pub fn assert_evictions_whole(&self, before: &Ledger, stays: Option<&ReservationId>, frozen_before: Option<Time>) {
        let is_evicted = |held: &Reservation| self.evicted.iter().any(|victim| victim.id == held.id);
        for victim in &self.evicted {
            let is_tied = |held: &Reservation| {
                (held.order().is_some() && held.order() == victim.order())
                    || held.after().iter().any(|link| link.id == victim.id)
            };
            let tied = before.reservations.iter().filter(|held| is_tied(held) && Some(&held.id) != stays);
            assert!(tied.filter(|held| is_movable(held, frozen_before)).all(|held| is_evicted(held)), "{victim:?}");
        }
    }
}

/// How a solver has done against exhaustive search. It checks that no claim is wrong.
#[derive(Debug, Default)]
pub struct Tally {
    pub with_moves: usize,
    pub with_several_moves: usize,
    pub proven: usize,
    /// Feasible, but refused.
    pub missed: usize,
    pub not_minimal: usize,
    pub not_claimed: usize,
    /// Infeasible, but refused without a proof.
    pub unproven: usize,
}

impl Tally {
    pub fn accepted(&mut self, least: Option<usize>, moves: usize, fewest_moves: bool) {
        assert!(least.is_some_and(|least| least <= moves), "{moves} moves did what takes {least:?}");
        assert!(!fewest_moves || least == Some(moves), "{least:?} moves would do, not {moves}");
        self.with_moves += usize::from(moves > 0);
        self.with_several_moves += usize::from(moves > 1);
        self.not_minimal += usize::from(least != Some(moves));
        self.not_claimed += usize::from(!fewest_moves);
    }

    pub fn refused(&mut self, least: Option<usize>, max_moves: Option<u32>, proven: bool) {
        assert!(least.is_none() || !proven, "{least:?} moves would do");
        self.proven += usize::from(proven);
        self.missed += usize::from(least.is_some_and(|least| max_moves.is_none_or(|most| least <= most as usize)));
        self.unproven += usize::from(least.is_none() && !proven && max_moves.is_none());
    }

    pub fn assert_exact(&self) {
        assert_eq!((self.missed, self.not_minimal, self.not_claimed, self.unproven), (0, 0, 0, 0), "{self:?}");
        assert!(self.with_several_moves > 20 && self.proven > 20, "{self:?}");
    }

    /// For tasks of any kind, where it may fall short now and then.
    pub fn assert_strong(&self) {
        assert!(self.with_several_moves > 20 && self.proven > 20, "{self:?}");
        assert!(50 * self.missed <= self.with_moves && 10 * self.not_minimal <= self.with_moves, "{self:?}");
    }
}
