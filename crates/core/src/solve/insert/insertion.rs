//! What every method of making room for one task works from.

use std::sync::Arc;

use crate::base::time::{Direction, Span};
use crate::ledger::View;
use crate::model::{Reservation, Task, Units};
use crate::problem::{Problem, Terms};
use crate::solve::repair::{Pending, Repair};
use crate::solve::request::Placement;
use crate::solve::room::Room;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// A repair that is about one new task, which is linked to nothing that may move.
#[derive(Clone, Copy)]
pub struct Insertion<'a> {
    pub problem: &'a Problem<'a>,
    /// The problem's view, or a draft of that without some reservations.
    pub view: &'a dyn View,
    pending: &'a Pending,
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
    pub fn of(repair: Repair<'a>) -> Option<Insertion<'a>> {
        let Repair { problem, view, pending: [pending], placement, max_moves } = repair else { return None };
        let Pending { task, terms, .. } = pending;
        let direction = placement.direction();
        (!terms.is_linked).then_some(Insertion { problem, view, pending, task, terms, direction, max_moves })
    }

    /// The same on a draft of its view.
    pub fn on(self, view: &'a dyn View) -> Insertion<'a> {
        Insertion { view, ..self }
    }

    pub fn repair(self) -> Repair<'a> {
        let Insertion { problem, view, pending, direction, max_moves, .. } = self;
        let placement = if direction == Direction::Forward { Placement::Earliest } else { Placement::Latest };
        Repair { problem, view, pending: std::slice::from_ref(pending), placement, max_moves }
    }

    pub fn allows(&self, moves: usize) -> bool {
        self.repair().allows(moves)
    }

    pub fn is_movable(&self, reservation: &Reservation) -> bool {
        self.problem.is_movable(reservation)
    }

    /// A working schedule that knows the new task, which is not placed yet.
    pub fn working(&self) -> (WorkingSchedule<'a>, TaskIndex) {
        (self.repair().working(), 0)
    }
}

/// Whether it holds one unit of one resource, for exactly `length`, with no setup or teardown.
pub fn is_plain(reservation: &Reservation, length: Span) -> bool {
    let interval = reservation.interval();
    matches!(reservation.claims(), [claim] if claim.units == Units::ONE && claim.interval == interval)
        && interval.length() == length
        && reservation.details().gaps.is_empty()
}
