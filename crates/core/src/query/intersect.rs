//! When several resources are free together.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, Time};
use crate::base::timeline::{FreeIntervals, Timeline};

/// A lazy sweep over the maximal intervals in which enough of some timelines have a free unit.
pub struct Intersection<'a> {
    sources: Vec<FreeIntervals<'a>>,
    /// The interval that each source gave last.
    current: Vec<Interval>,
    min_length: Span,
    method: Method,
}

enum Method {
    /// All must be free, so each in turn jumps to its next fit, and no fit starts before `from`.
    Leapfrog { from: Time },
    /// Some must be free, so a heap holds each source's next edge: time, whether it is a start, and the source.
    Count { at_least: usize, free: usize, edges: BinaryHeap<Reverse<(Time, bool, usize)>> },
}

impl<'a> Intersection<'a> {
    /// At each instant of a result `at_least` of the timelines are free, though not always the same ones.
    pub fn new(timelines: &[&'a Timeline], within: Interval, min_length: Span, at_least: usize) -> Self {
        debug_assert!((1..=timelines.len()).contains(&at_least));
        let min_length = min_length.max(Span::TICK);
        let needs_all = at_least == timelines.len();
        let shortest_useful = if needs_all { min_length } else { Span::TICK };
        let mut sources: Vec<_> = timelines.iter().map(|t| t.free_intervals(within, shortest_useful, 1)).collect();
        let mut current = vec![Interval::new(within.start, within.start); sources.len()];
        let method = if needs_all {
            Method::Leapfrog { from: within.start }
        } else {
            let first_edges = sources.iter_mut().zip(&mut current).enumerate().filter_map(|(index, (source, slot))| {
                *slot = source.next()?;
                Some(Reverse((slot.start, true, index)))
            });
            Method::Count { at_least, free: 0, edges: first_edges.collect() }
        };
        Intersection { sources, current, min_length, method }
    }

    pub fn next(&mut self, budget: &mut Budget<'_>) -> Result<Option<Interval>, Exhausted> {
        let Intersection { sources, current, min_length, method } = self;
        match method {
            Method::Leapfrog { from } => loop {
                budget.spend(sources.len() as u64)?;
                let mut end = Time::MAX;
                for (source, free) in sources.iter_mut().zip(current.iter_mut()) {
                    if free.end - *from < *min_length {
                        source.skip_to(*from);
                        let Some(next) = source.next() else { return Ok(None) };
                        *free = next;
                    }
                    (*from, end) = (free.start.max(*from), free.end.min(end));
                }
                if end - *from >= *min_length {
                    return Ok(Some(Interval::new(std::mem::replace(from, end), end)));
                }
            },
            Method::Count { at_least, free, edges } => {
                let mut start = None;
                while let Some(&Reverse((now, ..))) = edges.peek() {
                    // All edges of one instant go together, so that a hand-over does not split a result.
                    while let Some(mut edge) = edges.peek_mut().filter(|edge| edge.0.0 == now) {
                        budget.spend(1)?;
                        let Reverse((_, is_start, index)) = *edge;
                        *free = if is_start { *free + 1 } else { *free - 1 };
                        if is_start {
                            *edge = Reverse((current[index].end, false, index));
                        } else if let Some(next) = sources[index].next() {
                            current[index] = next;
                            *edge = Reverse((next.start, true, index));
                        } else {
                            PeekMut::pop(edge);
                        }
                    }
                    if free >= at_least {
                        start.get_or_insert(now);
                    } else if let Some(start) = start.take().filter(|start| now - *start >= *min_length) {
                        return Ok(Some(Interval::new(start, now)));
                    }
                }
                Ok(None)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::time::merged;
    use crate::testing::{for_seeds, random_span, runs, span};

    fn intersect(timelines: &[Timeline], within: Interval, min_length: Span, at_least: usize) -> Vec<Interval> {
        let mut sweep = Intersection::new(&Vec::from_iter(timelines), within, min_length, at_least);
        std::iter::from_fn(|| sweep.next(&mut Budget::unlimited()).unwrap()).collect()
    }

    fn free_in(intervals: impl IntoIterator<Item = Interval>) -> Timeline {
        Timeline::from_levels(intervals.into_iter().map(|interval| (interval, 1)))
    }

    #[test]
    fn the_sweep_equals_a_count_for_each_tick() {
        for_seeds(2000, |rng| {
            let up: Vec<Vec<Interval>> = (0..rng.usize(1..=5))
                .map(|_| {
                    let longest = rng.i64(1..40);
                    merged((0..rng.usize(..120)).map(|_| random_span(rng, 500, longest)).collect())
                })
                .collect();
            let timelines: Vec<_> = up.iter().map(|up| free_in(up.clone())).collect();
            let (within, length) = (random_span(rng, 500, 500), Span(rng.i64(0..12)));
            let at_least = rng.usize(1..=up.len());
            let free_at = |t| up.iter().flatten().filter(|up| up.contains(span(t, t + 1))).count();
            let mut expected = runs(within, |t| free_at(t) >= at_least);
            expected.retain(|run| run.length() >= length);
            assert_eq!(intersect(&timelines, within, length, at_least), expected);
        });
    }

    #[test]
    fn interleaved_intervals_give_the_most_intersections_possible() {
        for n in 1..50 {
            let woven = |offset| free_in((0..n).map(|i| span(10 * i + offset, 10 * i + offset + 8)));
            let common = intersect(&[woven(0), woven(5)], Interval::ALWAYS, Span::ZERO, 2);
            assert_eq!(common.len() as i64, n + n - 1);
        }
    }
}
