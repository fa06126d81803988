//! How work runs that waits while a resource is not up.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::base::uptime::UpTime;

/// Up-time of which a problem keeps one copy, so that comparing two takes O(1).
#[derive(Clone, Debug)]
pub(super) struct SharedUpTime(pub Arc<UpTime>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Pauses {
    /// When all the task's resources are up, which is when it works.
    pub joint: SharedUpTime,
    /// When the mode's own resource is up, which is when it is held.
    pub own: SharedUpTime,
}

/// What a mode holds of its resource, and for how much working time.
#[derive(Clone, Copy)]
pub(super) struct Occupancy {
    pub units: i64,
    pub setup: Span,
    pub duration: Span,
    pub teardown: Span,
}

impl Pauses {
    /// When work of that duration runs, if it starts then.
    pub fn work(&self, start: Time, duration: Span) -> Interval {
        Interval::new(start, self.joint.end_of(start, duration).unwrap_or(Time::MAX))
    }

    /// The first instant from `time` on at which it could work. Where there is none, nothing can start at what it gives.
    pub fn first_start_from(&self, time: Time) -> Time {
        self.joint.first_from(time).unwrap_or(Time::MAX.max(time))
    }

    /// The last start at which work of that duration ends by `end`, on the same terms.
    pub fn last_start_ending_by(&self, end: Time, duration: Span) -> Time {
        self.joint.start_of(end, duration).unwrap_or(Time::MIN - Span::TICK)
    }

    /// The first or last start in a range at which it finds room. It jumps from one obstacle to the next.
    pub fn fit_within(
        &self,
        occupancy: Occupancy,
        free: &Timeline,
        direction: Direction,
        starts: Interval,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Time>, Exhausted> {
        let mut next = match direction {
            Direction::Forward => self.joint.first_from(starts.start),
            Direction::Backward => self.joint.last_until(starts.end - Span::TICK),
        };
        while let Some(start) = next.filter(|start| starts.start <= *start && *start < starts.end) {
            let work = self.work(start, occupancy.duration);
            let Some(short_at) = self.first_shortage(occupancy, free, work, budget)? else { return Ok(Some(start)) };
            let short_until = |direction| free.short_until(direction, short_at, occupancy.units);
            next = match direction {
                Direction::Forward if short_at < work.end => {
                    Some(self.first_start_from(short_until(direction) + occupancy.setup))
                }
                // The teardown must begin after the shortage, though the work may pause across it.
                Direction::Forward => {
                    let too_early = self.joint.start_of(short_until(direction) - Span::TICK, occupancy.duration);
                    self.joint.first_from(too_early.unwrap_or(start).max(start) + Span::TICK)
                }
                Direction::Backward if short_at < work.start => self.joint.last_until(short_at),
                Direction::Backward => {
                    Some(self.last_start_ending_by(short_until(direction) - occupancy.teardown, occupancy.duration))
                }
            };
        }
        Ok(None)
    }

    /// The first instant at which work in this interval, with its setup and teardown, lacks room.
    pub fn first_shortage(
        &self,
        occupancy: Occupancy,
        free: &Timeline,
        work: Interval,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Time>, Exhausted> {
        let held = work.widened(occupancy.setup, occupancy.teardown);
        let mut from = held.start;
        for gap in self.own.gaps(work).chain([Interval::new(held.end, held.end)]) {
            budget.spend(1)?;
            if let Some(short_at) = free.first_shortage(Interval::new(from, gap.start), occupancy.units) {
                return Ok(Some(short_at));
            }
            from = gap.end;
        }
        Ok(None)
    }

    /// How far work can slide before either of its ends leaves its stretch of up-time.
    pub fn slack(&self, direction: Direction, work: Interval) -> Span {
        let room = |instant: Time| match (self.joint.stretch_at(instant), direction) {
            (Some(up), Direction::Forward) => up.end - Span::TICK - instant,
            (Some(up), Direction::Backward) => instant - up.start,
            (None, _) => Span::ZERO,
        };
        room(work.start).min(room(work.end - Span::TICK))
    }
}

impl Deref for SharedUpTime {
    type Target = UpTime;

    fn deref(&self) -> &UpTime {
        &self.0
    }
}

impl PartialEq for SharedUpTime {
    fn eq(&self, other: &SharedUpTime) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for SharedUpTime {}

impl Hash for SharedUpTime {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}
