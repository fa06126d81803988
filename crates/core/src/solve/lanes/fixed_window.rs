//! Tasks of one length in windows of one length (FA, by Lim, Gilbert and Lim).
//!
//! It tries plans of doubling size and keeps the one that moves fewest. With slack `eps` one succeeds by a size of
//! about `2 / eps`, however many tasks there are.
//!
//! Tasks have slack `eps` if they would still fit at `1 + eps` times their length. An insert then moves
//! `O((1/eps) log(1/eps))` tasks, and some schedules force that many. Whether a task can fit is decided in O(log n), so
//! a refusal always has its overloaded interval as proof.

use super::seating::{Reseating, Seating};
use super::{Crowded, Failure, block};
use crate::base::budget::Budget;
use crate::base::time::{Direction, Interval, Span, Time};
use crate::ledger::lane::backlog::Backlog;
use crate::ledger::lane::seats::{Range, Seat, Seats};

/// A place for the new task in the order of windows: after those that open before `pivot`.
#[derive(Clone, Copy)]
struct Rank {
    pivot: Time,
    /// How many tasks come before it.
    before: usize,
    /// The starts that leave room for the tasks on both sides.
    starts: Range,
}

/// One try at a plan.
struct Attempt<'a, 'b> {
    seating: Seating,
    length: Span,
    /// How many neighbours it may shift: a power of two.
    size: usize,
    /// The moves of the best plan so far.
    to_beat: usize,
    budget: &'a mut Budget<'b>,
}

/// Seats a task of `length`. Only [`Failure::Crowded`] and the budget stop it.
pub fn insert(
    seats: &Seats,
    backlog: &Backlog,
    length: Span,
    window: Range,
    direction: Direction,
    budget: &mut Budget<'_>,
) -> Result<Reseating, Failure> {
    if let Some(start) = seats.free_start(direction, window, length) {
        return Ok(Reseating { start, moves: Vec::new() });
    }
    // Among tasks with the same window it may go first or last.
    let mut pushes = Vec::new();
    for pivot in [window.first, window.first + Span::TICK] {
        let rank = rank(backlog, length, window, pivot)?;
        pushes.extend(anchors(seats, length, rank).map(|anchor| (rank, anchor)));
    }
    pushes.sort_by_key(|(rank, anchor)| (rank.before, *anchor));
    pushes.dedup_by_key(|(rank, anchor)| (rank.before, *anchor));

    let mut best: Option<Reseating> = None;
    for size in (0..=seats.len().next_power_of_two().ilog2()).map(|power| 1 << power) {
        for push in [None].into_iter().chain(pushes.iter().copied().map(Some)) {
            let to_beat = best.as_ref().map_or(usize::MAX, |best| best.moves.len());
            if to_beat <= 1 {
                break;
            }
            let mut attempt = Attempt { seating: Seating::new(seats), length, size, to_beat, budget };
            let outcome = match push {
                None => attempt.hop(window, None),
                Some((rank, anchor)) => attempt.push(Seat { window, start: anchor }, rank),
            };
            match outcome {
                Ok(()) => best = attempt.seating.finish(window).filter(|plan| plan.moves.len() < to_beat).or(best),
                Err(Failure::Stuck) => {}
                Err(other) => return Err(other),
            }
        }
        if best.as_ref().is_some_and(|best| best.moves.len() <= size) {
            break;
        }
    }
    best.ok_or(Failure::Stuck)
}

/// The exact test of feasibility.
fn rank(backlog: &Backlog, length: Span, window: Range, pivot: Time) -> Result<Rank, Failure> {
    let [before, after] = backlog.split(pivot);
    let (opens, closes) = (window.first, window.last + length);
    let ahead = before.map(|load| load.earliest).filter(|busy| busy.end > opens).unwrap_or(Interval::new(opens, opens));
    let behind =
        after.map(|load| load.latest).filter(|busy| busy.start < closes).unwrap_or(Interval::new(closes, closes));
    if ahead.end + length > behind.start {
        let required = ahead.length() + length + behind.length();
        return Err(Failure::Crowded(Crowded { interval: Interval::new(ahead.start, behind.end), required }));
    }
    let before = before.map_or(0, |load| load.work.0 / length.0) as usize;
    Ok(Rank { pivot, before, starts: Range::new(ahead.end, behind.start - length) })
}

/// The starts right after the seats before the rank and right before the rest, as nearly as is feasible.
fn anchors(seats: &Seats, length: Span, Rank { before, starts, .. }: Rank) -> [Time; 2] {
    let after_left = before.checked_sub(1).and_then(|rank| seats.nth(rank)).map(|seat| seat.start + length);
    let before_right = seats.nth(before).map(|seat| seat.start - length);
    [after_left.unwrap_or(starts.first), before_right.unwrap_or(starts.last)]
        .map(|anchor| anchor.clamp(starts.first, starts.last))
}

impl Attempt<'_, '_> {
    /// Seats a task by opening a hole, perhaps far away, and passing seats along until someone can take it. A fence
    /// confines all this to the starts from a time on, in a direction.
    fn hop(&mut self, mut window: Range, fence: Option<(Direction, Time)>) -> Result<(), Failure> {
        let allowed = fence.map_or(Range::ALL, |(direction, time)| Range::beyond(direction, time));
        let block = self.reachable_block(window, allowed)?;
        let away = if block.start >= window.first { Direction::Forward } else { Direction::Backward };
        let hole = self.open_hole(block, fence.map_or(away, |(direction, _)| direction))?;
        while !window.contains(hole) {
            self.budget.spend(4)?;
            let towards = if hole > window.last { Direction::Forward } else { Direction::Backward };
            let evicted = window.intersection(allowed).and_then(|own| self.seats().furthest_reaching(towards, own));
            let is_closer = |seat: &Seat| seat.window.oriented(towards) > window.oriented(towards);
            let evicted = evicted.filter(is_closer).ok_or(Failure::Stuck)?;
            self.seating.hand_over(evicted, window);
            window = evicted.window;
        }
        self.seating.settle(Seat { window, start: hole });
        Ok(())
    }

