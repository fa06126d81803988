//! Fits the most important work into resources that cannot take it all.
//!
//! [`Plan::run`] places tasks greedily by a contention [`Metric`], repairs that by TaskSwap, and then searches. One
//! schedule beats another if it places more tasks of the highest priority at which they differ.
//!
//! Two of its methods also serve a single new task, and load only the resources and tasks that they reach:
//! - [`make_room`] runs TaskSwap for it. It never moves a fixed or frozen reservation or a task on a lane.
//! - [`least_contended`] finds its least contended free slot.

mod board;
mod forecast;
mod intake;
mod phases;
mod placement;
mod planner;
mod potential;
mod proof;
mod search;
mod single;
mod task_swap;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use board::Move;
pub use forecast::{Forecast, Metric};
pub use intake::{Rejected, predict};
pub use potential::Potential;
pub use single::{Room, least_contended, make_room};

use crate::base::budget::Budget;
use crate::base::time::Time;
use crate::ledger::Events;
use crate::model::refusal::Refusal;
use crate::model::{Reservation, ReservationId, Task};

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub tasks: Vec<Arc<Task>>,
    pub metric: Metric,
    pub effort: Effort,
    pub seed: u64,
    /// Of the search. With it, the outcome does not depend on the host, as long as no limit ends first.
    pub max_iterations: Option<u64>,
    /// Whether movable reservations may be moved. They are never dropped.
    pub move_existing: bool,
    /// Nothing with a claim that starts earlier is placed or moved.
    pub frozen_before: Option<Time>,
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
    /// Placing them. If this ends, the best schedule so far stands.
    pub improve: Budget<'a>,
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
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    /// The moves and the new reservations.
    pub events: Events,
    /// In the order of the plan's tasks, with those that an earlier call placed.
    pub placed: Vec<Arc<Reservation>>,
    pub unassigned: Vec<Unassigned>,
    pub moves: Vec<Move>,
    /// No schedule leaves out fewer tasks.
    pub lower_bound: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Unassigned {
    pub id: ReservationId,
    pub refusal: Refusal,
}
