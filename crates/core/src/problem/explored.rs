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
        let mut fresh = SmallVec::<[Interval; 2]>::new();
        let mut hull = interval;
        // The known intervals that it touches are taken out from the last to the first.
        let mut fresh_until = interval.end;
        while let Some(known) = self.last_from(interval.end).filter(|known| known.end >= interval.start) {
            self.0.remove(&known.start);
            fresh.push(Interval::new(known.end, fresh_until));
            hull = hull.hull(known);
            fresh_until = known.start;
        }
        fresh.push(Interval::new(interval.start, fresh_until));
        self.0.insert(hull.start, hull.end);
        fresh.retain(|part| part.start < part.end);
        fresh.reverse();
        fresh
    }

    pub fn contains(&self, interval: Interval) -> bool {
        self.last_from(interval.start).is_some_and(|known| known.contains(interval))
    }

    /// The last interval that starts at `time` or before.
    fn last_from(&self, time: Time) -> Option<Interval> {
        self.0.range(..=time).next_back().map(|(start, end)| Interval::new(*start, *end))
    }
}
