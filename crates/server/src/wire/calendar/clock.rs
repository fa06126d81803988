//! Days, wall-clock times and zones, and the instants that they come to.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, datetime};
use jiff::tz::{AmbiguousOffset, TimeZone, TimeZoneDatabase};
use slotwise_core::base::time::{Interval, Time};
use slotwise_core::model::error::{Error, Result};
use slotwise_core::model::validate::require;

use super::digits;
use crate::Quoted;

const DAY: SignedDuration = SignedDuration::from_hours(24);
const EPOCH: DateTime = datetime(1970, 1, 1, 0, 0, 0, 0);

/// When a shift starts and ends, by the wall clock, counted from the midnight at which its day begins.
#[derive(Clone, Copy)]
pub struct Hours {
    pub start: SignedDuration,
    end: SignedDuration,
}

impl Hours {
    pub fn parse(start: &str, end: &str) -> Result<Hours> {
        let start = read("start", start, "a time of day from 00:00 to 23:59", |text| {
            time_of_day(text).filter(|time| *time < DAY)
        })?;
        let end = read("end", end, "a time of day from 00:00 to 24:00", time_of_day)?;
        Ok(Hours { start, end: if end <= start { end + DAY } else { end } })
    }

    /// Absent if a clock change, or the edge of the years 1 to 9999, leaves nothing of the shift.
    pub fn on(self, day: Date, zone: &TimeZone) -> Option<Interval> {
        let shift = Interval::new(instant(day, self.start, zone), instant(day, self.end, zone));
        shift.intersection(Interval::ALWAYS).filter(|shift| shift.start < shift.end)
    }
}

/// The offset from before a clock change moves a skipped time forward, and picks the first of a repeated one.
pub fn instant(day: Date, after_midnight: SignedDuration, zone: &TimeZone) -> Time {
    let midnight = DateTime::from(day);
    let offset = match zone.to_ambiguous_timestamp(midnight.saturating_add(after_midnight)).offset() {
        AmbiguousOffset::Unambiguous { offset } => offset,
        AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
    };
    // By hand, because jiff's timestamps stop a day short of the end of 9999.
    Time((midnight.duration_since(EPOCH) + after_midnight - offset.into()).as_secs() * 1_000_000)
}

/// From the database inside the binary, so that every node expands a calendar alike.
pub fn zone(field: &str, name: &str) -> Result<TimeZone> {
    let find = |name: &str| TimeZoneDatabase::bundled().get(name).ok().filter(|zone| !zone.is_unknown());
    read(field, name, "an IANA time zone such as Europe/Berlin or UTC", find)
}

pub fn day(field: &str, text: &str) -> Result<Date> {
    read(field, text, "a day such as 2027-03-01", |text| {
        let (year, rest) = text.split_once('-')?;
        let (month, day) = rest.split_once('-')?;
        Date::new(digits(year, 4).filter(|year| *year > 0)?, digits(month, 2)?, digits(day, 2)?).ok()
    })
}

/// `H:MM`, `HH:MM` or `HH:MM:SS`, up to 24:00.
fn time_of_day(text: &str) -> Option<SignedDuration> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "00"));
    let sixtieths = |text| digits::<i64>(text, 2).filter(|count| *count < 60);
    let hours: i64 = digits(hours, 2).or(digits(hours, 1))?;
    Some(SignedDuration::from_secs(hours * 3600 + sixtieths(minutes)? * 60 + sixtieths(seconds)?))
        .filter(|time| *time <= DAY)
}

fn read<T>(field: &str, text: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T> {
    require(!text.is_empty(), field, format_args!("is required: {expected}"))?;
    parse(text.trim()).ok_or_else(|| Error::invalid(field, format!("{} is not {expected}", Quoted(text))))
}
