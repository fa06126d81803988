//! A working copy of a lane's seats, which can tell what has changed.

use std::collections::BTreeMap;

use crate::base::time::Time;
use crate::ledger::lane::seats::{Range, Seat, Seats};

pub struct Seating {
    seats: Seats,
    /// Each seat that was taken, with 1, or given up, with -1.
    log: Vec<(Seat, i32)>,
}

/// A lane's way to make room.
#[derive(Clone, Debug)]
pub struct Reseating {
    /// Of the new task.
    pub start: Time,
    /// The old and the new start of each task that moves.
    pub moves: Vec<(Time, Time)>,
}

impl Seating {
    pub fn new(seats: &Seats) -> Seating {
        Seating { seats: seats.clone(), log: Vec::new() }
    }

    pub fn seats(&self) -> &Seats {
        &self.seats
    }

    pub fn lift(&mut self, seat: Seat) {
        self.seats.remove(seat);
        self.log.push((seat, -1));
    }

    pub fn place(&mut self, seat: Seat) {
        self.seats.insert(seat);
        self.settle(seat);
    }

    /// Places a task for good, where later searches do not see it.
    pub fn settle(&mut self, seat: Seat) {
        self.log.push((seat, 1));
    }

    /// Gives a seat to a task with another window.
    pub fn hand_over(&mut self, seat: Seat, window: Range) {
        let taken = Seat { window, ..seat };
        self.seats.replace(taken);
        self.log.extend([(seat, -1), (taken, 1)]);
    }

    /// The net change, once one task more than before is seated and `window` is its window.
    pub fn finish(self, window: Range) -> Option<Reseating> {
        let mut net = BTreeMap::new();
        for (seat, change) in self.log {
            *net.entry(seat).or_insert(0) += change;
        }
        let with_sign = |sign| net.iter().filter(move |(_, change)| **change == sign).map(|(seat, _)| *seat);
        let new = with_sign(1).find(|seat| seat.window == window)?;
        // Both lists are in order of window, so they pair up.
        let moves = with_sign(-1).zip(with_sign(1).filter(|seat| *seat != new));
        Some(Reseating { start: new.start, moves: moves.map(|(from, to)| (from.start, to.start)).collect() })
    }
}
