//! Finds the interval in which the work that must be done exceeds the supply by most.
//!
//! Energy is units times ticks. The *slack* of an interval is the energy supplied in it less the energy that the works
//! spend in it wherever they are put. If any slack is negative, there is no schedule.
//!
//! Times must lie within 2^62 of zero and of each other, and a release plus its deadline must fit an `i64`. Sums of
//! energies then fit in 128 bits.

mod cursor;
mod monge;
mod ramps;
mod slack;
mod sweep;
#[cfg(test)]
mod tests;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Time};
pub(super) use slack::Slack;

/// With no more starts than this to try, sweeping each costs less than preparing a search.
const STARTS_SWEPT_DIRECTLY: usize = 24;

/// Something that holds `demand` units for `length` ticks on end, between `release` and `deadline`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Work {
    pub release: i64,
    pub deadline: i64,
    pub length: i64,
    pub demand: i64,
}

/// Units on offer throughout an interval. Where several overlap, they add up.
pub(super) type Supply = (Interval, i64);

/// An interval whose slack is negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shortfall {
    pub interval: Interval,
    pub slack: i128,
}

impl Work {
    pub fn window(&self) -> Interval {
        ticks(self.release, self.deadline)
    }

    pub fn earliest_end(&self) -> i64 {
        self.release + self.length
    }

    pub fn latest_start(&self) -> i64 {
        self.deadline - self.length
    }

    /// The fewest ticks that it can spend in the interval, which it does when pushed to one end of its window.
    pub fn least_overlap(&self, interval: Interval) -> i64 {
        let (start, end) = (interval.start.0, interval.end.0);
        self.length.min(end - start).min(self.earliest_end() - start).min(end - self.latest_start()).max(0)
    }

    pub fn energy_in(&self, interval: Interval) -> i128 {
        product(self.demand, self.least_overlap(interval))
    }

    pub fn oriented(self, direction: Direction) -> Work {
        let window = oriented(self.window(), direction);
        Work { release: window.start.0, deadline: window.end.0, ..self }
    }
}

/// The interval with the least slack, if that is negative. O(n log² n), and O(n log³ n) at worst: see [`monge`].
pub(super) fn worst_shortfall(
    works: &[Work],
    supply: &[Supply],
    budget: &mut Budget<'_>,
) -> Result<Option<Shortfall>, Exhausted> {
    let mut worst: Option<Shortfall> = None;
    for direction in [Direction::Forward, Direction::Backward] {
        let slack = Slack::new(works, supply, direction, budget)?;
        let to_beat = worst.map_or(0, |worst| worst.slack);
        let found = if slack.starts.len() <= STARTS_SWEPT_DIRECTLY {
            slack.worst_by_sweeping(to_beat, budget)?
        } else {
            monge::worst(&slack, to_beat, budget)?
        };
        worst = found.map(|found| Shortfall { interval: oriented(found.interval, direction), ..found }).or(worst);
    }
    Ok(worst)
}

/// The energy on offer in the interval.
pub(super) fn supplied_in(supply: &[Supply], interval: Interval) -> i128 {
    let share = |(over, level): &Supply| Some(product(*level, over.intersection(interval)?.length().0));
    supply.iter().filter_map(share).sum()
}

pub(super) fn ticks(start: i64, end: i64) -> Interval {
    Interval::new(Time(start), Time(end))
}

/// Mirrors an interval for the backward direction. It is its own inverse.
pub(super) fn oriented(interval: Interval, direction: Direction) -> Interval {
    match direction {
        Direction::Forward => interval,
        Direction::Backward => ticks(-interval.end.0, -interval.start.0),
    }
}

pub(super) fn product(units: i64, ticks: i64) -> i128 {
    i128::from(units) * i128::from(ticks)
}
