//! Instants, lengths and half-open intervals, in microseconds.
//!
//! Input is checked against the years 1 to 9999 on its way in. That range is a 29th of what an `i64` holds, so the
//! operators here cannot overflow on a handful of such values. Products and long sums need `i128`.

use std::fmt;
use std::ops::{Add, Sub};

/// An instant, counted from the Unix epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub i64);

/// A length of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span(pub i64);

/// The time from `start` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Interval {
    pub start: Time,
    pub end: Time,
}

/// Which way a search runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

impl Time {
    /// The first instant of the year 1.
    pub const MIN: Time = Time(-62_135_596_800_000_000);
    /// The last instant of the year 9999.
    pub const MAX: Time = Time(253_402_300_799_999_999);

    /// This instant, if it lies in the supported range.
    pub fn checked(self) -> Option<Time> {
        (Time::MIN..=Time::MAX).contains(&self).then_some(self)
    }
}

impl Span {
    pub const ZERO: Span = Span(0);
    pub const TICK: Span = Span(1);
    pub const SECOND: Span = Span(1_000_000);
    /// The whole supported range.
    pub const MAX: Span = Span(Time::MAX.0 - Time::MIN.0);
}

impl Interval {
    pub const ALWAYS: Interval = Interval { start: Time::MIN, end: Time::MAX };

    pub fn new(start: Time, end: Time) -> Interval {
        Interval { start, end }
    }

    pub fn starting(start: Time, length: Span) -> Interval {
        Interval { start, end: start + length }
    }

    pub fn length(self) -> Span {
        self.end - self.start
    }

    pub fn contains(self, other: Interval) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    pub fn overlaps(self, other: Interval) -> bool {
        self.start < other.end && other.start < self.end
    }

    pub fn intersection(self, other: Interval) -> Option<Interval> {
        self.overlaps(other).then(|| Interval::new(self.start.max(other.start), self.end.min(other.end)))
    }

    /// The shortest interval that contains both.
    pub fn hull(self, other: Interval) -> Interval {
        Interval::new(self.start.min(other.start), self.end.max(other.end))
    }

    pub fn widened(self, before: Span, after: Span) -> Interval {
        Interval::new(self.start - before, self.end + after)
    }

    pub fn shifted(self, by: Span) -> Interval {
        Interval::new(self.start + by, self.end + by)
    }
}

/// Sorts intervals and joins those that overlap or touch.
pub fn merged(mut intervals: Vec<Interval>) -> Vec<Interval> {
    intervals.sort_unstable();
    intervals.dedup_by(|next, kept| {
        let joins = next.start <= kept.end;
        if joins {
            kept.end = kept.end.max(next.end);
        }
        joins
    });
    intervals
}

impl Direction {
    /// Mirrors time for a backward search, so that one algorithm serves both ways. It is its own inverse.
    pub fn orient(self, time: Time) -> Time {
        match self {
            Direction::Forward => time,
            Direction::Backward => Time(-time.0),
        }
    }

    pub fn reversed(self) -> Direction {
        match self {
            Direction::Forward => Direction::Backward,
            Direction::Backward => Direction::Forward,
        }
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $left:ident, $right:ident, $output:ident) => {
        impl $name<$right> for $left {
            type Output = $output;
            #[inline]
            fn $method(self, other: $right) -> $output {
                $output(self.0.$method(other.0))
            }
        }
    };
}
operator!(Add, add, Time, Span, Time);
operator!(Sub, sub, Time, Span, Time);
operator!(Sub, sub, Time, Time, Span);
operator!(Add, add, Span, Span, Span);
operator!(Sub, sub, Span, Span, Span);

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A civil time, because jiff's timestamps stop a day short of the end of 9999.
        let epoch = jiff::civil::datetime(1970, 1, 1, 0, 0, 0, 0);
        match epoch.checked_add(jiff::SignedDuration::from_micros(self.0)) {
            Ok(civil) => write!(f, "{civil}Z"),
            Err(_) => write!(f, "{} microseconds after 1970", self.0),
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", jiff::SignedDuration::from_micros(self.0))
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}", self.start, self.end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::span;

    #[test]
    fn the_edges_of_time_print_as_dates() {
        assert_eq!(Interval::ALWAYS.to_string(), "0001-01-01T00:00:00Z to 9999-12-31T23:59:59.999999Z");
    }

    #[test]
    fn touching_and_nested_intervals_merge() {
        assert_eq!(merged(vec![span(5, 6), span(0, 3), span(1, 2), span(3, 4)]), [span(0, 4), span(5, 6)]);
    }
}
