//! The anytime search: several random walks that improve one priority after another.
//!
//! A *round* works on one rank. Each walker sets the less important tasks aside, walks, and if that gained something
//! puts back as many of them as fit. Walkers that fall behind then take over the best schedule. Rounds pass over the
//! ranks that could still improve, and grow longer with each pass.

mod flat;
mod loads;
mod profile;
mod sequences;
mod walk;

use fastrand::Rng;

use super::Host;
use super::bundles::Bundles;
use crate::base::budget::Budget;
use crate::ledger::View;
use crate::model::Slot;
use crate::problem::{Objective, Rank, Score};
use crate::solve::working::WorkingTask;
use flat::{Assignment, Assignments, FlatProblem};
use loads::Loads;
pub(super) use profile::Profile;
use sequences::Sequences;
use walk::Walk;

/// How many walkers share a fixed number of iterations, however many cores run them.
const REPEATABLE_WALKERS: usize = 4;
/// A round's steps for each task, in the first pass and at most.
const FIRST_STEPS_PER_TASK: u64 = 2;
const MOST_STEPS_PER_TASK: u64 = 128;
/// The steps for each task between two changes of layout.
const LAYOUT_STEPS_PER_TASK: u64 = 8;
const KICKED_TASKS: usize = 16;
/// What starting a round or a layout counts for in a budget: enough to look at the stop signal.
const ROUND_COST: u64 = 1024;

pub(super) struct LocalSearch<'a> {
    pub seed: u64,
    pub max_iterations: Option<u64>,
    /// How many new tasks of at least this priority must be left out.
    pub bound: &'a mut dyn FnMut(i32) -> usize,
    pub bundles: &'a Bundles,
    pub host: &'a dyn Host,
}

struct Walker {
    assignments: Assignments,
    score: Score,
    rng: Rng,
}

impl LocalSearch<'_> {
    /// Where every task sits in a schedule that beats the present one, if it finds any. `bare` holds none of the tasks.
    pub fn improve(
        mut self,
        bare: &dyn View,
        working: &[WorkingTask],
        objective: &Objective,
        mut budget: Budget<'_>,
    ) -> Option<Vec<Option<Slot>>> {
        let (flat, assignments) = FlatProblem::new(bare, working, self.bundles, objective, &mut budget).ok()?;
        let first_score = flat.score(&assignments);
        let best = self.run(&flat, assignments, budget);
        (best.score < first_score).then(|| {
            let mut slots: Vec<_> = working.iter().map(WorkingTask::slot).collect();
            for (task, assignment) in flat.tasks.iter().zip(&best.assignments) {
                slots[task.index] =
                    assignment.as_ref().and_then(|assignment| flat.slot(&working[task.index], assignment));
            }
            slots
        })
    }

    fn run(&mut self, flat: &FlatProblem, assignments: Assignments, mut budget: Budget<'_>) -> Walker {
        let count = self.max_iterations.map_or(self.host.cores().max(1), |_| REPEATABLE_WALKERS);
        let mut seeds = Rng::with_seed(self.seed);
        let walker =
            |_| Walker { assignments: assignments.clone(), score: flat.score(&assignments), rng: seeds.fork() };
        let mut walkers: Vec<_> = (0..count).map(walker).collect();
        let mut steps_left = self.max_iterations.map_or(u64::MAX, |iterations| iterations.div_ceil(count as u64));
        let mut steps_per_task = FIRST_STEPS_PER_TASK;
        let mut may_improve = true;
        while std::mem::take(&mut may_improve) {
            for (rank, priority) in flat.objective.ranks() {
                let Walker { assignments, score, .. } = &walkers[0];
                if !flat.has_left_out(assignments, rank) || score.left_out_up_to(rank) <= (self.bound)(priority) {
                    continue;
                }
                if steps_left == 0 || budget.spend(ROUND_COST).is_err() {
                    return walkers.swap_remove(0);
                }
                let steps = steps_left.min(steps_per_task * flat.tasks_up_to(rank) as u64);
                self.round(flat, &mut walkers, rank, steps, budget);
                self.host.progress(walkers[0].score.left_out());
                steps_left -= steps;
                may_improve = true;
            }
            steps_per_task = (steps_per_task * 2).min(MOST_STEPS_PER_TASK);
        }
        walkers.swap_remove(0)
    }

    /// Leaves all walkers equally good.
    fn round(&self, flat: &FlatProblem, walkers: &mut [Walker], rank: Rank, steps: u64, budget: Budget<'_>) {
        let work = walkers.iter_mut().map(|walker| Box::new(move || walker.round(flat, rank, steps, budget)) as _);
        self.host.run_all(work.collect());
        let Some(best) = walkers.iter().min_by_key(|walker| &walker.score) else { return };
        let (assignments, score) = (best.assignments.clone(), best.score.clone());
        for walker in walkers.iter_mut().filter(|walker| walker.score != score) {
            walker.assignments.clone_from(&assignments);
            walker.score.clone_from(&score);
        }
    }
}

impl Walker {
    fn round(&mut self, flat: &FlatProblem, rank: Rank, mut steps_left: u64, mut budget: Budget<'_>) {
        let active = flat.tasks_up_to(rank);
        let mut assignments = self.assignments.clone();
        assignments[active..].fill(None);
        if steps_left == MOST_STEPS_PER_TASK * active as u64 && self.rng.bool() {
            kick(&mut assignments[flat.tasks_up_to(0)..], &mut self.rng);
        }
        let simple = flat.tasks[..active].iter().filter(|task| task.is_simple).count();
        let mut walk = Walk::new(flat, active, &mut self.rng, budget);
        while steps_left > 0 && assignments[..active].iter().any(Option::is_none) && budget.spend(ROUND_COST).is_ok() {
            let steps = steps_left.min(LAYOUT_STEPS_PER_TASK * active as u64);
            // The slower layout gets time only if some task needs it.
            let on_sequences = if simple == active { steps } else { steps * simple as u64 / active as u64 / 2 };
            walk.advance::<Sequences<'_>>(&mut assignments, on_sequences);
            walk.advance::<Loads<'_>>(&mut assignments, steps - on_sequences);
            steps_left -= steps;
        }
        if active < assignments.len() && flat.score(&assignments).beats_up_to(&self.score, rank) {
            match flat.tasks.iter().all(|task| task.is_simple) {
                true => walk.fill::<Sequences<'_>>(&mut assignments),
                false => walk.fill::<Loads<'_>>(&mut assignments),
            }
        }
        let score = flat.score(&assignments);
        if score <= self.score {
            self.assignments = assignments;
            self.score = score;
        }
    }
}

/// Takes out some tasks that start near one another. A walk never gets worse, so it may need this to leave a dead end.
fn kick(assignments: &mut [Option<Assignment>], rng: &mut Rng) {
    let placed =
        assignments.iter().enumerate().filter_map(|(task, assignment)| Some((assignment.as_ref()?.start, task)));
    let mut starts: Vec<_> = placed.collect();
    starts.sort_unstable();
    let first = rng.usize(..=starts.len().saturating_sub(KICKED_TASKS));
    for (_, task) in starts[first..].iter().take(KICKED_TASKS) {
        assignments[*task] = None;
    }
}
