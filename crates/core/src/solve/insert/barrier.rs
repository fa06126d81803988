//! Schedules equal-length tasks in windows on one resource, or proves that it cannot be done.
//!
//! This is Simons's barrier method. It needs only that each start it computes is a lower bound on the start at that
//! position in any schedule, so it stays exact where the capacity varies and where starts keep to a step.

use std::collections::BTreeSet;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, Time};
use crate::model::Grid;

pub struct Solver {
    pub length: Span,
    pub grid: Option<Grid>,
    /// The units that the tasks may use, in order and without gaps, over all their windows.
    pub capacity: Vec<(Interval, i64)>,
}

/// A filled position in the order of starts.
struct Position {
    task: usize,
    start: Time,
    /// How many tasks could have started by then.
    released: usize,
}

impl Solver {
    /// A start for each task, given as its range of starts, which must begin on the grid.
    pub fn solve(&self, tasks: &[Interval], budget: &mut Budget<'_>) -> Result<Option<Vec<Time>>, Exhausted> {
        budget.spend(tasks.len() as u64 / 4)?;
        let mut by_release: Vec<_> = (0..tasks.len()).collect();
        by_release.sort_by_key(|task| tasks[*task].start);
        let urgency = |task: usize| (tasks[task].end, task);
        let mut barriers = vec![Time::MIN; tasks.len()];
        let mut filled = Vec::<Position>::new();
        let mut ready = BTreeSet::new();
        let mut released = 0;

        while let Some(&barrier) = barriers.get(filled.len()) {
            let mut start = filled.last().map_or(barrier, |last| last.start.max(barrier));
            if ready.is_empty() {
                start = start.max(tasks[by_release[released]].start);
            }
            start = self.first_with_room(start, &filled, budget)?;
            while let Some(&task) = by_release.get(released).filter(|task| tasks[**task].start <= start) {
                ready.insert(urgency(task));
                released += 1;
            }
            let Some((deadline, task)) = ready.pop_first() else { break };
            let is_in_time = start < deadline;
            filled.push(Position { task, start, released });
            if is_in_time {
                continue;
            }
            // The tasks since the last less urgent one are one too many for their positions: one must take its place.
            let Some(culprit) = filled.iter().rposition(|position| tasks[position.task].end > deadline) else {
                return Ok(None);
            };
            barriers[culprit] = filled[culprit + 1..].iter().fold(Time::MAX, |least, p| least.min(tasks[p.task].start));
            ready.extend(filled.drain(culprit..).map(|position| urgency(position.task)));
            let kept = filled.last().map_or(0, |position| position.released);
            budget.spend((released - kept) as u64)?;
            for task in &by_release[kept..released] {
                ready.remove(&urgency(*task));
            }
            released = kept;
        }
        filled.sort_unstable_by_key(|position| position.task);
        Ok(Some(filled.into_iter().map(|position| position.start).collect()))
    }

    /// The first start from `from` on at which one more task fits beside those that start no later.
    fn first_with_room(&self, from: Time, filled: &[Position], budget: &mut Budget<'_>) -> Result<Time, Exhausted> {
        let snap = |time| self.grid.map_or(time, |grid| grid.ceil(time));
        let mut start = snap(from);
        for &(over, units) in &self.capacity[self.capacity.partition_point(|(over, _)| over.end <= start)..] {
            if over.start >= start + self.length {
                break;
            }
            budget.spend(1)?;
            // All of the last `units` tasks run until the first of them ends.
            let full_until = match filled.len().checked_sub(units.max(0) as usize).map(|index| filled.get(index)) {
                None => continue,
                Some(None) => over.end,
                Some(Some(position)) => over.end.min(position.start + self.length),
            };
            if full_until > start.max(over.start) {
                start = snap(full_until);
            }
        }
        Ok(start)
    }
}
