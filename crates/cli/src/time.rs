//! Times and lengths of time, and how they are shown.

use std::fmt;

use jiff::civil::{self, DateTime};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};
use slotwise_client::v1::Interval;
use windows_timezones::WindowsTimezone;

const EPOCH: DateTime = civil::datetime(1970, 1, 1, 0, 0, 0, 0);

/// Microseconds since 1970. jiff's own timestamps stop a day short of the end of 9999, which the API reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub i64);

/// Microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Length(pub i64);

/// From `start` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Period {
    pub start: Time,
    pub end: Time,
}

/// The time zone in which times without an offset are read, and all times are shown.
#[derive(Clone, Debug)]
pub struct Zone {
    rules: TimeZone,
    is_chosen: bool,
}

impl Time {
    pub const MIN: Time = Time(-62_135_596_800_000_000);
    pub const MAX: Time = Time(253_402_300_799_999_999);
    pub const OUT_OF_RANGE: Time = Time(Time::MAX.0 + 1);

    pub fn now() -> Time {
        Time(Timestamp::now().as_microsecond())
    }

    pub fn at_offset(wall: DateTime, offset: Offset) -> Time {
        let seconds = wall.duration_since(EPOCH) - SignedDuration::from_secs(offset.seconds().into());
        Time(seconds.as_nanos().div_euclid(1000) as i64)
    }

    pub fn plus(self, length: Length) -> Time {
        Time(self.0.saturating_add(length.0))
    }

    pub fn minus(self, length: Length) -> Time {
        Time(self.0.saturating_sub(length.0))
    }

    pub fn since(self, earlier: Time) -> Length {
        Length(self.0.saturating_sub(earlier.0))
    }

    pub fn rounded_up(self, step: Length) -> Time {
        self.plus(Length(self.0.saturating_neg().rem_euclid(step.0)))
    }

    pub fn utc(self) -> DateTime {
        EPOCH.saturating_add(SignedDuration::from_micros(self.0))
    }

    pub fn is_in_range(self) -> bool {
        (Time::MIN..=Time::MAX).contains(&self)
    }
}

impl Length {
    pub const ZERO: Length = Length(0);
    pub const SECOND: Length = Length(1_000_000);
    pub const MINUTE: Length = Length::SECOND.times(60);
    pub const HOUR: Length = Length::MINUTE.times(60);
    pub const DAY: Length = Length::HOUR.times(24);

    pub const fn times(self, factor: i64) -> Length {
        Length(self.0.saturating_mul(factor))
    }
}

impl Period {
    pub const ALWAYS: Period = Period { start: Time::MIN, end: Time::MAX };

    pub fn starting(start: Time, length: Length) -> Period {
        Period { start, end: start.plus(length) }
    }

    pub fn length(self) -> Length {
        self.end.since(self.start)
    }

