//! Fits the most important work into resources that cannot take it all.
//!
//! [`Plan::run`] sketches a whole schedule, places the tasks afresh by a contention [`Metric`], improves that by
//! TaskSwap, and then searches. One schedule beats another if it places more tasks of the highest priority at which
//! they differ. With a [`Goal`], it then rearranges the tasks that it has placed.
//!
//! 1. `sketch` gives each task the earliest slot on a few resources of its pool. That stands if time runs out on the
//!    rest.
//! 2. The greedy pass in `phases` takes tasks by priority, the least flexible first among equals, and puts each in the
//!    free slot with the most predicted availability: capacity, less what is used, less the demand of unplaced tasks.
//! 3. `task_swap` tries each task that is left out. This step and the one before follow L. A. Kramer and S. F. Smith,
//!    "Resource Contention Metrics for Oversubscribed Scheduling Problems" (2006).
//! 4. `search` runs a random walk on each core. Tasks with links, an order, pauses or several lengths get the slower
//!    search of `ejection`, on one core. Before and after, `witnesses` tries left-out tasks with the exact search of a
//!    repair. It all ends at the time limit, or once the lower bound is met at every priority.
//! 5. `goal` uses tabu search for the makespan and simulated annealing for lateness if each task takes one resource
//!    that it cannot share, and otherwise a genetic search on lists of tasks.

mod bundles;
mod ejection;
mod goal;
mod intake;
mod phases;
mod planner;
mod proof;
mod report;
mod search;
mod sketch;
mod stages;
mod task_swap;
#[cfg(test)]
mod tests;
mod transfer;
mod update;
mod witnesses;

use std::sync::Arc;

pub use intake::{MAX_RANGES, Rejected, predict};

use super::{Metric, Move};
use crate::base::budget::Budget;
use crate::base::time::Time;
use crate::ledger::Events;
use crate::model::refusal::Refusal;
use crate::model::{Reservation, ReservationId, Task};

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub tasks: Vec<Arc<Task>>,
    pub goal: Option<Goal>,
    pub metric: Metric,
    pub effort: Effort,
    pub seed: u64,
    /// Of the search. With it, the outcome does not depend on the host, as long as no limit ends first.
    pub max_iterations: Option<u64>,
    /// Whether movable reservations may be moved. They are never dropped.
    pub move_existing: bool,
    /// Nothing with a claim that starts earlier is placed or moved.
    pub frozen_before: Option<Time>,
    /// Whether a movable task that lives with other terms takes the new ones.
    pub update_existing: bool,
}

/// What decides among schedules that place the same tasks. It covers the plan's tasks, living ones included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// The earliest last end.
    Makespan,
    /// The least lateness, and then the earliest last end.
    Lateness,
}

/// When some tasks are done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Timing {
    /// The last end. Absent if there are no tasks.
    pub end: Option<Time>,
    /// In weighted ticks. One task's is below 2^91, so no sum overflows.
    pub lateness: i128,
}

impl Timing {
    fn add(&mut self, task: &Task, end: Time) {
        self.end = self.end.max(Some(end));
        self.lateness += task.lateness(end);
    }
}

/// The last phase that a plan runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    Greedy,
    Swap,
    #[default]
    Search,
}

/// When each part of the work must end. Only their stop signals count.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    /// Checking the tasks. If this ends, the plan fails.
    pub check: Budget<'a>,
    /// Getting a first whole schedule. If this ends, the tasks that it has not reached are left out.
    pub sketch: Budget<'a>,
    /// Placing more tasks, if a search for the goal is to follow. It ends before `improve` does.
    pub place: Budget<'a>,
    /// Bettering the schedule. If this ends, the best schedule so far stands.
    pub improve: Budget<'a>,
    /// Last proofs, and undoing moves that are not needed. It leaves some time for what follows.
    pub polish: Budget<'a>,
    /// Tidying that schedule, and saying why tasks are left out.
    pub explain: Budget<'a>,
}

/// Lends a plan threads, and hears how it is going.
pub trait Host {
    /// How many pieces of work it can run at once.
    fn cores(&self) -> usize;

    /// Runs each piece, on any threads and in any order, and returns when all are done.
    fn run_all(&self, work: Vec<Box<dyn FnOnce() + Send + '_>>);

    /// The best schedule so far leaves out this many tasks.
    fn progress(&self, left_out: usize);

    /// The plan's tasks that it places have this timing. Only a plan with a goal says so.
    fn timing(&self, timing: Timing);
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    /// The moves, the new terms and the new reservations.
    pub events: Events,
    /// In the order of the plan's tasks, with those that an earlier call placed.
    pub placed: Vec<Arc<Reservation>>,
    pub unassigned: Vec<Unassigned>,
    pub moves: Vec<Move>,
    /// No schedule leaves out fewer tasks.
    pub lower_bound: usize,
    /// Of `placed`.
    pub timing: Timing,
    /// No schedule of those ends sooner. Only a plan with a goal has it.
    pub end_lower_bound: Option<Time>,
    pub stop_reason: StopReason,
}

/// Why a plan stopped improving its schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopReason {
    /// It is proven that no schedule is better.
    Optimal,
    /// The last phase that was asked for ended.
    Effort,
    TimeLimit,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Unassigned {
    pub id: ReservationId,
    pub refusal: Refusal,
    /// The task of its order, or before it, that did not fit, unless that is this one.
    pub because_of: Option<ReservationId>,
    /// Time ran out before it was tried.
    pub not_reached: bool,
}
