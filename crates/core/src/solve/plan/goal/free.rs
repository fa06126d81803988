//! What is left of a resource while a pass fills it.

use super::shop::Shop;
use super::way::Way;
use crate::base::budget::Budget;
use crate::base::time::{Direction, Interval, Time};
use crate::base::timeline::Timeline;
use crate::solve::plan::search::Profile;

/// With more ways and breakpoints than this on a resource, scanning an array is slower than searching a tree.
const MOST_FOR_AN_ARRAY: usize = 512;

#[derive(Clone)]
pub enum Free {
    /// Only for a resource whose ways are all even.
    Array(Profile),
    Tree(Timeline),
}

impl Free {
    /// Each resource of a shop, before any job is on it.
    pub fn all_of(shop: &Shop<'_>) -> Vec<Free> {
        let mut sizes = Vec::from_iter(shop.free.iter().map(Timeline::breakpoint_count));
        for way in &shop.ways {
            sizes[way.resource] += if way.is_even { 1 } else { MOST_FOR_AN_ARRAY + 1 };
        }
        let free = shop.free.iter().zip(sizes).map(|(free, size)| match size {
            0..=MOST_FOR_AN_ARRAY => Free::Array(Profile::new(free.levels(Interval::ALWAYS))),
            _ => Free::Tree(free.clone()),
        });
        free.collect()
    }

    /// The way's next or previous start from `from` that has room.
    #[inline]
    pub fn fit(&self, way: &Way<'_>, direction: Direction, from: Time, budget: &mut Budget<'_>) -> Option<Time> {
        let profile = match self {
            Free::Array(profile) => profile,
            Free::Tree(free) => return way.fit(free, direction, from, budget),
        };
        let length = (way.setup + way.duration + way.teardown).0;
        let held_from = |start: Time| (start - way.setup).0;
        let (first, last) = (held_from(way.first.start), held_from(way.last.start));
        let fit = match direction {
            Direction::Forward => profile.first_fit(first.max(held_from(from)), last, length, way.units),
            Direction::Backward => profile.last_fit(first, last.min(held_from(from)), length, way.units),
        };
        Some(Time(fit?) + way.setup)
    }

    pub fn take(&mut self, way: &Way<'_>, work: Interval) {
        let held = work.widened(way.setup, way.teardown);
        match self {
            Free::Array(profile) => profile.add(held.start.0..held.end.0, -way.units),
            Free::Tree(free) => {
                let mut from = held.start;
                for gap in way.candidate.mode.gaps(work) {
                    free.add(Interval::new(from, gap.start), -way.units);
                    from = gap.end;
                }
                free.add(Interval::new(from, held.end), -way.units);
            }
        }
    }
}
