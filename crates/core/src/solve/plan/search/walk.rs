//! A random walk among schedules that never gets worse.
//!
//! Each step forces a left-out task in, and lets a short chain of those that it pushes out do the same. The chain is
//! kept if what remains outside is no more important than the task was. Then one placed task moves at random, which
//! shifts the gaps about.

use std::cmp::Reverse;

use fastrand::Rng;

use super::flat::{Assignments, FlatProblem, FlatTaskId};
use crate::base::budget::Budget;
use crate::problem::Rank;

/// How many tasks one step may insert before it is undone.
const MAX_CHAIN: usize = 6;

/// How a task may push others out.
#[derive(Clone, Copy)]
pub struct Push<'a> {
    /// It would rather push out tasks of this rank or a less important one, if there is a choice.
    pub prefer_from: Rank,
    /// The task that has just pushed it out.
    pub spare: FlatTaskId,
    /// Of the rest it pushes one that has pushed the least, which is likely to find a place most easily.
    pub pushes: &'a [u32],
}

/// A schedule in a form that suits some of the tasks.
pub trait Layout<'a> {
    fn new(flat: &'a FlatProblem, assignments: &Assignments, rng: &mut Rng) -> Self;

    /// Whether it can place and lift the task.
    fn handles(&self, task: FlatTaskId) -> bool;

    fn is_placed(&self, task: FlatTaskId) -> bool;

    /// Puts a task in a random free place. Failing that, if it may `push`, it lifts others and adds them to `out`.
    fn insert(&mut self, task: FlatTaskId, push: Option<Push<'_>>, out: &mut Vec<FlatTaskId>, rng: &mut Rng) -> bool;

    fn lift(&mut self, task: FlatTaskId);

    /// Keeps or undoes all changes since the last call.
    fn finish_step(&mut self, keep: bool);

    /// Writes down where the tasks that it handles are.
    fn save(&self, assignments: &mut Assignments, rng: &mut Rng);
}

/// A walk among the first tasks, which goes on from one layout to the next.
pub struct Walk<'a> {
    flat: &'a FlatProblem,
    rng: &'a mut Rng,
    budget: Budget<'a>,
    /// How often each of its tasks has had to push its way in.
    pushes: Vec<u32>,
}

impl<'a> Walk<'a> {
    pub fn new(flat: &'a FlatProblem, tasks: usize, rng: &'a mut Rng, budget: Budget<'a>) -> Walk<'a> {
        Walk { flat, rng, budget, pushes: vec![0; tasks] }
    }

    /// Takes up to `steps` steps.
    pub fn advance<L: Layout<'a>>(&mut self, assignments: &mut Assignments, steps: u64) {
        if steps == 0 {
            return;
        }
        let mut layout = L::new(self.flat, assignments, self.rng);
        let tasks: Vec<_> = (0..self.pushes.len() as FlatTaskId).filter(|task| layout.handles(*task)).collect();
        let mut left_out: Vec<_> = tasks.iter().copied().filter(|task| !layout.is_placed(*task)).collect();
        let mut out = Vec::new();
        for _ in 0..steps {
            if left_out.is_empty() || self.budget.spend(self.flat.step_cost).is_err() {
                break;
            }
            let index = self.rng.usize(..left_out.len());
            let is_kept = self.force_in(&mut layout, left_out[index], &mut out);
            layout.finish_step(is_kept);
            if is_kept {
                left_out.swap_remove(index);
                left_out.append(&mut out);
            }
            let task = tasks[self.rng.usize(..tasks.len())];
            if layout.is_placed(task) {
                layout.lift(task);
                let is_kept = layout.insert(task, None, &mut out, self.rng);
                layout.finish_step(is_kept);
            }
        }
        layout.save(assignments, self.rng);
    }

    /// Gives every task of the problem that is left out, from the most important down, a free place if it finds one.
    pub fn fill<L: Layout<'a>>(&mut self, assignments: &mut Assignments) {
        let mut layout = L::new(self.flat, assignments, self.rng);
        for task in 0..assignments.len() as FlatTaskId {
            if layout.handles(task) && !layout.is_placed(task) && self.budget.spend(self.flat.step_cost).is_ok() {
                let is_kept = layout.insert(task, None, &mut Vec::new(), self.rng);
                layout.finish_step(is_kept);
            }
        }
        layout.save(assignments, self.rng);
    }

    /// Says whether the result, in which `out` are left out instead of `task`, is at least as good.
    fn force_in(&mut self, layout: &mut impl Layout<'a>, task: FlatTaskId, out: &mut Vec<FlatTaskId>) -> bool {
        let rank = self.flat.task(task).rank;
        let (mut next, mut spare) = (task, task);
        out.clear();
        for _ in 0..MAX_CHAIN {
            // Now and then it pushes whatever is there, or important tasks would hardly ever move.
            let prefer_from = if self.rng.u8(..4) > 0 { rank } else { 0 };
            if !layout.insert(next, Some(Push { prefer_from, spare, pushes: &self.pushes }), out, self.rng) {
                return false;
            }
            self.pushes[next as usize] += 1;
            // Tasks are in order of rank, so this puts the most important last.
            out.sort_unstable_by(|a, b| b.cmp(a));
            let is_worse =
                |worst: &FlatTaskId, count: usize| (Reverse(self.flat.task(*worst).rank), count) > (Reverse(rank), 1);
            let count = out.len();
            let Some(worst) = out.pop_if(|worst| is_worse(worst, count)) else { return true };
            (spare, next) = (next, worst);
        }
        false
    }
}
