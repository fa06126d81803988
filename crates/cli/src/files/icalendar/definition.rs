//! A time zone that the calendar itself defines, in a VTIMEZONE.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, date};
use jiff::tz::Offset;
use slotwise_server::{Recurrence, RecurrenceAllowance};

use super::event::once;
use super::lines::Property;
use super::values::{self, Stamp, StampZone};
use crate::time::Time;
use crate::typed::{Parsed, recurrence};

/// A zone's rules never end, so they are followed up to this day.
pub const LAST_DAY: Date = date(2199, 12, 31);

#[derive(Default)]
pub struct Definition {
    pub name: String,
    pub observances: Vec<Observance>,
    /// The first. It matters only if the zone is needed and has no known name.
    fault: Option<String>,
}

/// A STANDARD or DAYLIGHT component: when the clocks go from one offset to another.
#[derive(Default, PartialEq)]
pub struct Observance {
    start: Option<Stamp>,
    from: Option<Offset>,
    to: Option<Offset>,
    rules: Vec<String>,
    added: Vec<Stamp>,
}

/// The changes of a zone's offset, in order. There is at least one.
pub struct Transitions(Vec<Transition>);

struct Transition {
    at: Time,
    from: Offset,
    to: Offset,
}

impl Definition {
    /// Reads a property of the last observance.
    pub fn read(&mut self, property: &Property, line: usize) {
        if let Some(Err(problem)) = self.observances.last_mut().map(|observance| observance.read(property)) {
            self.fault.get_or_insert(format!("{} at line {line}: {problem}", property.name));
        }
    }

    pub fn transitions(&self, allowance: &mut RecurrenceAllowance) -> Parsed<Transitions> {
        if let Some(fault) = &self.fault {
            return Err(fault.clone());
        }
        let mut transitions = Vec::new();
        for Observance { start, from, to, rules, added } in &self.observances {
            let (Some(start), &Some(from), &Some(to)) = (start, from, to) else {
                return Err("STANDARD and DAYLIGHT need DTSTART, TZOFFSETFROM and TZOFFSETTO".into());
            };
            let offset = |stamp: &Stamp| if stamp.zone == StampZone::Utc { Offset::UTC } else { from };
            let mut onsets =
                Vec::from_iter(added.iter().chain([start]).map(|stamp| Time::at_offset(stamp.wall, offset(stamp))));
            for rule in rules {
                let walls = Recurrence::parse(rule)?.starts(start.wall, LAST_DAY, |_| offset(start), allowance);
                let walls = walls.map_err(recurrence::too_much)?;
                onsets.extend(walls.into_iter().map(|wall| Time::at_offset(wall, offset(start))));
            }
            transitions.extend(onsets.into_iter().map(|at| Transition { at, from, to }));
        }
        transitions.sort_by_key(|transition| transition.at);
        if transitions.is_empty() { Err("it has no STANDARD or DAYLIGHT".into()) } else { Ok(Transitions(transitions)) }
    }
}

impl Observance {
    fn read(&mut self, property: &Property) -> Parsed<()> {
        match property.name.as_str() {
            "DTSTART" => once(&mut self.start, Stamp::of(property)?)?,
            "TZOFFSETFROM" => once(&mut self.from, values::offset(property.value)?)?,
            "TZOFFSETTO" => once(&mut self.to, values::offset(property.value)?)?,
            "RRULE" => self.rules.push(property.value.into()),
            "RDATE" => {
                for member in property.members() {
                    self.added.push(Stamp::parse(member, &StampZone::Floating)?);
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl Transitions {
    /// As in any zone, a time that is skipped or repeated has the offset from before the change.
    pub fn offset(&self, wall: DateTime) -> Offset {
        self.offset_after(|change| Time::at_offset(wall, change.from.max(change.to)) >= change.at)
    }

    pub fn wall(&self, time: Time) -> DateTime {
        time.utc().saturating_add(SignedDuration::from(self.offset_after(|change| change.at <= time)))
    }

    fn offset_after(&self, is_past: impl Fn(&Transition) -> bool) -> Offset {
        match self.0.partition_point(is_past) {
            0 => self.0[0].from,
            count => self.0[count - 1].to,
        }
    }
}
