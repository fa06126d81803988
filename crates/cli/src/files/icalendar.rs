//! Reservations as the events of an iCalendar file (RFC 5545).

use std::io::{self, Write};

use slotwise_client::v1::Reservation;

use crate::held;
use crate::time::{Length, Period, Time, Zone};

const MAX_LINE_BYTES: usize = 75;

pub fn write(out: &mut impl Write, namespace: &str, reservations: &[Reservation]) -> io::Result<()> {
    let now = stamp(Time::now());
    let mut line = |name: &str, value: &str| out.write_all(folded(&format!("{name}:{value}")).as_bytes());
    line("BEGIN", "VCALENDAR")?;
    line("VERSION", "2.0")?;
    line("PRODID", "-//Slotwise//Slotwise//EN")?;
    line("X-WR-CALNAME", &escaped(namespace))?;
    if reservations.is_empty() {
        // A calendar must have at least one component, and a time zone is the kind that shows nothing.
        line("BEGIN", "VTIMEZONE")?;
        line("TZID", "UTC")?;
        line("BEGIN", "STANDARD")?;
        line("DTSTART", "19700101T000000")?;
        line("TZOFFSETFROM", "+0000")?;
        line("TZOFFSETTO", "+0000")?;
        line("END", "STANDARD")?;
        line("END", "VTIMEZONE")?;
    }
    for (reservation, number, Period { start, end }) in reservations.iter().flat_map(events) {
        let resources = Vec::from_iter(reservation.claims.iter().map(|claim| escaped(&claim.resource)));
        let labels = Vec::from_iter(reservation.labels.iter().map(|(key, value)| format!("{key}: {value}")));
        line("BEGIN", "VEVENT")?;
        // The same reservation keeps its UID from one export to the next, so a calendar updates it in place.
        let part = if number > 1 { format!(".{number}") } else { String::new() };
        line("UID", &escaped(&format!("{}@{namespace}.slotwise{part}", reservation.id)))?;
        line("SEQUENCE", &i32::try_from(reservation.version).unwrap_or(i32::MAX).to_string())?;
        line("DTSTAMP", &now)?;
        line("DTSTART", &stamp(start))?;
        line("DTEND", &stamp(end.rounded_up(Length::SECOND)))?;
        line("SUMMARY", &escaped(&reservation.id))?;
        line("LOCATION", &resources.join("\\, "))?;
        line("RESOURCES", &resources.join(","))?;
        line("STATUS", if reservation.expires_at.is_some() { "TENTATIVE" } else { "CONFIRMED" })?;
        if !labels.is_empty() {
            line("DESCRIPTION", &escaped(&labels.join("\n")))?;
        }
        line("END", "VEVENT")?;
    }
    line("END", "VCALENDAR")
}

/// An event for each stretch of work between pauses, numbered from 1.
fn events(reservation: &Reservation) -> impl Iterator<Item = (&Reservation, usize, Period)> {
    (1..).zip(held::working_stretches(reservation)).map(move |(number, stretch)| (reservation, number, stretch))
}

fn stamp(time: Time) -> String {
    Zone::UTC.wall(time).0.strftime("%Y%m%dT%H%M%SZ").to_string()
}

fn escaped(text: &str) -> String {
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
