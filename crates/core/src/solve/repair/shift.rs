//! Makes room by pushing work later, in the order in which it was to run.
//!
//! It looks at each task once, so it gets through the long cascades of linked work in which a search would get lost.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::sync::Arc;

use super::EDIT_STEPS;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::model::{Reservation, Slot};
use crate::problem::{Pool, Terms};
use crate::query::slots;
use crate::solve::working::{TaskIndex, WorkingSchedule};

struct Cascade<'w, 'a> {
    working: &'w mut WorkingSchedule<'a>,
    /// These have had their turn, and are not lifted again.
    settled: HashSet<TaskIndex>,
    /// What has been lifted for the task whose turn it is.
    lifted: Vec<TaskIndex>,
}

/// Places the `pending` tasks, which come each after those that it follows. Says whether all found a place.
pub fn shift(
    working: &mut WorkingSchedule<'_>,
    pending: Vec<TaskIndex>,
    budget: &mut Budget<'_>,
) -> Result<bool, Exhausted> {
    // New tasks have no old start, and so go first.
    let old_start = |working: &WorkingSchedule<'_>, task: TaskIndex| {
        working.tasks()[task].home.as_ref().map(|home| home.interval().start)
    };
    let turns = pending.into_iter().enumerate().map(|(rank, task)| Reverse((old_start(working, task), rank, task)));
    let mut queue = BinaryHeap::from_iter(turns);
    let mut cascade = Cascade { working, settled: HashSet::new(), lifted: Vec::new() };
    while let Some(Reverse((_, _, task))) = queue.pop() {
        if !cascade.settle(task, budget)? {
            return Ok(false);
        }
        for other in std::mem::take(&mut cascade.lifted) {
            budget.spend(EDIT_STEPS)?;
            if !cascade.working.send_home(other) {
                queue.push(Reverse((old_start(cascade.working, other), 0, other)));
            }
        }
        cascade.working.commit();
    }
    Ok(true)
}

impl Cascade<'_, '_> {
    fn settle(&mut self, task: TaskIndex, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        budget.spend(EDIT_STEPS)?;
        self.settled.insert(task);
        if self.working.send_home(task) {
            return Ok(true);
        }
        // Free time may lie too late for tasks after it that have no place yet.
        let is_awaited = self.working.links_to(task).count() > self.working.placed_successors(task).len();
        let free = if is_awaited { None } else { self.working.preferred_slot(task, Direction::Forward, budget)? };
        let slot = match free {
            Some(slot) => Some(slot),
            None => self.clear_first_slot(task, budget)?,
        };
        Ok(slot.is_some_and(|slot| self.working.place_at(task, slot)))
    }

    /// The first slot from its old start on, with the unsettled tasks out of the way. It lifts those in a zone that
    /// doubles until it holds one.
    fn clear_first_slot(&mut self, task: TaskIndex, budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
        for later in self.working.placed_successors(task) {
            self.lift(&later, budget)?;
        }
        let terms = self.terms_to_shift(task);
        let Some(reach) = terms.modes().flat_map(|mode| mode.reaches()).reduce(Interval::hull) else { return Ok(None) };
        let mut length = terms.modes().map(|mode| mode.least_length()).max().unwrap_or(Span::TICK);
        loop {
            let zone = Interval::starting(reach.start, length.min(reach.length()));
            let schedules = terms.candidates().filter_map(|candidate| self.working.view().schedule(candidate.resource));
            let holders = Vec::from_iter(
                schedules.flat_map(|own| own.holders().overlapping(zone)).map(|holder| holder.reservation.clone()),
            );
            for held in &holders {
                self.lift(held, budget)?;
            }
            let slot = slots::first(self.working.view(), &terms, Direction::Forward, budget)?;
            if zone == reach || slot.as_ref().is_some_and(|slot| slot.extent().end <= zone.end) {
                return Ok(slot);
            }
            length = length + length;
        }
    }

    /// Of a wide pool, it keeps to a few resources.
    fn terms_to_shift(&self, task: TaskIndex) -> Terms {
        let own = &self.working.tasks()[task];
        let from = own.home.as_ref().map_or(Time::MIN, |home| home.interval().start);
        let mut terms = self.working.allowed(task).starting_within(Interval::new(from, Time::MAX));
        let size = Pool::NARROW + terms.claim_count();
        for mode in terms.modes_mut() {
            mode.pool = mode.pool.sample(task * size, size);
        }
        terms
    }

    fn lift(&mut self, held: &Arc<Reservation>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        let Some(task) = self.working.adopt(held, budget)? else { return Ok(()) };
        if !self.settled.contains(&task) && self.working.tasks()[task].placed.is_some() {
            budget.spend(EDIT_STEPS)?;
            self.working.lift(task);
            self.lifted.push(task);
        }
        Ok(())
    }
}
