//! Sets of start times.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::base::time::{Direction, Interval, Span, Time, merged};

/// The times at which a task may start, as sorted, disjoint, half-open ranges. Clones share them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Starts(Arc<[Interval]>);

impl Starts {
    pub fn new(ranges: impl IntoIterator<Item = Interval>) -> Starts {
        let ranges = SmallVec::<[Interval; 1]>::from_iter(ranges.into_iter().filter(|range| range.start < range.end));
        Starts(if ranges.len() > 1 { merged(ranges.into_vec()).into() } else { ranges[..].into() })
    }

    pub fn ranges(&self) -> &[Interval] {
        &self.0
    }

    /// Whether one is a clone of the other. O(1).
    pub fn is_same(&self, other: &Starts) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub fn first(&self) -> Option<Time> {
        self.0.first().map(|range| range.start)
    }

    pub fn last(&self) -> Option<Time> {
        self.0.last().map(|range| range.end - Span::TICK)
    }

    pub fn contains(&self, start: Time) -> bool {
        self.range_from(Direction::Forward, start).is_some_and(|range| range.start == start)
    }

    pub fn intersection(&self, other: &Starts) -> Starts {
        Starts(other.0.iter().flat_map(|range| self.inside_range(*range)).collect())
    }

    /// Those that lie in `range`.
    pub fn within(&self, range: Interval) -> Starts {
        let is_inside = self.0.first().zip(self.0.last()).is_none_or(|(first, last)| range.contains(first.hull(*last)));
        if range.start >= range.end {
            return Starts::default();
        }
        if is_inside { self.clone() } else { Starts(self.inside_range(range).collect()) }
    }

    fn inside_range(&self, range: Interval) -> impl Iterator<Item = Interval> + '_ {
        let rest = &self.0[self.0.partition_point(|own| own.end <= range.start)..];
        rest.iter().map_while(move |own| own.intersection(range).filter(|common| common.start < common.end))
    }

    /// The first range met from `time` on, `time` included, without the part of it that lies behind.
    pub fn range_from(&self, direction: Direction, time: Time) -> Option<Interval> {
        match direction {
            Direction::Forward => {
                let range = self.0.get(self.0.partition_point(|range| range.end <= time))?;
                Some(Interval::new(range.start.max(time), range.end))
            }
            Direction::Backward => {
                let range = self.0[..self.0.partition_point(|range| range.start <= time)].last()?;
                Some(Interval::new(range.start, range.end.min(time + Span::TICK)))
            }
        }
    }
}
