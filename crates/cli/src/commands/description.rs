//! The flags that describe a resource, for `resources add` and `resources edit`.

use anyhow::Result;
use clap::Args;
use jiff::ToSpan;
use jiff::civil::Date;
use slotwise_client::v1::allocator::{Aligned, FixedWindow, Kind, Online};
use slotwise_client::v1::{Allocator, Calendar, Interval, Outage, Resource, Shift};

use super::flags;
use crate::failure::invalid;
use crate::output::Quoted;
use crate::time::{Period, Time, Zone};
use crate::typed::{self, Parsed};

#[derive(Args)]
pub struct Description {
    /// How many identical units it has
    #[arg(long, value_name = "N", value_parser = typed::positive)]
    capacity: Option<u32>,
    /// A label, such as class=mill
    #[arg(long, short, value_name = "KEY=VALUE", value_parser = typed::label)]
    label: Vec<(String, String)>,
    /// A time when it is up; with no --up and no --shift it always is
    #[arg(long, value_name = "START..END")]
    up: Vec<String>,
    /// A time when it is out of service, such as '2027-03-01 09:00..12:00'
    #[arg(long, value_name = "START..END")]
    down: Vec<String>,
    /// How many units each --down takes away [default: all]
    #[arg(long, value_name = "N", requires = "down", value_parser = typed::positive)]
    down_units: Option<u32>,
    /// Recurring up-time in --time-zone, such as 'Mon-Fri 8-16'; the days may be `daily` or an RRULE
    #[arg(long, value_name = "DAYS HOURS", value_parser = typed::shift::shift)]
    shift: Vec<Shift>,
    /// The first day on which a shift may start [default: today]
    #[arg(long, value_name = "DATE")]
    first_day: Option<String>,
    /// The last day on which a shift may start [default: a year after the first]
    #[arg(long, value_name = "DATE")]
    last_day: Option<String>,
    /// A day on which no shift starts
    #[arg(long, value_name = "DATE")]
    closed: Vec<String>,
    /// Make it a lane: online, aligned:DURATION or fixed-window:DURATION:WINDOW
    #[arg(long, value_name = "KIND", value_parser = lane)]
    lane: Option<Kind>,
    /// Run the lane's units as one, which may refuse some tasks that would fit
    #[arg(long, requires = "lane")]
    reduction: bool,
}

fn lane(text: &str) -> Parsed<Kind> {
    let length = |text| typed::positive_length(text).map(|length| Some(length.into()));
    Ok(match Vec::from_iter(text.split(':'))[..] {
        ["online"] => Kind::Online(Online {}),
        ["aligned", duration] => Kind::Aligned(Aligned { duration: length(duration)? }),
        ["fixed-window", duration, window] => {
            Kind::FixedWindow(FixedWindow { duration: length(duration)?, window: length(window)? })
        }
        _ => return Err("expected online, aligned:30m or fixed-window:30m:2h".into()),
    })
}

impl Description {
    /// Changes what the flags mention and keeps the rest. Lists are added to.
    pub fn apply_to(&self, resource: &mut Resource, zone: &Zone) -> Result<()> {
        resource.capacity = self.capacity.or(resource.capacity);
        resource.labels.extend(self.label.iter().cloned());
        resource.up.extend(periods("--up", &self.up, zone)?);
        let outage = |interval| Outage { interval: Some(interval), units: self.down_units, ..Default::default() };
        resource.down.extend(periods("--down", &self.down, zone)?.into_iter().map(outage));
        if let Some(kind) = self.lane {
            resource.allocator = Some(Allocator { kind: Some(kind), reduction: self.reduction });
        }
        resource.calendar = self.calendar(resource.calendar.take(), zone)?;
        Ok(())
    }

    /// The same, but its shifts replace the resource's from a day on, and the up-time before that day stays.
    pub fn apply_with_hours_from(mut self, text: &str, resource: &mut Resource, zone: &Zone) -> Result<()> {
        let first_day = day("--hours-from", Some(text), zone)?.unwrap_or_default();
        match &mut resource.calendar {
            Some(calendar) if calendar.first_day.parse::<Date>()? < first_day => {
                end_shifts_before(first_day, &mut calendar.shifts)?;
                for shift in &mut self.shift {
                    shift.first_day = first_day.to_string();
                }
            }
            Some(calendar) => {
                calendar.shifts.clear();
                self.first_day = Some(first_day.to_string());
            }
            None => {
                if resource.up.is_empty() {
                    // It was always up, which a calendar would end for the past too.
                    resource.up.push(Period { start: Time::MIN, end: zone.instant(first_day.into()) }.into());
                }
                self.first_day = Some(first_day.to_string());
            }
        }
        self.apply_to(resource, zone)?;
        match &resource.calendar {
            Some(Calendar { last_day, .. }) if last_day.parse::<Date>()? < first_day => {
                Err(invalid(format!("the calendar ends on {last_day}, before --hours-from: extend it with --last-day")))
            }
            _ => Ok(()),
        }
    }

    fn calendar(&self, existing: Option<Calendar>, zone: &Zone) -> Result<Option<Calendar>> {
        let first_day = day("--first-day", self.first_day.as_deref(), zone)?;
        let last_day = day("--last-day", self.last_day.as_deref(), zone)?;
        let mut calendar = match existing {
            Some(existing) => existing,
            None if !self.shift.is_empty() => {
                let first_day = first_day.unwrap_or(zone.wall(Time::now()).0.date());
                Calendar {
                    time_zone: zone.name().ok_or_else(|| invalid("name the shifts' zone with --time-zone"))?.into(),
                    first_day: first_day.to_string(),
                    last_day: first_day.saturating_add(1.year()).to_string(),
                    ..Default::default()
                }
            }
            None if first_day.or(last_day).is_none() && self.closed.is_empty() => return Ok(None),
            None => return Err(invalid("--first-day, --last-day and --closed need a --shift")),
        };
        calendar.first_day = first_day.map_or(calendar.first_day, |day| day.to_string());
        calendar.last_day = last_day.map_or(calendar.last_day, |day| day.to_string());
        calendar.shifts.extend(self.shift.iter().cloned());
        for closed in &self.closed {
            calendar.closed_days.extend(day("--closed", Some(closed), zone)?.map(|day| day.to_string()));
        }
        Ok(Some(calendar))
    }
}

fn end_shifts_before(day: Date, shifts: &mut Vec<Shift>) -> Result<()> {
    let is_before = |text: &str| text.parse::<Date>().is_ok_and(|own| own < day);
    shifts.retain(|shift| shift.first_day.is_empty() || is_before(&shift.first_day));
    for shift in shifts.iter_mut().filter(|shift| !is_before(&shift.last_day)) {
        shift.last_day = day.yesterday()?.to_string();
    }
    Ok(())
}

fn day(flag: &str, text: Option<&str>, zone: &Zone) -> Result<Option<Date>> {
    Ok(flags::time(flag, text, Time::now(), zone)?.map(|time| zone.wall(time).0.date()))
}

fn periods(flag: &str, texts: &[String], zone: &Zone) -> Result<Vec<Interval>> {
    let parse = |text: &String| {
        typed::date::period(text, zone).map_err(|problem| invalid(format!("{flag} {}: {problem}", Quoted(text))))
    };
    texts.iter().map(|text| parse(text).map(Interval::from)).collect()
}
