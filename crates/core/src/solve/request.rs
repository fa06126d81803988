//! A request to place one task, and what an allocator makes of it.

use std::sync::Arc;

use super::room::Room;
use crate::base::time::{Direction, Span, Time};
use crate::model::{Reservation, Task};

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    Earliest,
    Latest,
    LeastContended,
}

/// An allocator's answer.
pub(super) struct Placed {
    /// As it is to be stored.
    pub task: Arc<Task>,
    pub room: Room,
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

impl Placement {
    pub(super) fn direction(self) -> Direction {
        if self == Placement::Latest { Direction::Backward } else { Direction::Forward }
    }
}
