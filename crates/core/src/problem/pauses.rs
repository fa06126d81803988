//! How work runs that waits while a resource is not up.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use super::Mode;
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

impl Pauses {
    /// See [`Mode::fit_within`]. It jumps from one obstacle to the next.
    pub fn fit_within(
        &self,
        mode: &Mode,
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
            let work = mode.work(start);
            let Some(short_at) = self.first_shortage(mode, free, work, budget)? else { return Ok(Some(start)) };
            let short_until = |direction| free.short_until(direction, short_at, mode.units.level());
            next = match direction {
                Direction::Forward if short_at < work.end => Some(mode.start_after(short_until(direction))),
                // The teardown must begin after the shortage, though the work may pause across it.
                Direction::Forward => {
                    let too_early = self.joint.start_of(short_until(direction) - Span::TICK, mode.duration);
                    self.joint.first_from(too_early.unwrap_or(start).max(start) + Span::TICK)
                }
                Direction::Backward if short_at < work.start => self.joint.last_until(short_at),
                Direction::Backward => Some(mode.start_before(short_until(direction))),
            };
        }
        Ok(None)
    }

    /// The first instant at which work in this interval, with its setup and teardown, lacks room.
    pub fn first_shortage(
        &self,
        mode: &Mode,
        free: &Timeline,
        work: Interval,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Time>, Exhausted> {
        let held = work.widened(mode.setup, mode.teardown);
        let mut from = held.start;
        for gap in self.own.gaps(work).chain([Interval::new(held.end, held.end)]) {
            budget.spend(1)?;
            if let Some(short_at) = free.first_shortage(Interval::new(from, gap.start), mode.units.level()) {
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
