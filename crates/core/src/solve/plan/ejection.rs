//! The search for tasks that the walk cannot handle: those with links, orders, pauses or several lengths.
//!
//! A step forces a task that is left out into the schedule, with those that it needs, and lets the tasks that it ejects
//! look for places. Whatever finds none is dropped with its bundle. The step is kept unless the score gets worse.

use fastrand::Rng;

use super::bundles::Bundles;
use super::phases::waiting;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Direction;
use crate::problem::{Objective, Score};
use crate::solve::repair::Ejector;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// How many of a plan's iterations one step counts for, since it costs far more than a step of the walk.
const ITERATIONS_PER_STEP: u64 = 16;
const STEPS_PER_TASK: u64 = 100_000;
/// A step may force in a number of tasks that is at most two to the power of this, besides those of its bundle.
const MOST_DOUBLINGS: u32 = 6;

pub(super) struct EjectionSearch<'a> {
    bundles: &'a Bundles,
    objective: &'a Objective,
    rng: Rng,
    steps_left: u64,
}

impl<'a> EjectionSearch<'a> {
    pub fn new(bundles: &'a Bundles, objective: &'a Objective, seed: u64, max_iterations: Option<u64>) -> Self {
        let steps_left = max_iterations.map_or(u64::MAX, |iterations| iterations.div_ceil(ITERATIONS_PER_STEP));
        EjectionSearch { bundles, objective, rng: Rng::with_seed(seed), steps_left }
    }

    /// Whether the walk would leave a task where it is.
    pub fn is_needed_for(&self, working: &WorkingSchedule<'_>, task: TaskIndex) -> bool {
        self.bundles.has(task) || working.tasks()[task].terms.independent().is_none()
    }

    /// Goes on until the schedule is better, and says whether it is. It gives up after `patience` rounds over the tasks
    /// that are left out.
    pub fn gain(&mut self, working: &mut WorkingSchedule<'_>, patience: u64, mut budget: Budget<'_>) -> bool {
        for _ in 0..patience {
            let left_out = waiting(working);
            let mut has_gained = false;
            for &task in &left_out {
                if self.steps_left == 0
                    || budget.spend(working.tasks().len() as u64 / left_out.len() as u64 + 1).is_err()
                {
                    return has_gained;
                }
                if working.tasks()[task].placed.is_none() {
                    self.steps_left -= 1;
                    has_gained |= self.step(working, task, &budget);
                    working.commit();
                }
            }
            if has_gained || left_out.is_empty() {
                return has_gained;
            }
        }
        false
    }

    fn step(&mut self, working: &mut WorkingSchedule<'_>, task: TaskIndex, budget: &Budget<'_>) -> bool {
        let group = self.bundles.needed_by(working, task);
        let before = self.score_without(working, &group);
        let mark = working.mark();
        let budget = &mut budget.at_most(STEPS_PER_TASK * group.len() as u64);
        match self.force_in(working, group, budget) {
            Ok(Some(after)) if after <= before => after < before,
            _ => {
                working.undo(mark);
                false
            }
        }
    }

    /// What the tasks that were dropped score. `None` if one of them may not be dropped.
    fn force_in(
        &mut self,
        working: &mut WorkingSchedule<'_>,
        group: Vec<TaskIndex>,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Score>, Exhausted> {
        let forces = group.len() + (1 << self.rng.u32(..=MOST_DOUBLINGS)) - 1;
        let mut ejector = Ejector::new(self.rng.u64(..), Direction::Forward);
        let stuck = ejector.place_all(working, group, &|_, _| true, forces, budget)?;
        let dropped = self.bundles.falling_with(stuck, |other| working.tasks()[other].placed.is_some());
        if dropped.iter().any(|task| working.tasks()[*task].home.is_some()) {
            return Ok(None);
        }
        for task in &dropped {
            working.lift(*task);
        }
        Ok(Some(self.score_without(working, &dropped)))
    }

    fn score_without(&self, working: &WorkingSchedule<'_>, tasks: &[TaskIndex]) -> Score {
        self.objective.score(tasks.iter().map(|task| self.objective.rank(working.tasks()[*task].task.priority)))
    }
}
