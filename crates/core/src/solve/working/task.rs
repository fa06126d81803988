//! A task that a working schedule knows of.

use std::sync::Arc;

use crate::base::time::Time;
use crate::model::{Link, Reservation, Slot, Task};
use crate::problem::Terms;

#[derive(Clone)]
pub(in crate::solve) struct WorkingTask {
    pub task: Arc<Task>,
    pub terms: Arc<Terms>,
    /// Its reach over its length, summed over its candidates.
    pub flexibility: f64,
    /// Where it was, unless it is new. Anywhere else counts as a move.
    pub home: Option<Arc<Reservation>>,
    /// A record whose place it would rather be near.
    pub near: Option<Arc<Reservation>>,
    /// The links to it from reservations of the base, each with its owner's id.
    pub(super) later: Vec<Link>,
    /// It may take no place in which its work ends later.
    pub(super) end_limit: Time,
    /// Where it is now.
    pub placed: Option<Arc<Reservation>>,
    /// Where it was last lifted from.
    pub(super) last: Option<Arc<Reservation>>,
}

impl WorkingTask {
    /// Whether it holds just what the slot does, in whatever order.
    pub fn is_at(&self, slot: &Slot) -> bool {
        self.placed.as_ref().is_some_and(|placed| {
            placed.interval() == slot.interval
                && slot.holdings().all(|holding| placed.holdings().any(|own| own == holding))
        })
    }

    /// Whether it is placed, but no longer at home.
    pub fn has_moved(&self) -> bool {
        let is_away = |(home, placed): (&Arc<Reservation>, &Arc<Reservation>)| {
            !placed.has_same_place(home) && !self.is_at(&home.slot())
        };
        self.home.as_ref().zip(self.placed.as_ref()).is_some_and(is_away)
    }

    pub fn preferred_start(&self) -> Option<Time> {
        self.near.as_ref().map(|near| near.interval().start)
    }

    pub fn slot(&self) -> Option<Slot> {
        self.placed.as_ref().map(|placed| placed.slot())
    }
}
