//! Reads from a schedule what is in the way of a claim.

use super::schedule::Schedule;
use crate::base::time::{Direction, Interval};
use crate::model::error::{Error, Result};
use crate::model::refusal::{Blocker, Refusal};

const MAX_BLOCKERS: usize = 8;
const MAX_IDS_PER_BLOCKER: usize = 16;

impl Refusal {
    /// Lists the stretches of `within` in which the schedule has fewer than `units` free, while there is room.
    pub fn add_blockers(&mut self, schedule: &Schedule, within: Interval, units: i64) {
        let mut rest = within;
        while let Some(start) = schedule.free().first_shortage(rest, units) {
            let end = schedule.free().short_until(Direction::Forward, start, units).min(within.end);
            let interval = Interval::new(start, end);
            rest.start = end;
            if self.blockers.iter().any(|known| known.resource == *schedule.name() && known.interval == interval) {
                continue;
            }
            if self.blockers.len() == MAX_BLOCKERS {
                self.truncated = true;
                return;
            }
            let holders = schedule.holders().overlapping(interval).map(|holder| &holder.reservation);
            let mut ids = holders.filter(|held| held.holds(schedule.name(), interval)).map(|held| held.id.clone());
            self.blockers.push(Blocker {
                resource: schedule.name().clone(),
                interval,
                reservations: ids.by_ref().take(MAX_IDS_PER_BLOCKER).collect(),
                down: !schedule.supply().is_free(interval, schedule.resource().capacity.level()),
            });
            self.truncated |= ids.next().is_some();
        }
    }
}

impl Schedule {
    /// The stretches of `within` in which more is booked than it has, in order.
    pub fn overbooked(&self, within: Interval) -> impl Iterator<Item = Interval> + '_ {
        let next = move |from| {
            let start = self.free().first_shortage(Interval::new(from, within.end), 0)?;
            Some(Interval::new(start, self.free().short_until(Direction::Forward, start, 0).min(within.end)))
        };
        std::iter::successors(next(within.start), move |last| next(last.end))
    }

    pub fn check_not_overbooked(&self) -> Result<()> {
        let mut refusal = Refusal::default();
        refusal.add_blockers(self, Interval::ALWAYS, 0);
        if refusal.blockers.is_empty() { Ok(()) } else { Err(Error::WouldOverbook(Box::new(refusal))) }
    }
}
