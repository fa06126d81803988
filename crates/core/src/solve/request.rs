//! A request to place new tasks, and what an allocator makes of it.

use std::sync::Arc;

use super::room::Move;
use crate::base::time::{Direction, Span, Time};
use crate::model::{Reservation, Slot, Task};

#[derive(Clone, Debug)]
pub struct Insert {
    pub task: Arc<Task>,
    pub placement: Placement,
    pub max_moves: Option<u32>,
    pub preempt: bool,
    /// Nothing with a claim that starts earlier is placed, moved or evicted.
    pub frozen_before: Option<Time>,
    /// Whether the task stays fixed where it is put.
    pub pin: bool,
    pub hold_for: Option<Span>,
}

/// Several tasks, all or none. The other fields are those of [`Insert`].
#[derive(Clone, Debug)]
pub struct InsertOrder {
    pub tasks: Vec<Arc<Task>>,
    pub placement: Placement,
    pub max_moves: Option<u32>,
    pub preempt: bool,
    pub frozen_before: Option<Time>,
    pub pin: bool,
    pub hold_for: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    Earliest,
    Latest,
    LeastContended,
    Balanced,
}

/// An allocator's answer.
pub(super) struct Placed {
    /// Each task as it is to be stored, in the order of the request.
    pub slots: Vec<(Arc<Task>, Slot)>,
    pub moves: Vec<Move>,
    pub evicted: Vec<Arc<Reservation>>,
    pub fewest_moves: bool,
}

impl Insert {
    /// A request for the earliest place, with any moves and no evictions.
    pub fn new(task: Task) -> Insert {
        Insert {
            task: Arc::new(task),
            placement: Placement::Earliest,
            max_moves: None,
            preempt: false,
            frozen_before: None,
            pin: false,
            hold_for: None,
        }
    }
}

impl InsertOrder {
    /// See [`Insert::new`].
    pub fn new(tasks: impl IntoIterator<Item = Task>) -> InsertOrder {
        InsertOrder {
            tasks: tasks.into_iter().map(Arc::new).collect(),
            placement: Placement::Earliest,
            max_moves: None,
            preempt: false,
            frozen_before: None,
            pin: false,
            hold_for: None,
        }
    }
}

impl From<&Insert> for InsertOrder {
    fn from(request: &Insert) -> InsertOrder {
        let &Insert { ref task, placement, max_moves, preempt, frozen_before, pin, hold_for } = request;
        InsertOrder { tasks: vec![task.clone()], placement, max_moves, preempt, frozen_before, pin, hold_for }
    }
}

impl Placement {
    pub(super) fn direction(self) -> Direction {
        if self == Placement::Latest { Direction::Backward } else { Direction::Forward }
    }
}
