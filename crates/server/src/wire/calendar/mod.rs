//! Expands recurring shifts into up-time, and recurring events into their starts.

mod clock;
mod days;
mod recurrence;
mod rule;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use slotwise_core::base::budget::{Budget, Exhausted};
use slotwise_core::base::time::{Interval, merged};
use slotwise_core::model::error::{Error, Result};
use slotwise_core::model::validate::{MAX_INTERVALS, require};
use slotwise_core::model::{Calendar, Shift};
use slotwise_proto::v1 as pb;

use super::field;
use clock::Hours;
pub use recurrence::{Recurrence, RecurrenceAllowance, RecurrenceExcess};
use rule::{Picks, Rule};

/// A shift that takes place is kept in memory, so it costs more than the look at its day.
const STEPS_PER_SHIFT: u64 = 4;

/// Checks and expands a calendar. All calendars of one message share `budget`, spending a step for each day and rule
/// that they look at, and a few for each shift that they find. Invalid fields are named from within the calendar.
pub fn expand(given: pb::Calendar, budget: &mut Budget<'_>) -> Result<Calendar> {
    let pb::Calendar { time_zone, first_day, last_day, shifts, closed_days } = given;
    let mut expansion = Expansion {
        zone: clock::zone("time_zone", &time_zone)?,
        first: clock::day("first_day", &first_day)?,
        last: clock::day("last_day", &last_day)?,
        closed: field::list("closed_days", closed_days.iter().collect(), |day| clock::day("", day))?,
        found: Vec::new(),
    };
    require(expansion.first <= expansion.last, "last_day", "must not be before first_day")?;
    let shifts = field::list("shifts", shifts, |pb::Shift { rrule, start, end, first_day, last_day }| {
        let days = own_days(&first_day, &last_day)?;
        expansion.add(&Rule::parse(&rrule, Picks::Days)?, Hours::parse(&start, &end)?, days, budget)?;
        Ok(Shift { rrule, start, end, first_day, last_day })
    })?;
    Ok(Calendar { time_zone, first_day, last_day, shifts, closed_days, expanded: merged(expansion.found) })
}

/// The days to which a shift confines itself. An empty end is open.
fn own_days(first_day: &str, last_day: &str) -> Result<RangeInclusive<Date>> {
    let first = if first_day.is_empty() { Date::MIN } else { clock::day("first_day", first_day)? };
    let last = if last_day.is_empty() { Date::MAX } else { clock::day("last_day", last_day)? };
    require(first <= last, "last_day", "must not be before first_day").map(|()| first..=last)
}

struct Expansion {
    zone: TimeZone,
    first: Date,
    last: Date,
    closed: BTreeSet<Date>,
    found: Vec<Interval>,
}

impl Expansion {
    fn add(&mut self, rule: &Rule, hours: Hours, days: RangeInclusive<Date>, budget: &mut Budget<'_>) -> Result<()> {
        let last =
            rule.until.map_or(self.last, |until| self.last.min(until.last_day(hours, &self.zone))).min(*days.end());
        // A closed day, or one before the shift's own first, uses up a rule's COUNT, as an excluded date does in iCalendar.
        let mut left = rule.count.unwrap_or(u32::MAX) as usize;
        for period in rule.periods(self.first, last) {
            budget.spend(period.length as u64).map_err(too_much_work)?;
            for day in rule.days_in(period, self.first).filter(|day| (self.first..=last).contains(day)).take(left) {
                left -= 1;
                if days.contains(&day) && !self.closed.contains(&day) {
                    budget.spend(STEPS_PER_SHIFT).map_err(too_much_work)?;
                    self.found.extend(hours.on(day, &self.zone));
                }
            }
            let problem = format_args!("takes the calendar past its limit of {MAX_INTERVALS} shifts: use fewer days");
            require(self.found.len() <= MAX_INTERVALS, "rrule", problem)?;
            if left == 0 {
                break;
            }
        }
        Ok(())
    }
}

fn too_much_work(cause: Exhausted) -> Error {
    let problem = "takes the calendars of this request past their limit of work: use fewer days, or several requests";
    if cause == Exhausted::Steps { Error::invalid("rrule", problem) } else { cause.into() }
}

/// A number of exactly `width` digits.
fn digits<T: std::str::FromStr>(text: &str, width: usize) -> Option<T> {
    text.parse().ok().filter(|_| text.len() == width && text.bytes().all(|byte| byte.is_ascii_digit()))
}
