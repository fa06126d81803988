//! The demand that is predicted for one resource: a piecewise linear function of time, kept on breakpoints.
//!
//! Heights are fixed-point numbers, so taking a piece away undoes adding it exactly, in any order.

use crate::base::time::{Direction, Interval, Time};
use crate::base::tree::{Item, Step, Summary, Tree, Visit};

/// One unit, in fixed point.
const UNIT: f64 = (1u128 << 64) as f64;

/// A straight part of a task's demand, in units.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    pub over: Interval,
    /// At its first tick.
    pub height: f64,
    /// Per tick.
    pub slope: f64,
}

#[derive(Clone, Default)]
pub struct Potential(Tree<Knot>);

/// A line's height at time zero may be out of range. Wrapping arithmetic still gives the right one where it is used.
#[derive(Clone, Copy, Default, PartialEq)]
struct Line {
    at_zero: i128,
    slope: i128,
}

/// From `at` on, `change` is added to the line. As a summary: the last time of some knots, and their sum.
#[derive(Clone, Copy)]
struct Knot {
    at: Time,
    change: Line,
}

impl Line {
    fn plus(self, other: Line) -> Line {
        Line { at_zero: self.at_zero.wrapping_add(other.at_zero), slope: self.slope.wrapping_add(other.slope) }
    }

    fn negated(self) -> Line {
        Line { at_zero: self.at_zero.wrapping_neg(), slope: self.slope.wrapping_neg() }
    }

    fn mean(self, over: Interval) -> f64 {
        let at = |tick: i64| self.at_zero.wrapping_add(self.slope.wrapping_mul(tick.into()));
        // Half the bits after the point are plenty, and dropping the rest hides the rounding of the heights.
        let mean = (at(over.start.0).midpoint(at(over.end.0 - 1)) + (1 << 31)) >> 32;
        i64::try_from(mean).map_or_else(|_| mean as f64, |mean| mean as f64) / (1u64 << 32) as f64
    }
}

impl Summary for Knot {
    fn append(&mut self, next: &Knot) {
        *self = Knot { at: next.at, change: self.change.plus(next.change) };
    }
}

impl Item for Knot {
    type Summary = Knot;

    fn summary(&self) -> Knot {
        *self
    }
}

impl Potential {
    /// Adds a piece so many `times`, or with -1 takes it away.
    pub(super) fn add(&mut self, piece: Piece, times: f64) {
        let fixed = |units: f64| (times * units * UNIT) as i128;
        let slope = fixed(piece.slope);
        let at_zero = fixed(piece.height).wrapping_sub(slope.wrapping_mul(piece.over.start.0.into()));
        let line = Line { at_zero, slope };
        self.0.edit(
            [Knot { at: piece.over.start, change: line }, Knot { at: piece.over.end, change: line.negated() }],
            |knot, new| knot.at.cmp(&new.at),
            |found, new| {
                let change = found.map_or(new.change, |knot| knot.change.plus(new.change));
                (change != Line::default()).then_some(Knot { at: new.at, change })
            },
        );
    }

    /// Splits stretches, which must follow one another from `start` without gaps, where the prediction bends or jumps.
    /// Each part comes with its stretch's value and the mean prediction over it.
    pub fn split<'a, T: Copy + 'a>(
        &'a self,
        start: Time,
        mut stretches: impl Iterator<Item = (Interval, T)> + 'a,
    ) -> impl Iterator<Item = (Interval, T, f64)> + 'a {
        let mut knots = self.0.iter_from(move |knot| knot.at <= start).peekable();
        let (mut line, mut rest) = (self.line_at(start), None);
        std::iter::from_fn(move || {
            let (stretch, value): (Interval, T) = rest.take().or_else(|| stretches.next())?;
            let knot = knots.next_if(|knot| knot.at <= stretch.end);
            let part = Interval::new(stretch.start, knot.map_or(stretch.end, |knot| knot.at));
            let mean = line.mean(part);
            line = knot.map_or(line, |knot| line.plus(knot.change));
            rest = (part.end < stretch.end).then(|| (Interval::new(part.end, stretch.end), value));
            Some((part, value, mean))
        })
    }

    fn line_at(&self, time: Time) -> Line {
        let mut line = Line::default();
        self.0.walk(Direction::Forward, |visit| match visit {
            Visit::Subtree(knot) | Visit::Item(knot) if knot.at <= time => {
                line = line.plus(knot.change);
                Step::Over
            }
            Visit::Subtree(_) => Step::Into,
            Visit::Item(_) => Step::Stop(()),
        });
        line
    }
}
