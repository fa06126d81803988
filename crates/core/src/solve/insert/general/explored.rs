//! Keeps a search from looking at the same time twice.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::base::time::{Interval, Time};

/// Disjoint intervals, as the end of each by its start.
#[derive(Default)]
pub struct Explored(BTreeMap<Time, Time>);

impl Explored {
    /// Adds an interval, and returns the parts of it that are new. O(log n), amortised.
    pub fn add(&mut self, interval: Interval) -> SmallVec<[Interval; 2]> {
        let (mut fresh, mut hull, mut end) = (SmallVec::<[Interval; 2]>::new(), interval, interval.end);
        while let Some((&from, &to)) =
            self.0.range(..=interval.end).next_back().filter(|(_, to)| **to >= interval.start)
        {
            self.0.remove(&from);
            fresh.push(Interval::new(to, end));
            (hull, end) = (hull.hull(Interval::new(from, to)), from);
        }
        fresh.push(Interval::new(interval.start, end));
        self.0.insert(hull.start, hull.end);
        fresh.retain(|part| part.start < part.end);
        fresh.reverse();
        fresh
    }
}
