//! Finds the zone that a time in a calendar is in.

use std::collections::HashMap;
use std::rc::Rc;

use jiff::civil::DateTime;
use jiff::tz::Offset;
use slotwise_server::RecurrenceAllowance;

use super::definition::{self, Definition, Transitions};
use super::event::Event;
use super::remarks::{Remark, Remarks};
use super::values::{Stamp, StampZone};
use crate::output::Quoted;
use crate::time::{Time, Zone};
use crate::typed::{Parsed, recurrence};

/// A wall clock.
pub enum Clock {
    /// A name beats the file's own definition, which often has only the rules of the year in which it was written.
    Known {
        zone: Zone,
        defined: Option<Transitions>,
    },
    Defined(Transitions),
}

pub struct Zones<'a> {
    definitions: &'a HashMap<String, Vec<Definition>>,
    /// The user's, for times that name none.
    given: Option<Rc<Clock>>,
    utc: Rc<Clock>,
    found: HashMap<Rc<str>, Parsed<Rc<Clock>>>,
    allowance: RecurrenceAllowance,
}

impl Clock {
    pub fn utc() -> Rc<Clock> {
        Rc::new(Clock::Known { zone: Zone::UTC, defined: None })
    }

    pub fn offset(&self, wall: DateTime) -> Offset {
        match self {
            Clock::Known { zone, .. } => zone.offset(wall),
            Clock::Defined(transitions) => transitions.offset(wall),
        }
    }

    pub fn instant(&self, wall: DateTime) -> Time {
        Time::at_offset(wall, self.offset(wall))
    }

    pub fn wall(&self, time: Time) -> DateTime {
        match self {
            Clock::Known { zone, .. } => zone.wall(time).0,
            Clock::Defined(transitions) => transitions.wall(time),
        }
    }

    /// Remarks on a time that the file's definition of the zone does not bear out.
    pub fn check(&self, wall: DateTime, line: usize, remarks: &mut Remarks) -> Parsed<()> {
        let is_covered = wall.date() <= definition::LAST_DAY;
        match self {
            Clock::Known { zone, defined: Some(defined) }
                if is_covered && zone.offset(wall) != defined.offset(wall) =>
            {
                remarks.count(Remark::ZoneDiffers, line);
            }
            Clock::Defined(_) if !is_covered => {
                return Err(format!("a VTIMEZONE is followed only up to {}", definition::LAST_DAY));
            }
            _ => {}
        }
        Ok(())
    }
}

impl<'a> Zones<'a> {
    pub fn new(definitions: &'a HashMap<String, Vec<Definition>>, given: Option<&Zone>) -> Zones<'a> {
        let clock = |zone: &Zone| Rc::new(Clock::Known { zone: zone.clone(), defined: None });
        Zones {
            definitions,
            given: given.map(clock),
            utc: Clock::utc(),
            found: HashMap::new(),
            allowance: recurrence::allowance(),
        }
    }

    pub fn clock(&mut self, stamp: &Stamp, event: &Event, remarks: &mut Remarks) -> Parsed<Rc<Clock>> {
        match (&stamp.zone, &self.given, &event.calendar_zone) {
            (StampZone::Floating, Some(given), _) => Ok(given.clone()),
            (StampZone::Named(name), ..) | (StampZone::Floating, None, Some(name)) => self.named(name, remarks),
            (StampZone::Utc | StampZone::Floating, ..) => Ok(self.utc.clone()),
        }
    }

    /// Says in which zone an event that names none is read.
    pub fn remark_on_floating(&self, event: &Event) -> Remark {
        Remark::Floating(match (self.given.as_deref(), &event.calendar_zone) {
            (Some(Clock::Known { zone, .. }), _) => zone.name().unwrap_or("the local zone").into(),
            (_, Some(name)) => format!("the calendar's zone {}; --time-zone names another", Quoted(name)),
            _ => "UTC; --time-zone names another zone".into(),
        })
    }

    fn named(&mut self, name: &Rc<str>, remarks: &mut Remarks) -> Parsed<Rc<Clock>> {
        if let Some(found) = self.found.get(name) {
            return found.clone();
        }
        let found = self.find(name, remarks).map(Rc::new);
        self.found.insert(name.clone(), found.clone());
        found
    }

    fn find(&mut self, name: &str, remarks: &mut Remarks) -> Parsed<Clock> {
        // EST and its like are IANA names, but few who write them mean a zone without summer time.
        let is_abbreviation = name.len() <= 4 && !name.eq_ignore_ascii_case("UTC");
        match (known(name), self.defined(name)) {
            (Some(_), Some(Ok(transitions))) if is_abbreviation => Ok(Clock::Defined(transitions)),
            (Some(zone), defined) => {
                let iana_name = zone.name().unwrap_or_default();
                if is_abbreviation || !iana_name.eq_ignore_ascii_case(name) {
                    remarks.say(format!("read the time zone {} as the IANA zone {iana_name}", Quoted(name)));
                }
                Ok(Clock::Known { zone, defined: defined.and_then(Result::ok) })
            }
            (None, Some(defined)) => {
                defined.map(Clock::Defined).map_err(|problem| format!("the VTIMEZONE {}: {problem}", Quoted(name)))
            }
            (None, None) => {
                Err(format!("the time zone {} is no IANA or Windows name, and no VTIMEZONE defines it", Quoted(name)))
            }
        }
    }

    fn defined(&mut self, name: &str) -> Option<Parsed<Transitions>> {
        let (first, others) = self.definitions.get(name)?.split_first()?;
        if others.iter().any(|other| other.observances != first.observances) {
            return Some(Err("it is there twice, with different rules".into()));
        }
        Some(first.transitions(&mut self.allowance))
    }
}

fn known(name: &str) -> Option<Zone> {
    // Such as /mozilla.org/20070129_1/Europe/Berlin.
    let after_prefix = || name.match_indices('/').take(4).find_map(|(index, _)| Zone::iana(&name[index + 1..]));
    Zone::known(name).or_else(|| name.starts_with('/').then(after_prefix)?)
}
