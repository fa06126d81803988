//! Tasks of one length in aligned windows (VA, by Lim, Gilbert and Lim).
//!
//! Time is cut into cells of one task's length, counted from the Unix epoch. An aligned window is 2^k cells long and
//! starts at a multiple of that, so any two are nested or apart.
//!
//! A task is stored with its shrunk window, and proofs go by the stored windows. Tasks are spread evenly, so one may
//! move even when there is free time. A task whose window is full takes the shortest chain.
//!
//! It is only conjectured that one move per insert suffices when there is enough slack, which we take to mean that the
//! tasks confined to any aligned window fill at most half of it. Without slack, k levels of windows can force k moves.

use super::seating::{Reseating, Seating};
use super::{Crowded, Failure};
use crate::base::budget::Budget;
use crate::base::time::{Interval, Span, Time};
use crate::ledger::lane::seats::{Range, Seat, Seats};
use crate::model::Grid;

/// Seats a task with an aligned window. Only [`Failure::Crowded`] and the budget stop it.
pub fn insert(seats: &Seats, cell: Span, window: Range, budget: &mut Budget<'_>) -> Result<Reseating, Failure> {
    let mut cells = Cells { seating: Seating::new(seats), cell, budget };
    // Windows nest, so evicting the task with the longest one each time is the shortest chain.
    let mut homeless = window;
    while cells.is_full(homeless) {
        let evicted = cells.loosest(homeless)?;
        if evicted.window.length() <= homeless.length() {
            let interval = Interval::starting(homeless.first, cells.size(homeless));
            return Err(Failure::Crowded(Crowded { interval, required: interval.length() + cell }));
        }
        cells.seating.hand_over(evicted, homeless);
        homeless = evicted.window;
    }
    cells.seat(homeless)?;
    if homeless == window {
        cells.rebalance(window)?;
    }
    cells.seating.finish(window).ok_or(Failure::Stuck)
}

struct Cells<'a, 'b> {
    seating: Seating,
    cell: Span,
    budget: &'a mut Budget<'b>,
}

impl Cells<'_, '_> {
    fn size(&self, window: Range) -> Span {
        window.length() + self.cell
    }

    fn halves(&self, window: Range) -> [Range; 2] {
        let middle = window.first + Span(self.size(window).0 / 2);
        [Range::new(window.first, middle - self.cell), Range::new(middle, window.last)]
    }

    /// The longest window of the tasks seated in `window`, and their number.
    fn occupants(&self, window: Range) -> (Option<Span>, usize) {
        self.seating.seats().summary(window).map_or((None, 0), |summary| (Some(summary.longest_window), summary.count))
    }

    fn count(&self, window: Range) -> usize {
        self.occupants(window).1
    }

    fn is_full(&self, window: Range) -> bool {
        self.count(window) as i64 >= self.size(window).0 / self.cell.0
    }

    /// Seats a task in the emptiest part of its window, which must not be full.
    fn seat(&mut self, window: Range) -> Result<(), Failure> {
        let (mut part, mut count) = (window, self.count(window));
        while count > 0 {
            self.budget.spend(1)?;
            let [left, right] = self.halves(part);
            let on_left = self.count(left);
            (part, count) = if on_left <= count - on_left { (left, on_left) } else { (right, count - on_left) };
        }
        self.seating.place(Seat { window, start: part.first });
        Ok(())
    }

    /// The task seated in `part` with the longest window, from the fullest part if there are several.
    fn loosest(&mut self, mut part: Range) -> Result<Seat, Failure> {
        while self.count(part) > 1 {
            self.budget.spend(3)?;
            let [left, right] = self.halves(part);
            part = if self.occupants(left) >= self.occupants(right) { left } else { right };
        }
        self.seating.seats().iter(part).next().ok_or(Failure::Stuck)
    }

    /// Moves one task out of the smallest part around `part` that is fuller than its sibling and can spare one.
    fn rebalance(&mut self, mut part: Range) -> Result<(), Failure> {
        let longest_of_all = self.occupants(Range::ALL).0;
        while Some(part.length()) < longest_of_all {
            self.budget.spend(2)?;
            let size = self.size(part) + self.size(part);
            let first = Grid { step: size, origin: Time(0) }.floor(part.first);
            let parent = Range::new(first, first + size - self.cell);
            let (longest, count) = self.occupants(part);
            if count >= self.count(parent) - count + 2 && longest > Some(part.length()) {
                let lifted = self.loosest(part)?;
                self.seating.lift(lifted);
                return self.seat(lifted.window);
            }
            part = parent;
        }
        Ok(())
    }
}
