//! What every method of making room for one task works from.

use std::sync::Arc;

use crate::base::time::{Direction, Span};
use crate::ledger::View;
use crate::model::{Reservation, Task, Units};
use crate::problem::{Neighbourhood, Problem, Terms};
use crate::solve::room::Room;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// What it costs to change a schedule in a draft.
pub const EDIT_STEPS: u64 = 16;

/// A new task, and what may be done for it.
#[derive(Clone, Copy)]
pub struct Insertion<'a> {
    pub problem: &'a Problem<'a>,
    /// The problem's view, or a draft of that without some reservations.
    pub view: &'a dyn View,
    pub task: &'a Arc<Task>,
    pub terms: &'a Terms,
    /// Which end of its windows the task prefers.
    pub direction: Direction,
    pub max_moves: Option<u32>,
}

/// What a method that may prove its case comes to.
pub enum Attempt {
    Room(Room),
    /// It has proved that there is nothing of the kind that it seeks.
    Impossible,
    /// Tasks that it cannot handle would have to take part.
    Undecided,
}

impl<'a> Insertion<'a> {
    pub fn allows(&self, moves: usize) -> bool {
        self.max_moves.is_none_or(|most| moves <= most as usize)
    }

    pub fn is_movable(&self, reservation: &Reservation) -> bool {
        self.problem.is_movable(reservation)
    }

    /// A working schedule that knows the new task, which is not placed yet.
    pub fn working(&self) -> (WorkingSchedule<'a>, TaskIndex) {
        let mut working = WorkingSchedule::new(self.problem, self.view);
        let new = working.add(self.task.clone(), self.terms.clone());
        (working, new)
    }

    /// An empty one. Each task that it meets pays for being lifted later.
    pub fn neighbourhood(&self) -> Neighbourhood<'a> {
        Neighbourhood::new(self.problem, self.view, EDIT_STEPS)
    }
}

/// Whether it holds one unit of one resource, for exactly `length`, with no setup or teardown.
pub fn is_plain(reservation: &Reservation, length: Span) -> bool {
    let interval = reservation.interval;
    matches!(&reservation.claims[..], [claim] if claim.units == Units::ONE && claim.interval == interval)
        && interval.length() == length
}
