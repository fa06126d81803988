//! From the events that share a UID to their occurrences.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;
use slotwise_server::{Recurrence, RecurrenceAllowance};

use super::event::Event;
use super::remarks::{Remark, Remarks};
use super::timing::{TimeReader, Timing};
use super::values::End;
use crate::time::{Period, Time};
use crate::typed::{Parsed, recurrence};

/// Busy time that an event stands for.
pub struct Occurrence<'a> {
    pub event: &'a Event,
    /// The event that defines its series, which lends it what it does not say itself.
    pub master: &'a Event,
    /// Where its series had it, which names it even after it was moved. Absent if the event does not recur.
    pub original: Option<DateTime>,
    pub period: Period,
}

/// A problem, and the line of the event that has it.
pub type Located<T> = Result<T, (usize, String)>;

pub struct Expander<'a> {
    pub times: TimeReader<'a>,
    pub until: Option<Time>,
    pub allowance: RecurrenceAllowance,
    /// Once it is, every later series would fail for the same reason.
    pub is_past_limit: bool,
}

/// An event that stands in for an occurrence.
struct Override<'a> {
    event: &'a Event,
    timing: Timing,
}

/// By the instant at which the series has them.
type Overrides<'a> = BTreeMap<Time, Override<'a>>;

/// What EXDATE takes out.
#[derive(Default)]
struct Exclusions {
    times: BTreeSet<Time>,
    days: BTreeSet<Date>,
}

