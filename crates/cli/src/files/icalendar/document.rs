//! Sorts a file's lines into events and time zones.

use std::collections::HashMap;
use std::rc::Rc;

use super::definition::{Definition, Observance};
use super::event::Event;
use super::lines::{self, Property};
use super::remarks::{Remark, Remarks};
use super::values::{End, Stamp, StampZone};
use crate::output::Quoted;
use crate::typed::Parsed;

/// Of components and of the rules and dates that they list, each of which takes far more memory than text.
const MAX_ENTRIES: usize = 1_000_000;
const MAX_DEPTH: usize = 16;

#[derive(Default)]
pub struct Document {
    pub events: Vec<Event>,
    /// By TZID. Calendars that were joined into one file can each bring their own.
    pub definitions: HashMap<String, Vec<Definition>>,
}

/// What a VCALENDAR says about all its events.
#[derive(Default)]
struct Heading {
    first_event: usize,
    zone: Option<Rc<str>>,
    is_cancellation: bool,
}

#[derive(Default)]
struct Reader {
    document: Document,
    /// The components that have begun and not ended, with their lines.
    open: Vec<(String, usize)>,
    heading: Heading,
    event: Event,
    definition: Definition,
    entries: usize,
}

impl Document {
    /// A bad value is a problem in `remarks`. A fault in the structure ends the reading, since the rest means nothing.
    pub fn read(text: &str, remarks: &mut Remarks) -> Parsed<Document> {
        let mut reader = Reader::default();
        for (number, line) in lines::unfolded(text) {
            let property = Property::parse(&line);
            property
                .and_then(|property| reader.take(&property, number, remarks))
                .map_err(|problem| format!("line {number}: {problem}"))?;
        }
        match reader.open.last() {
            Some((name, line)) => Err(format!("line {line}: {} never ends; the file may be cut short", Quoted(name))),
            None if reader.entries == 0 => Err("line 1: expected BEGIN:VCALENDAR".into()),
            None => Ok(reader.document),
        }
    }
}

impl Reader {
    fn take(&mut self, property: &Property, line: usize, remarks: &mut Remarks) -> Parsed<()> {
        self.entries += match property.name.as_str() {
            "BEGIN" | "RRULE" => 1,
            "RDATE" | "EXDATE" | "FREEBUSY" => property.members().count(),
            _ => 0,
        };
        if self.entries > MAX_ENTRIES {
            return Err(format!("the calendar passes its limit of {MAX_ENTRIES} components, rules and listed dates"));
        }
        if self.open.is_empty() && (property.name != "BEGIN" || property.word() != "VCALENDAR") {
            return Err("expected BEGIN:VCALENDAR".into());
        }
        match property.name.as_str() {
            "BEGIN" => self.begin(property.word(), line, remarks),
            "END" => self.end(&property.word()),
            name => {
                if let Err(problem) = self.read(property, line) {
                    remarks.problem(line, format_args!("{name} {}: {problem}", Quoted(property.value)));
                }
                Ok(())
            }
        }
    }

    fn begin(&mut self, name: String, line: usize, remarks: &mut Remarks) -> Parsed<()> {
        match (self.open.last().map(|(parent, _)| parent.as_str()), name.as_str()) {
            (None, _) => self.heading = Heading { first_event: self.document.events.len(), ..Default::default() },
            (Some("VCALENDAR"), "VEVENT") => self.event = Event { line, ..Default::default() },
            (Some("VCALENDAR"), "VTIMEZONE") => self.definition = Definition::default(),
            (Some("VCALENDAR"), "VFREEBUSY") => {}
            (Some("VTIMEZONE"), "STANDARD" | "DAYLIGHT") => self.definition.observances.push(Observance::default()),
            (Some(parent), "VCALENDAR" | "VEVENT" | "VTIMEZONE" | "VFREEBUSY") => {
                return Err(format!("{name} begins inside {}, whose END is missing", Quoted(parent)));
            }
            (Some("VCALENDAR"), _) => remarks.count(Remark::NoEvent, line),
            _ if self.open.len() >= MAX_DEPTH => return Err(format!("components nest more than {MAX_DEPTH} deep")),
            _ => {}
        }
        self.open.push((name, line));
        Ok(())
    }

    fn end(&mut self, name: &str) -> Parsed<()> {
        let (open, line) = self.open.pop().unwrap_or_default();
        if open != name {
            return Err(format!("expected the END of {}, which begins at line {line}", Quoted(&open)));
        }
        match name {
            "VEVENT" => self.document.events.push(std::mem::take(&mut self.event)),
            "VTIMEZONE" => {
                let definition = std::mem::take(&mut self.definition);
                self.document.definitions.entry(definition.name.clone()).or_default().push(definition);
            }
            "VCALENDAR" => {
                for event in &mut self.document.events[self.heading.first_event..] {
                    event.calendar_zone = self.heading.zone.clone();
                    event.is_cancelled |= self.heading.is_cancellation;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn read(&mut self, property: &Property, line: usize) -> Parsed<()> {
        let component = self.open.last().map_or("", |(name, _)| name);
        let is_in_zone = self.open.get(1).is_some_and(|(name, _)| name == "VTIMEZONE");
        match (component, property.name.as_str()) {
            ("VEVENT", _) => self.event.read(property)?,
            ("VFREEBUSY", "FREEBUSY") => self.add_busy_periods(property, line)?,
            ("VTIMEZONE", "TZID") => self.definition.name = property.text()?.trim().into(),
            ("STANDARD" | "DAYLIGHT", _) if is_in_zone => self.definition.read(property, line),
            ("VCALENDAR", "VERSION") if property.word() == "1.0" => {
                return Err("this is vCalendar, and only iCalendar 2.0 is read".into());
            }
            ("VCALENDAR", "CALSCALE") if property.word() != "GREGORIAN" => return Err("expected GREGORIAN".into()),
            ("VCALENDAR", "METHOD") => self.heading.is_cancellation = property.word() == "CANCEL",
            ("VCALENDAR", "X-WR-TIMEZONE") => {
                self.heading.zone = Some(property.text()?.trim()).filter(|name| !name.is_empty()).map(Into::into);
            }
            ("VCALENDAR", "DTSTART") => return Err("it is outside any event; is BEGIN:VEVENT missing?".into()),
            _ => {}
        }
        Ok(())
    }

    /// Each period counts as an event.
    fn add_busy_periods(&mut self, property: &Property, line: usize) -> Parsed<()> {
        let is_transparent = property.parameter("FBTYPE").is_some_and(|kind| kind.eq_ignore_ascii_case("FREE"));
        let zone = StampZone::of(property);
        for member in property.members() {
            let (start, end) = Stamp::with_end(member, &zone)?;
            let event = Event { line, start: Some(start), is_transparent, ..Default::default() };
            self.document.events.push(match end.ok_or("expected START/END or START/DURATION")? {
                End::At(end) => Event { end: Some(end), ..event },
                End::After(duration) => Event { duration: Some(duration), ..event },
            });
        }
        Ok(())
    }
}
