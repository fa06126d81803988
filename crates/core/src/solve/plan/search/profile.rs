//! Free capacity in a flat array. Over the few breakpoints that one step of the search touches, it beats a tree.

use std::ops::Range;

use crate::base::time::{Interval, Time};

/// Each level lasts from its time to the next. The first begins at the beginning of time and the last never ends.
#[derive(Clone)]
pub struct Profile(Vec<(i64, i64)>);

impl Profile {
    /// From stretches in order. Each is extended over the gap that follows it.
    pub fn new(stretches: impl Iterator<Item = (Interval, i64)>) -> Profile {
        let mut levels: Vec<_> = stretches.map(|(over, level)| (over.start.0, level)).collect();
        levels.dedup_by_key(|(_, level)| *level);
        match levels.first_mut() {
            Some((start, _)) => *start = Time::MIN.0,
            None => levels.push((Time::MIN.0, 0)),
        }
        Profile(levels)
    }

    /// This profile with each of the given numbers of units taken off, all at once.
    pub fn less(&self, claims: impl Iterator<Item = (Range<i64>, i64)>) -> Profile {
        let befores = std::iter::once(0).chain(self.0.iter().map(|(_, level)| *level));
        let own = self.0.iter().zip(befores).map(|((time, level), before)| (*time, level - before));
        let mut changes: Vec<_> =
            own.chain(claims.flat_map(|(over, units)| [(over.start, -units), (over.end, units)])).collect();
        changes.sort_by_key(|(time, _)| *time);
        let mut level = 0;
        let levels = changes.chunk_by(|a, b| a.0 == b.0).map(|changes| {
            level += changes.iter().map(|(_, change)| change).sum::<i64>();
            (changes[0].0, level)
        });
        let mut levels: Vec<_> = levels.collect();
        levels.dedup_by_key(|(_, level)| *level);
        Profile(levels)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn highest(&self) -> i64 {
        self.0.iter().map(|(_, level)| *level).max().unwrap_or(0)
    }

    /// The stretches of constant level that make up `within`.
    pub fn stretches(&self, within: Range<i64>) -> impl Iterator<Item = (Range<i64>, i64)> + '_ {
        let rest = &self.0[self.index_at(within.start)..];
        rest.iter().enumerate().map_while(move |(index, &(start, level))| {
            let end = rest.get(index + 1).map_or(within.end, |(next, _)| within.end.min(*next));
            (start < within.end).then_some((start.max(within.start)..end, level))
        })
    }

    /// The times and levels of the breakpoints within the range.
    pub fn breakpoints(&self, within: Range<i64>) -> &[(i64, i64)] {
        &self.0[self.index_at(within.start) + 1..=self.index_at(within.end)]
    }

    /// The first start from `first` to `last` after which `units` are free for `length`.
    pub fn first_fit(&self, first: i64, last: i64, length: i64, units: i64) -> Option<i64> {
        let mut start = first;
        let index = self.index_at(first);
        let (_, mut level) = self.0[index];
        for &(end, next_level) in &self.0[index + 1..] {
            if level < units {
                start = end;
            } else if end - start >= length {
                break;
            }
            level = next_level;
        }
        (start <= last && level >= units).then_some(start)
    }

    /// The last such start.
    pub fn last_fit(&self, first: i64, last: i64, length: i64, units: i64) -> Option<i64> {
        let mut start = last;
        let before_end = self.0.partition_point(|(time, _)| *time < last + length);
        for &(time, level) in self.0[..before_end].iter().rev() {
            if level < units {
                start = time - length;
            } else if time <= start {
                break;
            }
        }
        (start >= first).then_some(start)
    }

    pub fn add(&mut self, over: Range<i64>, units: i64) {
        let (first, end) = (self.split_at(over.start), self.split_at(over.end));
        self.0[first..end].iter_mut().for_each(|(_, level)| *level += units);
        for index in [end, first] {
            if index > 0 && self.0[index - 1].1 == self.0[index].1 {
                self.0.remove(index);
            }
        }
    }

    fn index_at(&self, time: i64) -> usize {
        self.0.partition_point(|(start, _)| *start <= time) - 1
    }

    fn split_at(&mut self, time: i64) -> usize {
        let index = self.index_at(time);
        if self.0[index].0 == time {
            return index;
        }
        self.0.insert(index + 1, (time, self.0[index].1));
        index + 1
    }
}
