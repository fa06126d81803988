//! Reads the recurrence rules of RFC 5545.

use std::collections::BTreeSet;

use jiff::civil::{Date, DateTime, Time as TimeOfDay, Weekday};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, ToSpan};
use slotwise_core::model::error::{Error, Result};
use slotwise_core::model::validate::require;

use super::clock::{self, Hours};
use super::digits;
use crate::Quoted;

const FIELD: &str = "rrule";
const WEEKDAYS: [&str; 7] = ["MO", "TU", "WE", "TH", "FR", "SA", "SU"];

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Frequency {
    Secondly,
    Minutely,
    Hourly,
    #[default]
    Daily,
    Weekly,
    Monthly,
    Yearly,
}

/// Places in a series, from 1 at its start or from -1 at its end.
pub type Places = BTreeSet<i16>;

#[derive(Default)]
pub struct Rule {
    pub frequency: Frequency,
    pub interval: Option<u32>,
    pub count: Option<u32>,
    pub until: Option<Until>,
    pub week_start: Option<Weekday>,
    pub months: Places,
    pub weeks: Places,
    pub year_days: Places,
    pub month_days: Places,
    /// Days after Monday, each with its place among its like in the month or year, or with none for them all.
    pub weekdays: BTreeSet<(i8, Option<i16>)>,
    pub hours: BTreeSet<i8>,
    pub minutes: BTreeSet<i8>,
    pub seconds: BTreeSet<i8>,
    pub positions: Places,
}

/// What a rule may pick.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Picks {
    /// As for a shift, which has hours of its own.
    Days,
    DaysAndTimes,
}

/// The latest start.
#[derive(Clone, Copy)]
pub struct Until {
    time: DateTime,
    is_utc: bool,
}

impl Rule {
    pub fn parse(text: &str, picks: Picks) -> Result<Rule> {
        let text = text.trim().to_ascii_uppercase();
        let (mut rule, mut named) = (Rule::default(), BTreeSet::new());
        for part in text.strip_prefix("RRULE:").unwrap_or(&text).split(';').filter(|part| !part.trim().is_empty()) {
            let (name, value) = part.split_once('=').unwrap_or((part, ""));
            let faulty = |problem| Error::invalid(FIELD, format!("{}: {problem}", Quoted(part)));
            rule.set(name.trim(), value.trim(), picks).map_err(faulty)?;
            require(named.insert(name.trim()), FIELD, format_args!("has {} twice", name.trim()))?;
        }
        require(named.contains("FREQ"), FIELD, "needs a FREQ, as in FREQ=WEEKLY;BYDAY=MO,TU,WE,TH,FR")?;
        rule.check().map(|()| rule)
    }

    fn set(&mut self, name: &str, value: &str, picks: Picks) -> Result<(), String> {
        let positive = || value.parse().ok().filter(|number| *number > 0).ok_or("expected a number from 1");
        let signed = |limit: i16| {
            list(value, |text| place(text, limit))
                .ok_or(format!("expected numbers from 1 to {limit} or -1 to -{limit}"))
        };
        let below = |limit: i8| {
            list(value, |text| text.parse().ok().filter(|number| (0..limit).contains(number)))
                .ok_or(format!("expected numbers from 0 to {}", limit - 1))
        };
        match name {
            "FREQ" => {
                let is_allowed = |given: &Frequency| picks == Picks::DaysAndTimes || *given >= Frequency::Daily;
                self.frequency =
                    frequency(value).filter(is_allowed).ok_or("expected DAILY, WEEKLY, MONTHLY or YEARLY")?;
            }
            "INTERVAL" => self.interval = Some(positive()?),
            "COUNT" => self.count = Some(positive()?),
            "UNTIL" => {
                self.until = Some(Until::parse(value).ok_or("expected a form like 20270301 or 20270301T170000Z")?)
            }
            "WKST" => self.week_start = Some(weekday(value).ok_or("expected one of MO, TU, WE, TH, FR, SA and SU")?),
            "BYMONTH" => {
                let month = |text: &str| place(text, 12).filter(|month| *month > 0);
                self.months = list(value, month).ok_or("expected numbers from 1 to 12")?;
            }
            "BYWEEKNO" => self.weeks = signed(53)?,
            "BYYEARDAY" => self.year_days = signed(366)?,
            "BYMONTHDAY" => self.month_days = signed(31)?,
            "BYSETPOS" => self.positions = signed(366)?,
            "BYDAY" => {
                self.weekdays = list(value, placed_weekday).ok_or("expected weekdays such as MO,TU or 1MO,-1FR")?
            }
            "BYHOUR" | "BYMINUTE" | "BYSECOND" if picks == Picks::Days => {
                Err("a rule picks days, and the shift's start and end give the time")?
            }
            "BYHOUR" => self.hours = below(24)?,
            "BYMINUTE" => self.minutes = below(60)?,
            "BYSECOND" => self.seconds = below(60)?,
            _ => Err("not a part of a recurrence rule")?,
        }
        Ok(())
    }

