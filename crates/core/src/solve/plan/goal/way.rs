//! One way to meet one claim of a job, with what inner loops need to know of its mode.

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::problem::Candidate;

#[derive(Clone, Copy)]
pub struct Way<'a> {
    pub candidate: Candidate<'a>,
    pub resource: usize,
    pub units: i64,
    /// Its earliest and its latest work among the reservations that stay.
    pub first: Interval,
    pub last: Interval,
    /// Of working time.
    pub duration: Span,
    pub setup: Span,
    pub teardown: Span,
    /// Whether it has one length, and its mode allows every start from the first to the last.
    pub is_even: bool,
    /// Whether it is even, and no reservation that stays is in the way of any of those starts.
    pub is_clear: bool,
}

impl<'a> Way<'a> {
    /// `None` if the candidate has no room in `free` for work inside `bounds`.
    pub fn new(
        candidate: Candidate<'a>,
        resource: usize,
        free: &Timeline,
        bounds: Interval,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Way<'a>>, Exhausted> {
        let mode = candidate.mode;
        let first = mode.fit(free, Direction::Forward, bounds.start, budget)?;
        let last = mode.fit(free, Direction::Backward, mode.last_start_ending_by(bounds.end), budget)?;
        let Some((first, last)) = first.zip(last).filter(|(first, last)| first <= last) else { return Ok(None) };
        let starts = Interval::new(first, last + Span::TICK);
        let is_even = mode.fixed_length().is_some_and(|length| length.phase.is_none())
            && mode.starts().range_from(Direction::Forward, first).is_some_and(|range| range.contains(starts));
        let (setup, teardown) = mode.margins();
        Ok(Some(Way {
            candidate,
            resource,
            units: mode.units.level(),
            first: mode.work(first),
            last: mode.work(last),
            duration: mode.working_time(),
            setup,
            teardown,
            is_even,
            is_clear: is_even && free.is_free(mode.reach(starts), mode.units.level()),
        }))
    }

    #[inline]
    pub fn work(&self, start: Time) -> Interval {
        if self.is_even { Interval::starting(start, self.duration) } else { self.candidate.mode.work(start) }
    }

    #[inline]
    pub fn last_start_ending_by(&self, end: Time) -> Time {
        if self.is_even { end - self.duration } else { self.candidate.mode.last_start_ending_by(end) }
    }

    /// Its next or previous start from `from` that has room in `free`. There is none once the budget has ended.
    pub fn fit(&self, free: &Timeline, direction: Direction, from: Time, budget: &mut Budget<'_>) -> Option<Time> {
        let from = match direction {
            Direction::Forward => from.max(self.first.start),
            Direction::Backward => from.min(self.last.start),
        };
        let fit = self.candidate.mode.fit(free, direction, from, budget).ok()??;
        (self.first.start <= fit && fit <= self.last.start).then_some(fit)
    }

    /// Its first work from `ready` on. If that is too late for it, the work lies as far beyond its last.
    #[inline]
    pub fn earliest(&self, free: &Timeline, ready: Time, budget: &mut Budget<'_>) -> Interval {
        if self.is_clear {
            return Interval::starting(ready.max(self.first.start), self.duration);
        }
        match self.fit(free, Direction::Forward, ready, budget) {
            Some(start) => self.work(start),
            None => self.last.shifted((ready - self.last.start).max(Span::TICK)),
        }
    }

    /// Its last work that ends by `deadline`. If that is too early for it, the work lies as far before its first.
    #[inline]
    pub fn latest(&self, free: &Timeline, deadline: Time, budget: &mut Budget<'_>) -> Interval {
        if self.is_clear {
            return Interval::starting(deadline.min(self.last.end) - self.duration, self.duration);
        }
        match self.fit(free, Direction::Backward, self.last_start_ending_by(deadline), budget) {
            Some(start) => self.work(start),
            None => self.first.shifted((deadline - self.first.end).min(Span::ZERO)),
        }
    }
}
