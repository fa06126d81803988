//! When an event starts and how long it lasts, with its zones looked up.

use std::rc::Rc;

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time as TimeOfDay};

use super::event::Event;
use super::remarks::{Remark, Remarks};
use super::values::{Duration, Stamp, StampZone};
use super::zones::{Clock, Zones};
use crate::time::Time;
use crate::typed::Parsed;

#[derive(Clone)]
pub struct Timing {
    pub clock: Rc<Clock>,
    pub start: DateTime,
    pub is_date: bool,
    is_floating: bool,
    pub duration: Duration,
}

pub struct TimeReader<'a> {
    pub zones: Zones<'a>,
    pub remarks: &'a mut Remarks,
}

impl TimeReader<'_> {
    /// A changed occurrence that gives no start or no end keeps that of `unchanged`.
    pub fn timing(&mut self, event: &Event, unchanged: Option<&Timing>) -> Parsed<Timing> {
        let mut timing = match (&event.start, unchanged) {
            (Some(start), _) => {
                let is_floating = start.zone == StampZone::Floating;
                if is_floating && event.is_busy() {
                    self.remarks.count(self.zones.remark_on_floating(event), event.line);
                }
                let clock = self.zones.clock(start, event, self.remarks)?;
                let kept = unchanged.filter(|own| own.is_date == start.is_date).map(|own| own.duration);
                let duration = kept.unwrap_or(Duration { days: start.is_date.into(), ..Default::default() });
                Timing { clock, start: start.wall, is_date: start.is_date, is_floating, duration }
            }
            (None, Some(unchanged)) => unchanged.clone(),
            (None, None) => return Err("the event has no DTSTART".into()),
        };
        if let Some(end) = &event.end {
            timing.duration = self.duration_until(end, &timing, event)?;
        }
        if let Some(duration) = event.duration {
            let stated = Timing { duration, ..timing.clone() };
            if event.end.is_some() && stated.end() != timing.end() {
                return Err("the event's DTEND and DURATION disagree".into());
            }
            timing = stated;
        }
        if timing.is_date && timing.duration == Duration::default() {
            self.remarks.count(Remark::EmptyDay, event.line);
            timing.duration.days = 1;
        }
        Ok(timing)
    }

    /// By RFC 5545 every occurrence is exactly as long as the first, but whole days stay whole days.
    pub fn duration_until(&mut self, end: &Stamp, start: &Timing, event: &Event) -> Parsed<Duration> {
        let backward = "the event ends before it starts";
        if end.is_date != start.is_date {
            return Err("the event's start and end must both be days, or both be times".into());
        }
        let is_midnight = |wall: DateTime| wall.time() == TimeOfDay::MIN;
        if start.is_date || (event.is_marked_all_day && is_midnight(start.start) && is_midnight(end.wall)) {
            let days = end.wall.duration_since(start.start).as_hours() / 24;
            return Ok(Duration { days: days.try_into().or(Err(backward))?, ..Default::default() });
        }
        let exact = self.instant(end, start, event)?.since(start.instant());
        if exact.0 < 0 { Err(backward.into()) } else { Ok(Duration { days: 0, exact }) }
    }

    /// A time that names no zone is in that of `series`.
    fn instant(&mut self, stamp: &Stamp, series: &Timing, event: &Event) -> Parsed<Time> {
        Ok(match stamp.zone {
            StampZone::Floating => series.clock.instant(stamp.wall),
            _ => self.zones.clock(stamp, event, self.remarks)?.instant(stamp.wall),
        })
    }

    /// The start in `series` that a stamp means. Calendars mix days and times here, though they should not.
    pub fn start_in(&mut self, series: &Timing, stamp: &Stamp, event: &Event) -> Parsed<Time> {
        let is_utc_time = stamp.zone == StampZone::Utc && stamp.wall.time() != TimeOfDay::MIN;
        if stamp.is_date || (series.is_date && !is_utc_time) {
            return Ok(series.clock.instant(stamp.wall.date().to_datetime(series.start.time())));
        }
        let time = self.instant(stamp, series, event)?;
        if series.is_date && series.clock.wall(time).time() != TimeOfDay::MIN {
            return Err(format!("{}Z is no midnight in the series' zone; name that with --time-zone", stamp.wall));
        }
        Ok(time)
    }

    pub fn original(&mut self, changed: &Event, series: &Timing) -> Parsed<Time> {
        self.start_in(series, changed.replaces.as_ref().ok_or("the event has no RECURRENCE-ID")?, changed)
    }

    /// As [`Timing::name_of`] would have it, where the series is not at hand.
    pub fn name_of_original(&mut self, changed: &Event) -> Parsed<DateTime> {
        let stamp = changed.replaces.as_ref().ok_or("the event has no RECURRENCE-ID")?;
        Ok(match stamp.zone {
            StampZone::Floating => stamp.wall,
            _ => self.zones.clock(stamp, changed, self.remarks)?.instant(stamp.wall).utc(),
        })
    }
}

impl Timing {
    pub fn instant(&self) -> Time {
        self.clock.instant(self.start)
    }

    pub fn end(&self) -> Time {
        let last_day = self.start.checked_add(SignedDuration::from_hours(24 * i64::from(self.duration.days)));
        last_day.map_or(Time::OUT_OF_RANGE, |wall| self.clock.instant(wall).plus(self.duration.exact))
    }

    pub fn at_wall(&self, start: DateTime) -> Timing {
        Timing { start, ..self.clone() }
    }

    /// The same, from another start.
    pub fn at(&self, time: Time) -> Timing {
        let timing = self.at_wall(self.clock.wall(time));
        // The second of two like times on the night of a clock change can be named only in UTC.
        if timing.instant() == time { timing } else { Timing { clock: Clock::utc(), start: time.utc(), ..timing } }
    }

    /// A name for a start that does not depend on `--time-zone`.
    pub fn name_of(&self, time: Time) -> DateTime {
        if self.is_floating { self.clock.wall(time) } else { time.utc() }
    }
}