    /// The combinations that RFC 5545 forbids.
    fn check(&self) -> Result<()> {
        let (is_yearly, is_monthly) = (self.frequency == Frequency::Yearly, self.frequency == Frequency::Monthly);
        require(self.count.is_none() || self.until.is_none(), FIELD, "cannot have both COUNT and UNTIL")?;
        require(is_yearly || self.weeks.is_empty(), FIELD, "BYWEEKNO needs FREQ=YEARLY")?;
        let is_within_days = self.frequency < Frequency::Daily;
        require(is_yearly || is_within_days || self.year_days.is_empty(), FIELD, "BYYEARDAY needs FREQ=YEARLY")?;
        let is_weekly = self.frequency == Frequency::Weekly;
        require(!is_weekly || self.month_days.is_empty(), FIELD, "BYMONTHDAY cannot go with FREQ=WEEKLY")?;
        let has_places = self.weekdays.iter().any(|(_, place)| place.is_some());
        let problem = "a numbered BYDAY needs FREQ=MONTHLY, or FREQ=YEARLY without BYWEEKNO";
        require(!has_places || is_monthly || (is_yearly && self.weeks.is_empty()), FIELD, problem)?;
        let names_times = !(self.hours.is_empty() && self.minutes.is_empty() && self.seconds.is_empty());
        let has_choice = self.names_days() || names_times || !self.months.is_empty();
        require(has_choice || self.positions.is_empty(), FIELD, "BYSETPOS needs another BY part to choose from")
    }

    /// If not, it repeats the first day's weekday or date.
    pub fn names_days(&self) -> bool {
        !(self.weeks.is_empty() && self.year_days.is_empty() && self.month_days.is_empty() && self.weekdays.is_empty())
    }
}

impl Until {
    fn parse(text: &str) -> Option<Until> {
        let (day, time) = text.split_once('T').unwrap_or((text, "235959"));
        let (time, is_utc) = time.strip_suffix('Z').map_or((time, false), |time| (time, true));
        let (day, time): (i32, i32) = (digits(day, 8)?, digits(time, 6)?);
        let pair = |number: i32| (number % 100) as i8;
        let day = Date::new((day / 10_000) as i16, pair(day / 100), pair(day)).ok()?;
        let time = TimeOfDay::new(pair(time / 10_000), pair(time / 100), pair(time), 0).ok()?;
        Some(Until { time: day.to_datetime(time), is_utc })
    }

    /// Whether a start at this wall-clock time and offset is in time.
    pub fn allows(self, start: DateTime, offset: Offset) -> bool {
        start.duration_since(self.time) <= if self.is_utc { offset.into() } else { SignedDuration::ZERO }
    }

    /// No start after this day is in time, in any zone.
    pub fn last_day_anywhere(self) -> Date {
        self.time.date().saturating_add(1.day())
    }

    /// The last day on which a shift with these hours starts in time.
    pub fn last_day(self, hours: Hours, zone: &TimeZone) -> Date {
        let (day, time) = (self.time.date(), self.time.time().duration_since(TimeOfDay::MIN));
        let latest = clock::instant(day, time, &if self.is_utc { TimeZone::UTC } else { zone.clone() });
        // No zone is more than a day away from UTC.
        let mut nearby = day.saturating_add(1.day()).series(-1.day());
        nearby.find(|day| clock::instant(*day, hours.start, zone) <= latest).unwrap_or(Date::MIN)
    }
}

fn frequency(text: &str) -> Option<Frequency> {
    match text {
        "SECONDLY" => Some(Frequency::Secondly),
        "MINUTELY" => Some(Frequency::Minutely),
        "HOURLY" => Some(Frequency::Hourly),
        "DAILY" => Some(Frequency::Daily),
        "WEEKLY" => Some(Frequency::Weekly),
        "MONTHLY" => Some(Frequency::Monthly),
        "YEARLY" => Some(Frequency::Yearly),
        _ => None,
    }
}

fn list<T: Ord>(text: &str, member: impl Fn(&str) -> Option<T>) -> Option<BTreeSet<T>> {
    text.split(',').map(str::trim).map(member).collect()
}

fn place(text: &str, limit: i16) -> Option<i16> {
    text.parse().ok().filter(|place| *place != 0 && (-limit..=limit).contains(place))
}

fn weekday(text: &str) -> Option<Weekday> {
    Weekday::Monday.cycle_forward().zip(WEEKDAYS).find_map(|(day, name)| (name == text).then_some(day))
}

fn placed_weekday(text: &str) -> Option<(i8, Option<i16>)> {
    let (number, name) = text.split_at_checked(text.len().checked_sub(2)?)?;
    let place = if number.is_empty() { None } else { Some(place(number, 53)?) };
    Some((weekday(name)?.to_monday_zero_offset(), place))
}
