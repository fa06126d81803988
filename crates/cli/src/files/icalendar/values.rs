//! Times, durations and offsets as iCalendar writes them.

use std::rc::Rc;

use jiff::Span;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::lines::Property;
use crate::time::Length;
use crate::typed::Parsed;

/// A date, or a date and a time.
#[derive(Clone, PartialEq)]
pub struct Stamp {
    pub wall: DateTime,
    pub is_date: bool,
    pub zone: StampZone,
}

#[derive(Clone, PartialEq)]
pub enum StampZone {
    /// The wall clock of whoever reads it.
    Floating,
    Utc,
    Named(Rc<str>),
}

/// Days go by the calendar, and the rest is exact.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Duration {
    pub days: u32,
    pub exact: Length,
}

#[derive(Clone, PartialEq)]
pub enum End {
    At(Stamp),
    After(Duration),
}

impl StampZone {
    pub fn of(property: &Property) -> StampZone {
        let name = property.parameter("TZID").filter(|name| !name.is_empty());
        name.map_or(StampZone::Floating, |name| StampZone::Named(name.into()))
    }
}

impl Stamp {
    pub fn of(property: &Property) -> Parsed<Stamp> {
        Stamp::parse(property.value, &StampZone::of(property))
    }

    pub fn parse(text: &str, zone: &StampZone) -> Parsed<Stamp> {
        let text = text.trim().to_ascii_uppercase();
        let (figures, zone) = match (text.strip_suffix('Z'), zone) {
            (None, _) => (text.as_str(), zone.clone()),
            (Some(_), StampZone::Named(name)) if !["UTC", "GMT", "Etc/UTC", "Etc/GMT"].contains(&&**name) => {
                return Err("it has both a TZID and the Z of UTC".into());
            }
            (Some(figures), _) => (figures, StampZone::Utc),
        };
        let wall = wall(figures).ok_or("expected a time such as 20270301T090000, or a day such as 20270301")?;
        Ok(Stamp { wall, is_date: !figures.contains('T'), zone })
    }

    /// A start, or `START/END`, or `START/DURATION`.
    pub fn with_end(text: &str, zone: &StampZone) -> Parsed<(Stamp, Option<End>)> {
        let Some((start, end)) = text.split_once('/') else { return Ok((Stamp::parse(text, zone)?, None)) };
        let end = match end.starts_with(|c: char| c.is_ascii_digit()) {
            true => End::At(Stamp::parse(end, zone)?),
            false => End::After(Duration::parse(end)?),
        };
        Ok((Stamp::parse(start, zone)?, Some(end)))
    }
}

fn wall(text: &str) -> Option<DateTime> {
    let (day, time) = text.split_once('T').unwrap_or((text, "000000"));
    if day.len() != 8 || time.len() != 6 || !day.bytes().chain(time.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    format!("{day}T{time}").parse::<DateTime>().ok().filter(|wall| wall.year() > 0)
}

impl Duration {
    pub fn parse(text: &str) -> Parsed<Duration> {
        let expected = "expected a duration such as PT1H30M or P2D";
        let span: Span = text.trim().parse().or(Err(expected))?;
        if span.is_negative() || span.get_years() != 0 || span.get_months() != 0 {
            return Err(expected.into());
        }
        let exact = jiff::SignedDuration::try_from(span.weeks(0).days(0)).or(Err(expected))?;
        Ok(Duration {
            days: span.get_weeks().unsigned_abs() * 7 + span.get_days().unsigned_abs(),
            exact: Length(exact.as_micros().try_into().or(Err(expected))?),
        })
    }
}

/// `+0100` or `-053000`.
pub fn offset(text: &str) -> Parsed<Offset> {
    let read = || {
        let (sign, figures) = text.trim().split_at_checked(1)?;
        let sign = [("+", 1), ("-", -1)].into_iter().find(|(mark, _)| *mark == sign)?.1;
        let time = wall(&format!("20000101T{figures}{}", if figures.len() == 4 { "00" } else { "" }))?;
        let seconds = i32::from(time.hour()) * 3600 + i32::from(time.minute()) * 60 + i32::from(time.second());
        Offset::from_seconds(sign * seconds).ok()
    };
    read().ok_or_else(|| "expected an offset such as +0100".into())
}
