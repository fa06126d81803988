//! A resource's free capacity over time: the availability tree.
//!
//! The tree stores the *changes* of the level at breakpoints, so a claim is two point updates however much it spans.
//! Zero changes are dropped, which keeps free intervals maximal. The level is zero before and after all breakpoints.

mod free;
mod search;
mod summary;
#[cfg(test)]
mod tests;

pub use free::FreeIntervals;

use crate::base::time::{Direction, Interval, Time};
use crate::base::tree::{Step, Tree, Visit};
use summary::Breakpoint;

/// A step function from time to a whole number of units.
#[derive(Clone, Default)]
pub struct Timeline {
    breakpoints: Tree<Breakpoint>,
}

impl Timeline {
    /// The sum of the given levels, each over its interval.
    pub fn from_levels(levels: impl IntoIterator<Item = (Interval, i64)>) -> Timeline {
        let mut points: Vec<_> = levels.into_iter().flat_map(|(over, level)| Breakpoint::pair(over, level)).collect();
        points.sort_unstable_by_key(|point| point.at);
        points.dedup_by(|next, kept| {
            let coincides = next.at == kept.at;
            if coincides {
                kept.change += next.change;
            }
            coincides
        });
        points.retain(|point| point.change != 0);
        Timeline { breakpoints: Tree::from_sorted(points) }
    }

    /// Raises the level by `units`, or lowers it if they are negative, throughout a non-empty interval.
    pub fn add(&mut self, over: Interval, units: i64) {
        debug_assert!(over.start < over.end);
        self.breakpoints.edit(
            Breakpoint::pair(over, units),
            |point, new| point.at.cmp(&new.at),
            |found, new| {
                let change = new.change + found.map_or(0, |point| point.change);
                (change != 0).then_some(Breakpoint { at: new.at, change })
            },
        );
    }

    pub fn breakpoint_count(&self) -> usize {
        self.breakpoints.len()
    }

    pub fn level_at(&self, time: Time) -> i64 {
        let mut level = 0;
        self.breakpoints.walk(Direction::Forward, |visit| {
            match visit {
                Visit::Subtree(run) if run.last <= time => level += run.sum,
                Visit::Subtree(_) => return Step::Into,
                Visit::Item(point) if point.at <= time => level += point.change,
                Visit::Item(_) => return Step::Stop(()),
            }
            Step::Over
        });
        level
    }

    /// The stretches of constant level that make up `within`, in order.
    pub fn levels(&self, within: Interval) -> impl Iterator<Item = (Interval, i64)> + '_ {
        let mut points = self.breakpoints.iter_from(move |point| point.at <= within.start);
        let (mut start, mut level) = (within.start, self.level_at(within.start));
        std::iter::from_fn(move || {
            if start >= within.end {
                return None;
            }
            let (end, change) = points.next().map_or((within.end, 0), |point| (point.at.min(within.end), point.change));
            let stretch = (Interval::new(start, end), level);
            (start, level) = (end, level + change);
            Some(stretch)
        })
    }
}
