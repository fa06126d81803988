//! A timeline's free intervals, one after the other.

use super::Timeline;
use super::summary::Breakpoint;
use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::tree::Iter;

/// Stepping is O(1) a breakpoint and searching is O(log n) however far it goes, so the iterator steps this many
/// times and then searches. That makes it linear on a dense timeline without ever scanning a long one.
const STEPS_BEFORE_SEARCH: usize = 32;

/// The maximal intervals with enough free units, clipped to a range, in ascending order.
pub struct FreeIntervals<'a> {
    timeline: &'a Timeline,
    units: i64,
    min_length: Span,
    end: Time,
    /// Everything earlier has been dealt with.
    position: Time,
    level: i64,
    /// The first breakpoint after `position`, and the rest.
    ahead: Option<&'a Breakpoint>,
    rest: Iter<'a, Breakpoint>,
}

impl Timeline {
    /// The maximal parts of `within`, at least `min_length` long, throughout which `units` are free.
    pub fn free_intervals(&self, within: Interval, min_length: Span, units: i64) -> FreeIntervals<'_> {
        let mut rest = self.breakpoints.iter_from(|point| point.at <= within.start);
        FreeIntervals {
            timeline: self,
            units,
            min_length: min_length.max(Span::TICK),
            end: within.end,
            position: within.start,
            level: self.level_at(within.start),
            ahead: rest.next(),
            rest,
        }
    }

    /// The length of its longest interval with a free unit, by bisection. O(log n) searches.
    pub fn longest_free(&self) -> Span {
        let (mut fits, mut too_long) = (0, Span::MAX.0 + 1);
        while too_long - fits > 1 {
            let middle = fits.midpoint(too_long);
            match self.fit(Direction::Forward, Interval::ALWAYS, Span(middle), 1) {
                Some(_) => fits = middle,
                None => too_long = middle,
            }
        }
        Span(fits)
    }

    /// The whole free interval that holds the first fit of `min_length` on the `direction` side of `at`.
    pub fn nearest(&self, direction: Direction, at: Time, min_length: Span, units: i64) -> Option<Interval> {
        let side = match direction {
            Direction::Forward => Interval::new(at, Time::MAX),
            Direction::Backward => Interval::new(Time::MIN, at),
        };
        let fit = self.fit(direction, side, min_length.max(Span::TICK), units)?;
        Some(Interval::new(
            self.free_until(Direction::Backward, fit.start, units),
            self.free_until(Direction::Forward, fit.end, units),
        ))
    }
}

impl FreeIntervals<'_> {
    /// Drops all that lies before `time`.
    pub fn skip_to(&mut self, time: Time) {
        for _ in 0..STEPS_BEFORE_SEARCH {
            if self.ahead.is_none_or(|point| point.at > time) {
                self.position = self.position.max(time);
                return;
            }
            self.step();
        }
        *self = self.timeline.free_intervals(Interval::new(time, self.end), self.min_length, self.units);
    }

    fn step(&mut self) {
        match self.ahead {
            Some(point) => {
                (self.position, self.level) = (point.at, self.level + point.change);
                self.ahead = self.rest.next();
            }
            None => self.position = self.end,
        }
    }
}

impl Iterator for FreeIntervals<'_> {
    type Item = Interval;

    fn next(&mut self) -> Option<Interval> {
        let mut start = self.position;
        for _ in 0..STEPS_BEFORE_SEARCH {
            if self.end - start < self.min_length {
                return None;
            }
            let was_free = self.level >= self.units;
            self.step();
            if was_free && (self.level < self.units || self.position >= self.end) {
                let free = Interval::new(start, self.position.min(self.end));
                if free.length() >= self.min_length {
                    return Some(free);
                }
            }
            if !was_free || self.level < self.units {
                start = self.position;
            }
        }
        let rest = Interval::new(start, self.end);
        let free = self.timeline.fit(Direction::Forward, rest, self.min_length, self.units).map(|fit| {
            Interval::new(fit.start, self.timeline.free_until(Direction::Forward, fit.end, self.units).min(self.end))
        });
        self.skip_to(free.map_or(self.end, |free| free.end));
        free
    }
}
