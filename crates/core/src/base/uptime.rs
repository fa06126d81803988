//! Counts time only while something is up, for work that pauses.

use super::time::{Interval, Span, Time};

/// Stretches of time that neither overlap nor touch, in order. Every question takes O(log n).
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct UpTime {
    stretches: Vec<Interval>,
    /// The up-time before each stretch.
    before: Vec<Span>,
}

impl UpTime {
    /// From intervals in order, which may touch.
    pub fn new(intervals: impl IntoIterator<Item = Interval>) -> UpTime {
        let mut up_time = UpTime { stretches: Vec::new(), before: Vec::new() };
        let mut total = Span::ZERO;
        for interval in intervals {
            match up_time.stretches.last_mut() {
                Some(last) if last.end == interval.start => last.end = interval.end,
                _ => {
                    up_time.stretches.push(interval);
                    up_time.before.push(total);
                }
            }
            total = total + interval.length();
        }
        up_time
    }

    pub fn stretches(&self) -> &[Interval] {
        &self.stretches
    }

    pub fn is_always(&self) -> bool {
        self.stretches == [Interval::ALWAYS]
    }

    /// When both are up.
    pub fn intersection(&self, other: &UpTime) -> UpTime {
        UpTime::new(
            self.stretches.iter().flat_map(|own| other.overlapping(*own).iter().filter_map(|up| up.intersection(*own))),
        )
    }

    /// The stretches that overlap an interval, whole.
    pub fn overlapping(&self, interval: Interval) -> &[Interval] {
        let rest = &self.stretches[self.stretches.partition_point(|up| up.end <= interval.start)..];
        &rest[..rest.partition_point(|up| up.start < interval.end)]
    }

    /// The downtime that lies wholly inside an interval, with up-time on both sides.
    pub fn gaps(&self, inside: Interval) -> impl ExactSizeIterator<Item = Interval> + '_ {
        self.overlapping(inside).windows(2).map(|pair| Interval::new(pair[0].end, pair[1].start))
    }

    /// The stretch that holds `time`.
    pub fn stretch_at(&self, time: Time) -> Option<Interval> {
        self.stretch_from(time).filter(|up| up.start <= time)
    }

    /// The first stretch that holds `time` or comes after it.
    pub fn stretch_from(&self, time: Time) -> Option<Interval> {
        self.stretches.get(self.stretches.partition_point(|up| up.end <= time)).copied()
    }

    /// The last stretch that holds `time` or comes before it.
    pub fn stretch_until(&self, time: Time) -> Option<Interval> {
        self.stretches[..self.stretches.partition_point(|up| up.start <= time)].last().copied()
    }

    /// The first instant from `time` on at which it is up.
    pub fn first_from(&self, time: Time) -> Option<Time> {
        self.stretch_from(time).map(|up| up.start.max(time))
    }

    /// The last instant up to `time` at which it is up.
    pub fn last_until(&self, time: Time) -> Option<Time> {
        self.stretch_until(time).map(|up| time.min(up.end - Span::TICK))
    }

    /// When `work` that starts at `start`, or at the next instant that is up, is done.
    pub fn end_of(&self, start: Time, work: Span) -> Option<Time> {
        Some(self.instant(self.up_before(start) + work - Span::TICK)? + Span::TICK)
    }

    /// The last instant at which `work` can start so that it is done by `end`.
    pub fn start_of(&self, end: Time, work: Span) -> Option<Time> {
        self.instant(self.up_before(end) - work)
    }

    /// How much up-time lies before `time`.
    pub fn up_before(&self, time: Time) -> Span {
        let Some(index) = self.stretches.partition_point(|up| up.start <= time).checked_sub(1) else {
            return Span::ZERO;
        };
        self.before[index] + (time.min(self.stretches[index].end) - self.stretches[index].start)
    }

    /// The instant that is up and has so much up-time before it.
    fn instant(&self, up_before: Span) -> Option<Time> {
        let index = self.before.partition_point(|before| *before <= up_before).checked_sub(1)?;
        Some(self.stretches[index].start + (up_before - self.before[index]))
            .filter(|time| *time < self.stretches[index].end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{for_seeds, random_span, runs, span};

    #[test]
    fn it_answers_as_counting_ticks_does() {
        for_seeds(300, |rng| {
            let mut random_ticks = || Vec::from_iter((0..40).map(|_| rng.u8(..4) > 0));
            let (one, other) = (random_ticks(), random_ticks());
            let up_time = |ticks: &[bool]| UpTime::new(runs(span(0, 40), |tick| ticks[tick as usize]));
            let both = up_time(&one).intersection(&up_time(&other));
            let up = Vec::from_iter((0..40).filter(|tick| one[*tick as usize] && other[*tick as usize]));
            for time in -2..42 {
                let work = rng.usize(1..8);
                let (earlier, later) = up.split_at(up.partition_point(|tick| *tick < time));
                assert_eq!(both.first_from(Time(time)), later.first().copied().map(Time));
                assert_eq!(both.last_until(Time(time - 1)), earlier.last().copied().map(Time));
                assert_eq!(both.end_of(Time(time), Span(work as i64)), later.get(work - 1).map(|tick| Time(tick + 1)));
                assert_eq!(
                    both.start_of(Time(time), Span(work as i64)),
                    earlier.iter().nth_back(work - 1).copied().map(Time)
                );
            }
            let inside = random_span(rng, 40, 40);
            let mut gaps = runs(inside, |tick| !up.contains(&tick));
            gaps.retain(|gap| inside.start < gap.start && gap.end < inside.end);
            assert_eq!(Vec::from_iter(both.gaps(inside)), gaps);
        });
    }
}
