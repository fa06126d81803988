//! Starts as plain numbers, for the inner loops of searches.

use super::{FixedLength, Mode};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span};
use crate::base::timeline::Timeline;

/// The times from `first` to `last` in steps of `step`.
#[derive(Clone, Copy)]
pub struct StartRange {
    pub first: i64,
    pub last: i64,
    pub step: i64,
}

impl StartRange {
    /// The first of them from `time` on, which may lie beyond the last.
    #[inline]
    pub fn ceil(self, time: i64) -> i64 {
        let time = time.max(self.first);
        if self.step == 1 { time } else { time + (self.first - time).rem_euclid(self.step) }
    }

    /// The last of them up to `time`, which may lie before the first.
    #[inline]
    pub fn floor(self, time: i64) -> i64 {
        let time = time.min(self.last);
        if self.step == 1 { time } else { time - (time - self.first).rem_euclid(self.step) }
    }

    /// Whether a start that is on the task's grid is one of them.
    pub fn spans(self, start: i64) -> bool {
        self.first <= start && start <= self.last
    }

    pub fn shifted(self, by: i64) -> StartRange {
        StartRange { first: self.first + by, last: self.last + by, ..self }
    }
}

impl FixedLength {
    /// Those of a range of the mode's starts that lie on its grid, if any do.
    pub fn start_range(self, mode: &Mode, starts: Interval) -> Option<StartRange> {
        let step = self.phase.map_or(Span::TICK, |grid| grid.step).0;
        mode.snapped(starts).map(|on_grid| StartRange { first: on_grid.start.0, last: on_grid.end.0 - 1, step })
    }

    /// Likewise, from the first to the last that fits into `free`.
    pub fn fitting_range(
        self,
        mode: &Mode,
        starts: Interval,
        free: &Timeline,
        budget: &mut Budget<'_>,
    ) -> Result<Option<StartRange>, Exhausted> {
        let first = mode.fit_within(free, Direction::Forward, starts, budget)?;
        let last = mode.fit_within(free, Direction::Backward, starts, budget)?;
        Ok(first.zip(last).and_then(|(first, last)| self.start_range(mode, Interval::new(first, last + Span::TICK))))
    }
}
