//! What the availability tree knows about a subtree.
//!
//! That is its sum, its lowest and highest level, and its longest stretch above its own lowest level. Where the lowest
//! level is zero, those stretches are exactly the free intervals, so a search can skip a subtree without a long enough
//! one.

use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::tree::{Item, Summary};

#[derive(Clone, Copy, Debug)]
pub(super) struct Breakpoint {
    pub at: Time,
    pub change: i64,
}

/// Describes the stretches between the first and the last breakpoint of a run. Levels count from the level before
/// the run, so an edit elsewhere leaves the summary true.
#[derive(Clone, Copy, Debug)]
pub(super) struct Levels {
    pub first: Time,
    pub last: Time,
    pub sum: i64,
    pub lowest: i64,
    pub highest: i64,
    /// From where the level is first at its lowest to where it last is.
    pub lows: Interval,
    /// The longest time within `lows` that the level stays above its lowest.
    pub longest_rise: Span,
}

/// Beyond any level, yet safe to add levels to. It stands for the lowest level of a run without stretches.
const UNREACHED: i64 = i64::MAX / 2;

impl Breakpoint {
    pub fn pair(over: Interval, level: i64) -> [Breakpoint; 2] {
        [Breakpoint { at: over.start, change: level }, Breakpoint { at: over.end, change: -level }]
    }

    #[inline]
    pub fn oriented(self, direction: Direction) -> Breakpoint {
        match direction {
            Direction::Forward => self,
            Direction::Backward => Breakpoint { at: direction.orient(self.at), change: -self.change },
        }
    }
}

impl Levels {
    /// The run as a walk in `direction` meets it.
    #[inline]
    pub fn oriented(self, direction: Direction) -> Levels {
        let mirror = |time| direction.orient(time);
        match direction {
            Direction::Forward => self,
            Direction::Backward => Levels {
                first: mirror(self.last),
                last: mirror(self.first),
                sum: -self.sum,
                lowest: self.lowest - self.sum,
                highest: self.highest - self.sum,
                lows: Interval::new(mirror(self.lows.end), mirror(self.lows.start)),
                longest_rise: self.longest_rise,
            },
        }
    }

    #[inline]
    fn absorb(&mut self, lowest: i64, lows: Interval, longest_rise: Span) {
        if lowest == self.lowest {
            self.longest_rise = self.longest_rise.max(longest_rise).max(lows.start - self.lows.end);
            self.lows.end = lows.end;
        } else if lowest < self.lowest {
            (self.lowest, self.lows, self.longest_rise) = (lowest, lows, longest_rise);
        }
    }
}

impl Summary for Levels {
    #[inline]
    fn append(&mut self, next: &Levels) {
        self.absorb(self.sum, Interval::new(self.last, next.first), Span::ZERO);
        self.highest = self.highest.max(self.sum);
        if next.lowest != UNREACHED {
            self.absorb(self.sum + next.lowest, next.lows, next.longest_rise);
            self.highest = self.highest.max(self.sum + next.highest);
        }
        self.sum += next.sum;
        self.last = next.last;
    }
}

impl Item for Breakpoint {
    type Summary = Levels;

    #[inline]
    fn summary(&self) -> Levels {
        Levels {
            first: self.at,
            last: self.at,
            sum: self.change,
            lowest: UNREACHED,
            highest: -UNREACHED,
            lows: Interval::new(self.at, self.at),
            longest_rise: Span::ZERO,
        }
    }
}