impl Expander<'_> {
    pub fn expand<'a>(&mut self, master: Option<&'a Event>, changed: &[&'a Event]) -> Located<Vec<Occurrence<'a>>> {
        let Some(master) = master else {
            return self.without_master(changed);
        };
        let mut found = Vec::new();
        if !self.is_busy(master) && (master.is_cancelled || !changed.iter().any(|event| event.is_busy())) {
            return Ok(found);
        }
        let series = self.times.timing(master, None).map_err(at(master))?;
        let exclusions = self.exclusions(master, &series).map_err(at(master))?;
        let overrides = self.overrides(master, changed, &series)?;
        let starts = self.starts(master, &series, &overrides).map_err(at(master))?;
        self.remark_on_unmatched(master, &series, &starts, &exclusions);

        let name = |time| (master.recurs() || time != series.instant()).then(|| series.name_of(time));
        let mut lasting_change: Option<(DateTime, &Override)> = None;
        let mut lasting_changes = overrides.iter().filter(|(_, own)| own.event.changes_later_ones).peekable();
        for (time, own) in &starts {
            while let Some((from, change)) = lasting_changes.next_if(|(from, _)| *from <= time) {
                lasting_change = Some((series.clock.wall(*from), change));
            }
            let (event, timing) = match lasting_change {
                Some((from, change)) => (change.event, &change.applied_to(*time, from, &series)),
                None => (master, own),
            };
            if event.is_busy() && !overrides.contains_key(time) && !exclusions.has(*time, &series) {
                let period = self.period(timing, event).map_err(at(event))?;
                found.extend(period.map(|period| Occurrence { event, master, original: name(*time), period }));
            }
        }
        for (time, Override { event, timing }) in &overrides {
            if exclusions.has(*time, &series) && event.is_busy() {
                self.times.remarks.count(Remark::ExcludedOverride, event.line);
            } else if self.is_busy(event) {
                if master.is_busy() && !starts.contains_key(time) && self.is_in_time(*time) {
                    self.times.remarks.count(Remark::UnmatchedOverride, event.line);
                }
                let period = self.period(timing, event).map_err(at(event))?;
                found.extend(period.map(|period| Occurrence { event, master, original: name(*time), period }));
            }
        }
        Ok(found)
    }

    /// Changed occurrences stand alone when someone is invited to only those of a series.
    fn without_master<'a>(&mut self, changed: &[&'a Event]) -> Located<Vec<Occurrence<'a>>> {
        let mut versions: BTreeMap<DateTime, Vec<&Event>> = BTreeMap::new();
        for event in changed {
            if event.changes_later_ones || event.recurs() {
                return Err((event.line, "the event changes the rest of a series that is not in the file".into()));
            }
            versions.entry(self.times.name_of_original(event).map_err(at(event))?).or_default().push(event);
        }
        let mut found = Vec::new();
        for (name, versions) in versions {
            if let Some(event) = latest(&versions, self.times.remarks)?.filter(|event| self.is_busy(event)) {
                let timing = self.times.timing(event, None).map_err(at(event))?;
                let period = self.period(&timing, event).map_err(at(event))?;
                found.extend(period.map(|period| Occurrence { event, master: event, original: Some(name), period }));
            }
        }
        Ok(found)
    }

    /// Also remarks on what the event's status leads to.
    fn is_busy(&mut self, event: &Event) -> bool {
        match event {
            Event { is_cancelled: true, .. } => self.times.remarks.count(Remark::Cancelled, event.line),
            Event { is_transparent: true, .. } => self.times.remarks.count(Remark::Transparent, event.line),
            Event { is_tentative: true, .. } => self.times.remarks.count(Remark::Tentative, event.line),
            _ => {}
        }
        event.is_busy()
    }

    fn is_in_time(&self, start: Time) -> bool {
        self.until.is_none_or(|until| start < until)
    }

    fn exclusions(&mut self, master: &Event, series: &Timing) -> Parsed<Exclusions> {
        let mut exclusions = Exclusions::default();
        for stamp in &master.excluded {
            match stamp.is_date {
                true => exclusions.days.insert(stamp.wall.date()),
                false => exclusions.times.insert(self.times.start_in(series, stamp, master)?),
            };
        }
        Ok(exclusions)
    }

    fn overrides<'a>(&mut self, master: &Event, changed: &[&'a Event], series: &Timing) -> Located<Overrides<'a>> {
        let mut versions: BTreeMap<Time, Vec<&Event>> = BTreeMap::new();
        for event in changed {
            // Some calendars copy the series' rule into each changed occurrence.
            if event.recurs() && (&event.rules, &event.added) != (&master.rules, &master.added) {
                return Err((event.line, "a changed occurrence cannot have an RRULE or RDATE of its own".into()));
            }
            versions.entry(self.times.original(event, series).map_err(at(event))?).or_default().push(event);
        }
        let mut overrides = Overrides::new();
        for (time, versions) in versions {
            let Some(event) = latest(&versions, self.times.remarks)? else { continue };
            let timing = self.times.timing(event, Some(&series.at(time))).map_err(at(event))?;
            overrides.insert(time, Override { event, timing });
        }
        Ok(overrides)
    }

    /// What DTSTART, RRULE and RDATE give, before anything is excluded or changed.
    fn starts(&mut self, master: &Event, series: &Timing, overrides: &Overrides) -> Parsed<BTreeMap<Time, Timing>> {
        let lasting_changes = || overrides.iter().filter(|(_, own)| own.event.changes_later_ones);
        let mut starts = BTreeMap::from([(series.instant(), series.clone())]);
        if !master.is_busy() && lasting_changes().all(|(_, own)| !own.event.is_busy()) {
            return Ok(starts);
        }
        // A change can bring forward what would have come after --until.
        let advance = lasting_changes().map(|(time, own)| time.since(own.timing.instant())).max().unwrap_or_default();
        let last_day = |until: Time| series.clock.wall(until.max(until.plus(advance))).date().tomorrow().ok();
        let last_day = self.until.and_then(last_day).unwrap_or(Date::MAX);
        // The last day of a series of days is the same in every zone.
        let offset = |wall| if series.is_date { Offset::UTC } else { series.clock.offset(wall) };
        for rule in &master.rules {
            let rule = Recurrence::parse(rule).map_err(|problem| format!("the event's RRULE: {problem}"))?;
            if rule.is_endless() && self.until.is_none() {
                return Err("the series never ends; say how far to import it, with --until".into());
            }
            let walls = rule.starts(series.start, last_day, offset, &mut self.allowance);
            self.is_past_limit |= walls.is_err();
            let walls = walls.map_err(recurrence::too_much)?;
            if !rule.picks(series.start) || rule.is_over_by(series.start, offset(series.start)) {
                self.times.remarks.count(Remark::StartOffRule, master.line);
            }
            for start in walls {
                starts.entry(series.clock.instant(start)).or_insert_with(|| series.at_wall(start));
            }
        }
        for (stamp, end) in &master.added {
            let time = self.times.start_in(series, stamp, master)?;
            let mut timing = series.at(time);
            timing.duration = match end {
                None => timing.duration,
                Some(End::After(duration)) => *duration,
                Some(End::At(end)) => self.times.duration_until(end, &timing, master)?,
            };
            starts.insert(time, timing);
        }
        Ok(starts)
    }

    fn remark_on_unmatched(
        &mut self,
        master: &Event,
        series: &Timing,
        starts: &BTreeMap<Time, Timing>,
        exclusions: &Exclusions,
    ) {
        let midnight = |day: Date| series.clock.instant(day.into());
        let has_start =
            |day: &Date| starts.range(midnight(*day)..).next().is_some_and(|(_, own)| own.start.date() == *day);
        let days = exclusions.days.iter().filter(|day| !has_start(day)).map(|day| midnight(*day));
        for time in exclusions.times.iter().copied().filter(|time| !starts.contains_key(time)).chain(days) {
            if master.is_busy() && self.is_in_time(time) {
                self.times.remarks.count(Remark::UnmatchedExclusion, master.line);
            }
        }
    }

    /// Absent if it is left out.
    fn period(&mut self, timing: &Timing, event: &Event) -> Parsed<Option<Period>> {
        let period = Period { start: timing.instant(), end: timing.end() };
        if !self.is_in_time(period.start) {
            return Ok(None);
        }
        if !period.start.is_in_range() || !period.end.is_in_range() {
            return Err("the event reaches outside the years 1 to 9999".into());
        }
        timing.clock.check(timing.start, event.line, self.times.remarks)?;
        if period.start >= period.end {
            self.times.remarks.count(Remark::Instant, event.line);
            return Ok(None);
        }
        Ok(Some(period))
    }
}