    /// The least period that contains both.
    pub fn hull(self, other: Period) -> Period {
        Period { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    /// Absent if it would be empty.
    pub fn intersection(self, other: Period) -> Option<Period> {
        let common = Period { start: self.start.max(other.start), end: self.end.min(other.end) };
        (common.start < common.end).then_some(common)
    }

    pub fn overlaps(self, other: Period) -> bool {
        self.start < other.end && other.start < self.end
    }
}

impl Zone {
    /// What holds where nobody has named a zone.
    pub const UTC: Zone = Zone { rules: TimeZone::UTC, is_chosen: false };

    pub fn named(name: &str) -> Result<Zone, String> {
        let zone = match name {
            "" => return Ok(Zone::UTC),
            "local" => TimeZone::try_system(),
            _ => TimeZone::get(name),
        };
        zone.map(Zone::chosen).map_err(|_| "expected an IANA time zone such as Europe/Berlin, or `local`".into())
    }

    fn chosen(rules: TimeZone) -> Zone {
        Zone { rules, is_chosen: true }
    }

    pub fn is_chosen(&self) -> bool {
        self.is_chosen
    }

    /// By its IANA or its Windows name.
    pub fn known(name: &str) -> Option<Zone> {
        Zone::iana(name).or_else(|| Zone::iana(name.parse::<WindowsTimezone>().ok()?.tzdb_id()))
    }

    /// Without the names that only a flag may have.
    pub fn iana(name: &str) -> Option<Zone> {
        TimeZone::get(name).ok().filter(|zone| !zone.is_unknown()).map(Zone::chosen)
    }

    pub fn name(&self) -> Option<&str> {
        self.rules.iana_name()
    }

    /// As in calendars, a time that a clock change skips moves forward, and one that it repeats is its first instance.
    pub fn instant(&self, wall: DateTime) -> Time {
        Time::at_offset(wall, self.offset(wall))
    }

    /// The offset at which [`Zone::instant`] reads a wall-clock time.
    pub fn offset(&self, wall: DateTime) -> Offset {
        let (AmbiguousOffset::Unambiguous { offset }
        | AmbiguousOffset::Gap { before: offset, .. }
        | AmbiguousOffset::Fold { before: offset, .. }) = self.rules.to_ambiguous_timestamp(wall).offset();
        offset
    }

    pub fn wall(&self, time: Time) -> (DateTime, Offset) {
        let offset = Timestamp::from_microsecond(time.0).map_or(Offset::UTC, |time| self.rules.to_offset(time));
        (time.utc().saturating_add(SignedDuration::from_secs(offset.seconds().into())), offset)
    }

    /// The same time of day so many days later, however long they are.
    pub fn days_after(&self, time: Time, days: u32) -> Time {
        let (wall, _) = self.wall(time);
        // Where a clock change skips midnight, the day begins later.
        let midnight = DateTime::from(wall.date());
        let wall = if self.instant(midnight) == time { midnight } else { wall };
        let later = wall.checked_add(SignedDuration::from_hours(24 * i64::from(days)));
        later.map_or(Time::OUT_OF_RANGE, |later| self.instant(later))
    }

    /// How many days a period has, if it runs from midnight to midnight.
    pub fn whole_days(&self, period: Period) -> Option<u32> {
        let [start, end] = [period.start, period.end].map(|time| self.wall(time).0);
        let is_whole = [start, end].iter().all(|wall| wall.time() == civil::Time::midnight());
        u32::try_from(end.duration_since(start).as_hours() / 24).ok().filter(|_| is_whole)
    }

    /// Such as `2027-03-01 09:00+01:00`, with seconds only if there are any.
    pub fn show(&self, time: impl Into<Time>) -> String {
        let (wall, offset) = self.wall(time.into());
        let is_round = wall.second() == 0 && wall.subsec_nanosecond() == 0;
        let pattern = if is_round { "%Y-%m-%d %H:%M" } else { "%Y-%m-%d %H:%M:%S%.f" };
        format!("{}{}", wall.strftime(pattern), show_offset(offset))
    }

    pub fn show_period(&self, period: impl Into<Period>) -> String {
        let Period { start, end } = period.into();
        format!("{} to {}", self.show(start), self.show(end))
    }

    pub fn rfc3339(&self, time: Time) -> String {
        let (wall, offset) = self.wall(time);
        format!("{wall}{}", show_offset(offset))
    }

    /// Shows in this zone the times in a sentence of the server's, which are in UTC.
    pub fn localize(&self, sentence: &str) -> String {
        let localized = |word: &str| {
            let (time, punctuation) = word.split_once('Z')?;
            let is_bare = time.contains('T') && punctuation.chars().all(|mark| ";,. \n".contains(mark));
            let wall = time.parse().ok().filter(|_| is_bare)?;
            Some(self.show(Time::at_offset(wall, Offset::UTC)) + punctuation)
        };
        sentence.split_inclusive([' ', '\n']).map(|word| localized(word).unwrap_or_else(|| word.into())).collect()
    }
}

fn show_offset(offset: Offset) -> String {
    let (sign, seconds) = (if offset.is_negative() { '-' } else { '+' }, offset.seconds().abs());
    let odd_seconds = if seconds % 60 == 0 { String::new() } else { format!(":{:02}", seconds % 60) };
    format!("{sign}{:02}:{:02}{odd_seconds}", seconds / 3600, seconds / 60 % 60)
}

impl Default for Zone {
    fn default() -> Zone {
        Zone::UTC
    }
}

/// Such as `1d2h30m`, which reads back as the same length.
impl fmt::Display for Length {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rest = self.0;
        for (unit, letter) in [(Length::DAY, 'd'), (Length::HOUR, 'h'), (Length::MINUTE, 'm')] {
            if rest >= unit.0 {
                write!(f, "{}{letter}", rest / unit.0)?;
                rest %= unit.0;
            }
        }
        if rest != 0 || self.0 == 0 { write!(f, "{}s", rest as f64 / 1e6) } else { Ok(()) }
    }
}

impl From<Option<prost_types::Timestamp>> for Time {
    fn from(time: Option<prost_types::Timestamp>) -> Time {
        let time = time.unwrap_or_default();
        Time(time.seconds.saturating_mul(1_000_000).saturating_add((time.nanos / 1000).into()))
    }
}

impl From<Time> for prost_types::Timestamp {
    fn from(time: Time) -> Self {
        Self { seconds: time.0.div_euclid(1_000_000), nanos: time.0.rem_euclid(1_000_000) as i32 * 1000 }
    }
}

impl From<Option<prost_types::Duration>> for Length {
    fn from(length: Option<prost_types::Duration>) -> Length {
        let length = length.unwrap_or_default();
        Length(length.seconds.saturating_mul(1_000_000).saturating_add((length.nanos / 1000).into()))
    }
}

impl From<Length> for prost_types::Duration {
    fn from(length: Length) -> Self {
        Self { seconds: length.0 / 1_000_000, nanos: (length.0 % 1_000_000) as i32 * 1000 }
    }
}

impl From<Length> for std::time::Duration {
    fn from(length: Length) -> Self {
        Self::from_micros(length.0.try_into().unwrap_or_default())
    }
}

impl From<Interval> for Period {
    fn from(interval: Interval) -> Period {
        Period { start: interval.start.into(), end: interval.end.into() }
    }
}

impl From<Option<Interval>> for Period {
    fn from(interval: Option<Interval>) -> Period {
        interval.unwrap_or_default().into()
    }
}

impl From<Period> for Interval {
    fn from(period: Period) -> Interval {
        Interval::new(period.start, period.end)
    }
}
