//! Recurrence rules, and the times at which they start something.

use jiff::civil::Date;
use slotwise_server::{Recurrence, RecurrenceAllowance, RecurrenceExcess};

use super::Parsed;
use crate::time::{Time, Zone};

pub const MAX_STARTS: usize = 1_000_000;
const MAX_STEPS: usize = 30_000_000;

/// For one command: all the rules of a file share it.
pub fn allowance() -> RecurrenceAllowance {
    RecurrenceAllowance { starts: MAX_STARTS, steps: MAX_STEPS }
}

pub fn too_much(excess: RecurrenceExcess) -> String {
    match excess {
        RecurrenceExcess::Starts => format!("it takes the occurrences past their limit of {MAX_STARTS}"),
        RecurrenceExcess::Steps => format!("it takes the search for occurrences past its limit of {MAX_STEPS} steps"),
    }
}

/// The starts of a series by the wall clock of `zone`, in order, and only those before `until`. `first` is always the
/// first, as in iCalendar, even if [`Recurrence::picks`] denies it.
pub fn starts(
    rule: &Recurrence,
    first: Time,
    zone: &Zone,
    until: Option<Time>,
    allowance: &mut RecurrenceAllowance,
) -> Parsed<Vec<Time>> {
    if rule.is_endless() && until.is_none() {
        return Err("the series never ends; give the rule a COUNT or an UNTIL, or add --until".into());
    }
    let last_day = until.map_or(Date::MAX, |until| zone.wall(until).0.date());
    let walls = rule.starts(zone.wall(first).0, last_day, |wall| zone.offset(wall), allowance).map_err(too_much)?;
    let later = walls.into_iter().map(|wall| zone.instant(wall)).filter(|start| *start > first);
    let mut starts = Vec::from_iter(std::iter::once(first).chain(later));
    // A time that a clock change skips moves forward, perhaps onto or past another.
    starts.sort();
    starts.dedup();
    starts.retain(|start| until.is_none_or(|until| *start < until));
    Ok(starts)
}
