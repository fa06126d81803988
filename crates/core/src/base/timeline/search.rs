//! Searches that skip whole subtrees by their summaries. Each is written forward and mirrored to run backward.

use super::Timeline;
use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::tree::{Step, Visit};

impl Timeline {
    /// Whether `units` are free throughout the interval. O(log n).
    pub fn is_free(&self, throughout: Interval, units: i64) -> bool {
        self.first_shortage(throughout, units).is_none()
    }

    /// The first instant of the interval at which the level is below `units`. O(log n).
    pub fn first_shortage(&self, within: Interval, units: i64) -> Option<Time> {
        self.first_stretch(Direction::Forward, within.start, within.end, |lowest, _| lowest < units)
    }

    /// How far from `from` the level stays at `units` or more: `from` itself if it does not. O(log n).
    pub fn free_until(&self, direction: Direction, from: Time, units: i64) -> Time {
        self.first_stretch(direction, from, edge(direction), |lowest, _| lowest < units).unwrap_or(edge(direction))
    }

    /// How far from `from` the level stays below `units`. O(log n).
    pub fn short_until(&self, direction: Direction, from: Time, units: i64) -> Time {
        self.first_stretch(direction, from, edge(direction), |_, highest| highest >= units).unwrap_or(edge(direction))
    }

    /// The earliest or latest interval of `length` inside `within` throughout which `units` are free.
    ///
    /// O(log n) for one unit. For more, the summaries prune safely but the worst case is not logarithmic.
    pub fn fit(&self, direction: Direction, within: Interval, length: Span, units: i64) -> Option<Interval> {
        debug_assert!(length > Span::ZERO && units > 0);
        let orient = |time| direction.orient(time);
        let (mut from, until) = match direction {
            Direction::Forward => (within.start, within.end),
            Direction::Backward => (orient(within.end), orient(within.start)),
        };
        loop {
            let (start, is_certain) = self.first_candidate(direction, from, until - length, length, units)?;
            let (near, far) = (orient(start), orient(start + length));
            let is_short = |lowest, _| lowest < units;
            match if is_certain { None } else { self.first_stretch(direction.reversed(), far, near, is_short) } {
                None => return Some(Interval::new(near.min(far), near.max(far))),
                Some(shortage_end) => from = orient(shortage_end),
            }
        }
    }

    /// Walks from `from` towards `until`, and stops where a stretch begins whose level is `sought`. That closure is
    /// given the lowest and highest level of some stretches, and says whether one of them is sought.
    #[inline]
    fn first_stretch(
        &self,
        direction: Direction,
        from: Time,
        until: Time,
        sought: impl Fn(i64, i64) -> bool,
    ) -> Option<Time> {
        let (from, until) = (direction.orient(from), direction.orient(until));
        // The stretch that the walk is in.
        let (mut start, mut level) = (from, 0);
        self.breakpoints.walk(direction, |visit| {
            let (first, last, sum, inside) = match visit {
                Visit::Subtree(run) => {
                    let run = run.oriented(direction);
                    (run.first, run.last, run.sum, Some((run.lowest, run.highest)))
                }
                Visit::Item(point) => {
                    let point = point.oriented(direction);
                    (point.at, point.at, point.change, None)
                }
            };
            if last > from {
                if first > from && (sought(level, level) || first >= until) {
                    return Step::Stop(());
                }
                if inside.is_some_and(|(lowest, highest)| sought(level + lowest, level + highest)) {
                    return Step::Into;
                }
                start = last;
            }
            level += sum;
            Step::Over
        });
        (start < until && sought(level, level)).then(|| direction.orient(start))
    }

    /// The first start from `from` to `latest` that the summaries do not rule out, and whether it surely fits.
    /// All times are oriented.
    fn first_candidate(
        &self,
        direction: Direction,
        from: Time,
        latest: Time,
        length: Span,
        units: i64,
    ) -> Option<(Time, bool)> {
        // No shortage is known between `start` and where the walk is.
        let (mut start, mut is_certain, mut level) = (from, true, 0);
        self.breakpoints.walk(direction, |visit| {
            let next = match visit {
                Visit::Subtree(run) => run.oriented(direction).first,
                Visit::Item(point) => direction.orient(point.at),
            };
            if level < units && next > start {
                (start, is_certain) = (next, true);
            }
            if start > latest {
                return Step::Stop(None);
            }
            if next - start >= length {
                return Step::Stop(Some((start, is_certain)));
            }
            match visit {
                Visit::Item(point) => level += point.oriented(direction).change,
                Visit::Subtree(run) => {
                    let run = run.oriented(direction);
                    if run.last > from && level + run.lowest < units {
                        if level + run.highest < units {
                            (start, is_certain) = (run.last, true);
                        } else if run.first < from || run.lows.start - start >= length || run.longest_rise >= length {
                            return Step::Into;
                        } else {
                            // Levels above the lowest may be too low as well, unless the lowest is just one short.
                            (start, is_certain) = (run.lows.end, level + run.lowest == units - 1);
                        }
                    }
                    if run.last - start >= length {
                        return Step::Stop((start <= latest).then_some((start, is_certain)));
                    }
                    level += run.sum;
                }
            }
            Step::Over
        })?
    }
}

fn edge(direction: Direction) -> Time {
    match direction {
        Direction::Forward => Time::MAX,
        Direction::Backward => Time::MIN,
    }
}
