//! Sets of tasks that the exact search has shown not to fit together.

use std::collections::{BTreeMap, HashSet};

use super::bundles::Bundles;
use super::phases::waiting;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Direction;
use crate::solve::repair::{Grown, grow};
use crate::solve::working::{TaskIndex, WorkingSchedule, WorkingTask};

/// What the search for one task may cost, and how many tasks one pass looks at.
const STEPS_PER_TASK: u64 = 30_000;
const TASKS_PER_PASS: usize = 200;

/// By the task that was left out when each was found. They hold whatever becomes of the schedule.
#[derive(Default)]
pub(super) struct Witnesses(BTreeMap<TaskIndex, Vec<TaskIndex>>);

impl Witnesses {
    /// Looks for one for each task that is left out. Where there is room after all, it takes that if it `may_place`.
    pub fn seek(&mut self, working: &mut WorkingSchedule<'_>, bundles: &Bundles, may_place: bool, budget: Budget<'_>) {
        let mut open = waiting(working);
        open.retain(|task| !bundles.has(*task) && working.tasks()[*task].terms.solitary().is_some());
        open.retain(|task| self.against(working.tasks(), *task).is_none());
        for task in open.into_iter().take(TASKS_PER_PASS) {
            let mark = working.mark();
            match grow(working, &[task], Direction::Forward, &mut budget.at_most(STEPS_PER_TASK)) {
                Ok(Grown::Placed) if may_place => working.commit(),
                Ok(Grown::Impossible(witness)) => drop(self.0.insert(task, witness)),
                Err(Exhausted::Stopped) => return working.undo(mark),
                _ => working.undo(mark),
            }
        }
    }

    /// One that shows that a task cannot join those that are placed.
    pub fn against(&self, tasks: &[WorkingTask], task: TaskIndex) -> Option<&[TaskIndex]> {
        let witness = self.0.get(&task)?;
        witness.iter().all(|other| *other == task || tasks[*other].placed.is_some()).then_some(witness)
    }

    /// How many of them share no new task and have only new tasks that `count`, and those tasks. Each costs every
    /// schedule a task.
    pub fn disjoint(&self, tasks: &[WorkingTask], count: impl Fn(TaskIndex) -> bool) -> (usize, HashSet<TaskIndex>) {
        let new_tasks = |witness: &Vec<TaskIndex>| {
            Vec::from_iter(witness.iter().copied().filter(|task| tasks[*task].home.is_none()))
        };
        let mut smallest_first = Vec::from_iter(self.0.values().map(new_tasks));
        smallest_first.sort_by_key(Vec::len);
        let mut used = HashSet::new();
        let mut sets = 0;
        for witness in smallest_first {
            if witness.iter().all(|task| count(*task) && !used.contains(task)) {
                used.extend(witness);
                sets += 1;
            }
        }
        (sets, used)
    }
}