    /// Widens a window by the windows of the tasks in it until it holds a block.
    fn reachable_block(&mut self, window: Range, allowed: Range) -> Result<Interval, Failure> {
        let widenings = 2 * (self.size + 2) * (self.size.ilog2() as usize + 2);
        let mut span = window.intersection(allowed).ok_or(Failure::Stuck)?;
        // Each widening costs about a move.
        for _ in 0..=widenings.min(self.to_beat) {
            if let Some(block) = block::find(self.seating.seats(), span, self.length, self.size, self.budget)? {
                return Ok(block);
            }
            let wider = self.seats().summary(span).and_then(|summary| summary.windows.hull(span).intersection(allowed));
            span = wider.filter(|wider| *wider != span).ok_or(Failure::Stuck)?;
        }
        Err(Failure::Stuck)
    }

    /// Gathers a block's gaps into one by packing its tasks towards both ends, and returns the start of the hole.
    fn open_hole(&mut self, block: Interval, direction: Direction) -> Result<Time, Failure> {
        let starts = Range::new(block.start, block.end - self.length);
        let old: Vec<_> = self.seats().iter(starts).collect();
        self.budget.spend(4 * old.len() as u64)?;
        let mut new: Vec<_> = old.iter().map(|seat| seat.oriented(direction)).collect();
        new.sort_unstable_by_key(|seat| seat.start);
        let mut windows: Vec<_> = new.iter().map(|seat| seat.window).collect();
        windows.sort_unstable();

        let (mut cursor, mut hole) = (starts.oriented(direction).first, None);
        for (seat, window) in new.iter_mut().zip(windows) {
            if hole.is_none() && (seat.start >= cursor + self.length || window.first > cursor) {
                (hole, cursor) = (Some(cursor), cursor + self.length);
            }
            *seat = Seat { window, start: if hole.is_none() { cursor } else { cursor.max(seat.start) } };
            cursor = seat.start + self.length;
        }
        if !new.iter().all(|seat| seat.window.contains(seat.start)) {
            return Err(Failure::Stuck);
        }
        old.into_iter().for_each(|seat| self.seating.lift(seat));
        new.into_iter().for_each(|seat| self.seating.place(seat.oriented(direction)));
        Ok(direction.orient(hole.unwrap_or(cursor)))
    }

    /// Seats the new task where it is told to, and pushes its neighbours away on both sides.
    fn push(&mut self, new: Seat, rank: Rank) -> Result<(), Failure> {
        let boundary = self.seats().nth(rank.before).map_or(Time::MAX, |seat| seat.start);
        let left = Range::beyond(Direction::Backward, boundary - Span::TICK);
        let right = Range::beyond(Direction::Forward, boundary);
        self.sort_sides(left, right, Range::new(rank.pivot, rank.pivot + new.window.length()))?;
        self.seating.settle(new);
        self.push_side(Direction::Forward, right, new.start)?;
        self.push_side(Direction::Backward, left, new.start)
    }

    /// Swaps tasks until exactly those whose windows come before `pivot` are on the left.
    fn sort_sides(&mut self, left: Range, right: Range, pivot: Range) -> Result<(), Failure> {
        // All such tasks sit in the new task's window. If it holds more than this, a hop of this size does the job.
        for _ in 0..=(2 * (self.size + 3)).min(self.to_beat / 2) {
            self.budget.spend(4)?;
            let late = self.seats().find(Direction::Backward, left, |windows| windows.last >= pivot.last);
            let early = self.seats().find(Direction::Forward, right, |windows| windows.first < pivot.first);
            let Some((late, early)) = late.zip(early) else { return Ok(()) };
            self.seating.hand_over(late, early.window);
            self.seating.hand_over(early, late.window);
        }
        Err(Failure::Stuck)
    }

    /// Packs up to `size` tasks against the seat at `from`, most urgent first, and lets the next one hop.
    fn push_side(&mut self, direction: Direction, side: Range, from: Time) -> Result<(), Failure> {
        let mut frontier = direction.orient(from);
        for pushed in 0.. {
            self.budget.spend(5)?;
            frontier = frontier + self.length;
            let start = direction.orient(frontier);
            let next = self.seats().find(direction, side, |_| true);
            let Some(next) = next.filter(|seat| direction.orient(seat.start) < frontier) else { break };
            if pushed == self.size {
                self.seating.lift(next);
                return self.hop(next.window, Some((direction, start)));
            }
            let urgent = self.seats().furthest_reaching(direction.reversed(), side);
            let urgent = urgent.filter(|seat| seat.window.contains(start)).ok_or(Failure::Stuck)?;
            self.seating.lift(next);
            if urgent != next {
                self.seating.hand_over(urgent, next.window);
            }
            self.seating.settle(Seat { window: urgent.window, start });
        }
        Ok(())
    }

    fn seats(&self) -> &Seats {
        self.seating.seats()
    }
}
