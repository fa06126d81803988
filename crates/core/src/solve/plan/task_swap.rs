//! TaskSwap (Kramer and Smith): makes room for a task by lifting others and finding each a new place.
//!
//! It lifts the most flexible task from each full stretch within the newcomer's reach, places the newcomer, and finds
//! the lifted tasks new places, in the same way if need be. If one stays out, all is undone.

use std::collections::HashSet;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span};
use crate::model::ResourceName;
use crate::problem::Candidate;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// A task with a wide window has conflicts without end. After each this many lifts, it stops if it fits.
const LIFTS_BETWEEN_TRIES: usize = 4;

/// Places a task that is left out, by chains of at most `depth` tasks that displace one another. It drops none. If it
/// cannot, or the budget runs out, the schedule is as it was.
pub(super) fn swap_in(
    working: &mut WorkingSchedule<'_>,
    task: TaskIndex,
    depth: usize,
    budget: &mut Budget<'_>,
) -> Result<bool, Exhausted> {
    working.keep_if(|working| Swap { working, protected: HashSet::from([task]) }.fit_in(task, depth, budget))
}

struct Swap<'s, 'a> {
    working: &'s mut WorkingSchedule<'a>,
    /// These are not lifted again, which is what makes it end.
    protected: HashSet<TaskIndex>,
}

/// A task that holds some units where there is a conflict.
struct InConflict {
    task: TaskIndex,
    flexibility: f64,
    held: i64,
}

impl Swap<'_, '_> {
    fn fit_in(&mut self, task: TaskIndex, depth: usize, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        if self.working.place(task, budget)? {
            return Ok(true);
        }
        let mut lifted = self.relieve_conflicts(task, budget)?;
        if lifted.is_empty() || !self.working.place(task, budget)? {
            return Ok(false);
        }
        let tasks = self.working.tasks();
        lifted.sort_by(|a, b| tasks[*a].flexibility.total_cmp(&tasks[*b].flexibility));
        // A move costs its owner something, so an existing task that was not in the way after all stays put.
        lifted.retain(|other| !(self.working.send_home(*other) && self.protected.remove(other)));
        let mut stuck = Vec::new();
        for other in lifted {
            if !self.working.place(other, budget)? {
                if depth <= 1 {
                    return Ok(false);
                }
                stuck.push(other);
            }
        }
        for other in stuck {
            if !self.fit_in(other, depth - 1, budget)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Lifts tasks from the full stretches within the task's reach, and returns them.
    fn relieve_conflicts(&mut self, task: TaskIndex, budget: &mut Budget<'_>) -> Result<Vec<TaskIndex>, Exhausted> {
        let terms = self.working.allowed(task);
        let mut lifted = Vec::new();
        let mut next_try = LIFTS_BETWEEN_TRIES;
        for Candidate { resource, mode } in terms.candidates() {
            for mut rest in mode.reaches() {
                while self.relieve_next(resource, &mut rest, mode.units.level(), &mut lifted, budget)? {
                    if lifted.len() >= next_try {
                        if self.working.earliest_slot(task, budget)?.is_some() {
                            return Ok(lifted);
                        }
                        next_try += LIFTS_BETWEEN_TRIES;
                    }
                }
            }
        }
        Ok(lifted)
    }

    /// Lifts the most flexible tasks from the first conflict in `rest` until `units` are free there, or passes over the
    /// conflict if they would not be. Says whether there was one.
    fn relieve_next(
        &mut self,
        resource: &ResourceName,
        rest: &mut Interval,
        units: i64,
        lifted: &mut Vec<TaskIndex>,
        budget: &mut Budget<'_>,
    ) -> Result<bool, Exhausted> {
        budget.spend(4)?;
        let Some(schedule) = self.working.view().schedule(resource) else { return Ok(false) };
        let Some(full_at) = schedule.free().first_shortage(*rest, units) else { return Ok(false) };
        rest.start = full_at;
        let mut missing = units - schedule.free().level_at(full_at);
        let mut changes_at = schedule.supply().levels(*rest).next().map_or(rest.end, |(over, _)| over.end);
        let holders: Vec<_> =
            schedule.holders().overlapping(Interval::starting(full_at, Span::TICK)).cloned().collect();
        let mut liftable = Vec::new();
        for holder in holders {
            changes_at = changes_at.min(holder.interval.end);
            if let Some(task) = self.working.adopt(&holder.reservation, budget)?
                && !self.protected.contains(&task)
                && holder.reservation.holds(resource, Interval::starting(full_at, Span::TICK))
            {
                let held: i64 = holder.reservation.units_at(resource, full_at);
                liftable.push(InConflict { task, flexibility: self.working.tasks()[task].flexibility, held });
            }
        }
        if liftable.iter().map(|own| own.held).sum::<i64>() < missing {
            rest.start = changes_at;
            return Ok(rest.start < rest.end);
        }
        liftable.sort_by(|a, b| a.flexibility.total_cmp(&b.flexibility));
        while missing > 0
            && let Some(InConflict { task, held, .. }) = liftable.pop()
        {
            budget.spend(8)?;
            self.working.lift(task);
            self.protected.insert(task);
            lifted.push(task);
            missing -= held;
        }
        Ok(true)
    }
}
