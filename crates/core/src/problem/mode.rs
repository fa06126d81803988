//! One way to meet a need. This is the only place that knows how long a task lasts and holds a resource.

use super::pauses::{Occupancy, Pauses};
use super::steps::Steps;
use super::{Pool, Starts};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::model::{Claim, ResourceName, Units};

/// The terms on which any resource of `pool` can meet a need.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Mode {
    pub pool: Pool,
    pub units: Units,
    /// As far as windows allow. The grid applies on top.
    pub(super) starts: Starts,
    pub(super) steps: Steps,
    /// Of working time.
    pub(super) duration: Span,
    /// Absent if it works without a break.
    pub(super) pauses: Option<Pauses>,
    pub(super) setup: Span,
    pub(super) teardown: Span,
}

/// A resource, with the mode in which it would meet a need.
#[derive(Clone, Copy, Debug)]
pub struct Candidate<'a> {
    pub resource: &'a ResourceName,
    pub mode: &'a Mode,
}

impl Mode {
    pub fn candidates(&self) -> impl Iterator<Item = Candidate<'_>> {
        self.pool.resources().iter().map(|resource| Candidate { resource, mode: self })
    }

    /// The starts that its windows allow, on its grid or not.
    pub fn starts(&self) -> &Starts {
        &self.starts
    }

    pub fn has_grid(&self) -> bool {
        self.steps != Steps::Any
    }

    /// Whether it may start then.
    pub fn allows(&self, start: Time) -> bool {
        let is_up = self.pauses.as_ref().is_none_or(|pauses| pauses.joint.stretch_at(start).is_some());
        is_up && self.starts.contains(start) && self.floor(start) == start
    }

    /// The first time on its grid from `time` on.
    pub fn ceil(&self, time: Time) -> Time {
        self.steps.ceil(time)
    }

    /// The last time on its grid up to `time`.
    pub fn floor(&self, time: Time) -> Time {
        self.steps.floor(time)
    }

    /// A range of starts, cut down so that its first and last lie on the grid.
    pub fn snapped(&self, starts: Interval) -> Option<Interval> {
        let (first, last) = (self.ceil(starts.start), self.floor(starts.end - Span::TICK));
        (first <= last).then(|| Interval::new(first, last + Span::TICK))
    }

    pub fn snapped_ranges(&self) -> impl Iterator<Item = Interval> + '_ {
        self.starts.ranges().iter().filter_map(|range| self.snapped(*range))
    }

    /// When the work itself runs, if it starts then.
    pub fn work(&self, start: Time) -> Interval {
        match &self.pauses {
            None => Interval::starting(start, self.duration),
            Some(pauses) => pauses.work(start, self.duration),
        }
    }

    /// Where it holds nothing of its resource, if the work runs in that interval.
    pub fn gaps(&self, work: Interval) -> impl Iterator<Item = Interval> + '_ {
        self.pauses.iter().flat_map(move |pauses| pauses.own.gaps(work))
    }

    pub fn may_pause(&self) -> bool {
        self.pauses.is_some()
    }

    /// The time for which it works, which is the least from its start to its end.
    pub fn working_time(&self) -> Span {
        self.duration
    }

    /// When it holds a resource, if it starts then.
    pub fn held(&self, start: Time) -> Interval {
        self.work(start).widened(self.setup, self.teardown)
    }

    /// How long before its work it takes a resource, and how long after it lets go.
    pub fn margins(&self) -> (Span, Span) {
        (self.setup, self.teardown)
    }

    /// The least time for which it holds a resource.
    pub fn least_length(&self) -> Span {
        self.setup + self.duration + self.teardown
    }

    /// The first start, on its grid or not, at which it holds nothing before `time`.
    pub fn start_after(&self, time: Time) -> Time {
        let ready = time + self.setup;
        self.pauses.as_ref().map_or(ready, |pauses| pauses.first_start_from(ready))
    }

    /// The last start, on its grid or not, at which it holds nothing from `time` on.
    pub fn start_before(&self, time: Time) -> Time {
        self.last_start_ending_by(time - self.teardown)
    }

    /// The last start, on its grid or not, at which the work ends by `end`.
    pub fn last_start_ending_by(&self, end: Time) -> Time {
        match &self.pauses {
            None => end - self.duration,
            Some(pauses) => pauses.last_start_ending_by(end, self.duration),
        }
    }

    /// All that it might hold if it starts in the range `starts`.
    pub fn reach(&self, starts: Interval) -> Interval {
        Interval::new(self.held(starts.start).start, self.held(starts.end - Span::TICK).end)
    }

    /// The reach of each range of starts. Neighbours may overlap.
    pub fn reaches(&self) -> impl Iterator<Item = Interval> + '_ {
        self.starts.ranges().iter().map(|starts| self.reach(*starts))
    }

    /// Whether it may start then, and would find room in `free`.
    pub fn fits(&self, free: &Timeline, start: Time) -> bool {
        self.allows(start)
            && match &self.pauses {
                None => free.is_free(self.held(start), self.units.level()),
                Some(pauses) => {
                    pauses.first_shortage(self.occupancy(), free, self.work(start), &mut Budget::unlimited())
                        == Ok(None)
                }
            }
    }

    /// The first or last start in a range at which it would find room in `free`, on its grid or not.
    pub fn fit_within(
        &self,
        free: &Timeline,
        direction: Direction,
        starts: Interval,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Time>, Exhausted> {
        budget.spend(1)?;
        if let Some(pauses) = &self.pauses {
            return pauses.fit_within(self.occupancy(), free, direction, starts, budget);
        }
        let fit = free.fit(direction, self.reach(starts), self.least_length(), self.units.level());
        Ok(fit.map(|fit| self.start_after(fit.start)))
    }

    /// Its next start from `from` on, or going backward its previous one, at which it would find room in `free`.
    pub fn fit(
        &self,
        free: &Timeline,
        direction: Direction,
        from: Time,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Time>, Exhausted> {
        let snap = |time| if direction == Direction::Forward { self.ceil(time) } else { self.floor(time) };
        let mut from = from;
        while let Some(starts) = self.starts.range_from(direction, snap(from)) {
            from = match (self.fit_within(free, direction, starts, budget)?, direction) {
                (Some(start), _) if snap(start) == start => return Ok(Some(start)),
                (Some(off_grid), _) => off_grid,
                (None, Direction::Forward) => starts.end,
                (None, Direction::Backward) => starts.start - Span::TICK,
            };
        }
        Ok(None)
    }

    /// How far a start that fits can slide without leaving its gap in `free` or its range of starts.
    pub fn slack(&self, free: &Timeline, direction: Direction, start: Time) -> Span {
        let (held, units) = (self.held(start), self.units.level());
        let in_gap = match direction {
            Direction::Forward => free.free_until(direction, held.end, units) - held.end,
            Direction::Backward => held.start - free.free_until(direction, held.start, units),
        };
        let in_range = self.starts.range_from(direction, start).map_or(Span::TICK, Interval::length) - Span::TICK;
        let in_up_time = self.pauses.as_ref().map_or(Span::MAX, |pauses| pauses.slack(direction, self.work(start)));
        in_gap.min(in_range).min(in_up_time)
    }

    /// The starts in `zone` from which it cannot slide further one way, for its windows or for one of the `edges`.
    pub fn tight_starts(&self, zone: Interval, edges: impl Iterator<Item = Time>) -> Vec<Time> {
        let allowed = self.starts.within(zone);
        let first_up = |time| self.pauses.as_ref().and_then(|pauses| pauses.joint.first_from(time)).unwrap_or(time);
        let at_windows = allowed.ranges().iter().map(|range| (first_up(range.start), range.end - Span::TICK));
        let at_edges = edges.map(|edge| (self.start_after(edge), self.start_before(edge)));
        let on_grid = at_windows.chain(at_edges).flat_map(|(after, before)| [self.ceil(after), self.floor(before)]);
        on_grid.filter(|start| allowed.contains(*start) && self.allows(*start)).collect()
    }

    /// Drops the starts at which the work would not lie inside `bounds`.
    pub fn keep_work_inside(&mut self, bounds: Interval) {
        self.keep_starts(Interval::new(bounds.start, self.last_start_ending_by(bounds.end) + Span::TICK));
    }

    /// Drops the starts outside a range.
    pub fn keep_starts(&mut self, range: Interval) {
        self.starts = self.starts.within(range);
    }

    /// The starts that keep the work inside one window. Windows that touch do not join: a task cannot straddle two.
    pub(super) fn starts_inside(&self, windows: &[Interval]) -> Starts {
        Starts::new(
            windows
                .iter()
                .map(|window| Interval::new(window.start, self.last_start_ending_by(window.end) + Span::TICK)),
        )
    }

    fn occupancy(&self) -> Occupancy {
        Occupancy { units: self.units.level(), setup: self.setup, duration: self.duration, teardown: self.teardown }
    }

    /// The starts that keep its claim within the supported years.
    pub(super) fn possible_starts(&self) -> Interval {
        Interval::new(self.start_after(Time::MIN), self.start_before(Time::MAX) + Span::TICK)
    }
}

impl Candidate<'_> {
    /// What it holds if the task starts then.
    pub fn claim(self, start: Time) -> Claim {
        Claim { resource: self.resource.clone(), units: self.mode.units, interval: self.mode.held(start), track: None }
    }
}
