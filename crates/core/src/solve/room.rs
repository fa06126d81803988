//! Places that a solver has chosen.

use std::sync::Arc;

use crate::ledger::{Event, Update};
use crate::model::{Reservation, Slot};

/// A slot for a new task, and the moves that free it. They hold only all together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Room {
    pub slot: Slot,
    pub moves: Vec<Move>,
}

/// A reservation that is to go elsewhere.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    pub before: Arc<Reservation>,
    pub to: Slot,
}

impl Room {
    pub fn in_free_time(slot: Slot) -> Room {
        Room { slot, moves: Vec::new() }
    }
}

impl Move {
    pub fn event(&self) -> Event {
        Event::updated(Update::Moved, self.before.clone(), self.before.moved_to(self.to.clone()))
    }
}