impl Override<'_> {
    /// Moves a later occurrence by the wall clock as far as this one was moved, whose place was `from`.
    fn applied_to(&self, later: Time, from: DateTime, series: &Timing) -> Timing {
        let distance = series.clock.wall(later).duration_since(from);
        let mut moved = if self.timing.is_date { self.timing.clone() } else { series.at(self.timing.instant()) };
        moved.start = moved.start.saturating_add(distance);
        moved.duration = self.timing.duration;
        moved
    }
}

impl Exclusions {
    fn has(&self, time: Time, series: &Timing) -> bool {
        self.times.contains(&time) || (!self.days.is_empty() && self.days.contains(&series.clock.wall(time).date()))
    }
}

/// Of several versions of one event, the one with the highest SEQUENCE.
pub fn latest<'a>(versions: &[&'a Event], remarks: &mut Remarks) -> Located<Option<&'a Event>> {
    let Some(&latest) = versions.iter().rev().max_by_key(|event| event.sequence) else { return Ok(None) };
    for other in versions.iter().filter(|other| !std::ptr::eq(**other, latest)) {
        if other.sequence == latest.sequence && *latest != (Event { line: latest.line, ..(*other).clone() }) {
            let problem = format!("the event differs from that at line {}, but has its UID and SEQUENCE", latest.line);
            return Err((other.line, problem));
        }
        remarks.count(Remark::Superseded, other.line);
    }
    Ok(Some(latest))
}

fn at(event: &Event) -> impl Fn(String) -> (usize, String) {
    |problem| (event.line, problem)
}
