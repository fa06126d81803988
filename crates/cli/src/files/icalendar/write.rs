//! Reservations as events, written one by one.

use std::io::{self, Write};

use slotwise_client::v1::{Claim, Reservation};

use super::own;
use crate::held;
use crate::time::{Length, Period, Time};

const MAX_LINE_BYTES: usize = 75;

/// A calendar must have at least one component, and a time zone is the kind that shows nothing.
const FILLER: [(&str, &str); 8] = [
    ("BEGIN", "VTIMEZONE"),
    ("TZID", "UTC"),
    ("BEGIN", "STANDARD"),
    ("DTSTART", "19700101T000000"),
    ("TZOFFSETFROM", "+0000"),
    ("TZOFFSETTO", "+0000"),
    ("END", "STANDARD"),
    ("END", "VTIMEZONE"),
];

pub struct Writer<'a, W> {
    out: W,
    namespace: &'a str,
    now: String,
    is_empty: bool,
}

impl<'a, W: Write> Writer<'a, W> {
    pub fn begin(out: W, namespace: &'a str) -> io::Result<Self> {
        let mut writer = Writer { out, namespace, now: stamp(Time::now()), is_empty: true };
        writer.line("BEGIN", "VCALENDAR")?;
        writer.line("VERSION", "2.0")?;
        writer.line("PRODID", "-//Slotwise//Slotwise//EN")?;
        writer.line("X-WR-CALNAME", &escaped(namespace))?;
        Ok(writer)
    }

    /// Writes an event for each stretch of work between pauses.
    pub fn add(&mut self, reservation: &Reservation) -> io::Result<()> {
        self.is_empty = false;
        let mut stretches = (1..).zip(held::working_stretches(reservation));
        stretches.try_for_each(|(number, stretch)| self.event(reservation, number, stretch))
    }

    pub fn finish(mut self) -> io::Result<()> {
        if self.is_empty {
            FILLER.iter().try_for_each(|(name, value)| self.line(name, value))?;
        }
        self.line("END", "VCALENDAR")
    }

    fn event(&mut self, reservation: &Reservation, number: usize, stretch: Period) -> io::Result<()> {
        let resources = Vec::from_iter(reservation.claims.iter().map(|claim| escaped(&claim.resource)));
        let start = whole_seconds(stretch.start);
        let end = whole_seconds(stretch.end.rounded_up(Length::SECOND).min(Time::MAX));
        self.line("BEGIN", "VEVENT")?;
        self.line("UID", &escaped(&own::uid(&reservation.id, self.namespace, number)))?;
        self.line("SEQUENCE", &i32::try_from(reservation.version).unwrap_or(i32::MAX).to_string())?;
        self.line("DTSTAMP", &self.now.clone())?;
        self.line("DTSTART", &stamp(start))?;
        self.line("DTEND", &stamp(end))?;
        self.line("SUMMARY", &escaped(&reservation.id))?;
        self.line("LOCATION", &resources.join("\\, "))?;
        self.line("RESOURCES", &resources.join(","))?;
        self.line("STATUS", if reservation.expires_at.is_some() { "TENTATIVE" } else { "CONFIRMED" })?;
        if stretch != (Period { start, end }) {
            self.line(own::MICROSECONDS, &format!("{},{}", stretch.start.since(start).0, stretch.end.since(end).0))?;
        }
        self.terms(reservation)?;
        self.labels(&reservation.labels)?;
        self.line("END", "VEVENT")
    }

    fn terms(&mut self, reservation: &Reservation) -> io::Result<()> {
        let Reservation { claims, priority, pausable, .. } = reservation;
        let work = Period::from(reservation.interval);
        let list = |value: &dyn Fn(&Claim) -> String| Vec::from_iter(claims.iter().map(value)).join(",");
        self.line(own::UNITS, &list(&|claim| claim.units.unwrap_or(1).to_string()))?;
        if claims.iter().any(|claim| claim.interval != reservation.interval) {
            self.line(own::SETUP, &list(&|claim| work.start.since(Period::from(claim.interval).start).to_string()))?;
            self.line(own::TEARDOWN, &list(&|claim| Period::from(claim.interval).end.since(work.end).to_string()))?;
        }
        if *priority != 0 {
            self.line(own::PRIORITY, &priority.to_string())?;
        }
        if *pausable {
            self.line(own::PAUSABLE, "TRUE")?;
        }
        Ok(())
    }

    fn labels(&mut self, labels: &own::Labels) -> io::Result<()> {
        if labels.is_empty() {
            return Ok(());
        }
        let description = own::description(labels);
        let has_controls = labels.values().any(|value| value.contains(char::is_control));
        if has_controls || own::labels(&description) != *labels {
            // JSON leaves some control characters as they are, and `escaped` would drop them.
            let spelled = |c: char| if c.is_control() { format!("\\u{:04x}", c as u32) } else { c.into() };
            self.line(own::LABELS, &escaped(&String::from_iter(serde_json::to_string(labels)?.chars().map(spelled))))?;
        }
        self.line("DESCRIPTION", &escaped(&description))
    }

    fn line(&mut self, name: &str, value: &str) -> io::Result<()> {
        self.out.write_all(folded(&format!("{name}:{value}")).as_bytes())
    }
}

fn whole_seconds(time: Time) -> Time {
    time.minus(Length(time.0.rem_euclid(Length::SECOND.0)))
}

fn stamp(time: Time) -> String {
    time.utc().strftime("%Y%m%dT%H%M%SZ").to_string()
}

pub(super) fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '\\' | ';' | ',' => format!("\\{c}"),
        '\n' | '\r' => "\\n".into(),
        _ if c.is_control() => " ".into(),
        _ => c.into(),
    };
    text.replace("\r\n", "\n").chars().map(escape).collect()
}

fn folded(line: &str) -> String {
    let (first, mut rest) = line.split_at(line.floor_char_boundary(MAX_LINE_BYTES));
    let mut lines = format!("{first}\r\n");
    while !rest.is_empty() {
        let part;
        (part, rest) = rest.split_at(rest.floor_char_boundary(MAX_LINE_BYTES - 1));
        lines.extend([" ", part, "\r\n"]);
    }
    lines
}
