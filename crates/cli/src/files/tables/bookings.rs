//! A row a claim. Rows that share an id are one reservation.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::Write;

use anyhow::Result;
use prost::Message;
use slotwise_client::v1::{Claim, Reservation, ReserveRequest};
use xxhash_rust::xxh3::xxh3_128;

use super::Mentions;
use crate::files::sheet::{self, Row, Sheet};
use crate::files::{Contents, Entry, Kind, cell};
use crate::held;
use crate::output::{counted, note};
use crate::time::{Length, Period, Zone};
use crate::typed::{self, Parsed};

pub(in crate::files) fn read(sheet: &Sheet) -> Result<Contents> {
    let mut bookings: Vec<Entry<ReserveRequest>> = Vec::new();
    let (mut by_id, mut mentions) = (HashMap::new(), Mentions::default());
    sheet.for_each_row(|row| {
        let (id, resource, work) = (row.optional("id", sheet::name)?, row.name("resource")?, period(row)?);
        let (claim, priority) = (claim(row, resource, work)?, row.optional("priority", typed::integer)?);
        mentions.add(row, resource);
        let index = id.map_or(bookings.len(), |id| *by_id.entry(id).or_insert(bookings.len()));
        if index == bookings.len() {
            let (id, interval) = (id.unwrap_or_default().into(), Some(work.into()));
            bookings.push(row.entry(ReserveRequest {
                id,
                interval,
                priority: priority.unwrap_or(0),
                ..Default::default()
            }));
        }
        let Entry { place, value: booking } = &mut bookings[index];
        let first = Period::from(booking.interval);
        row.agrees("start", work.start, first.start, *place)?;
        row.agrees(if row.text("end").is_some() { "end" } else { "duration" }, work.end, first.end, *place)?;
        row.agrees("priority", priority.unwrap_or(booking.priority), booking.priority, *place)?;
        booking.claims.push(claim);
        row.add_labels(&mut booking.labels)
    })?;
    make_ids(&mut bookings);
    Ok(Contents { bookings, mentions: mentions.entries, ..Default::default() })
}

fn period(row: Row) -> Parsed<Period> {
    let start = row.require("start", row.time("start")?)?;
    let end = match (row.time("end")?, row.positive_length("duration")?) {
        (Some(end), _) if end <= start => return Err(row.fault("end", "it must be after the start")),
        (Some(end), Some(duration)) if end != start.plus(duration) => {
            return Err(row.fault("duration", format!("the start and the end are {} apart", end.since(start))));
        }
        (Some(end), _) => end,
        (None, Some(duration)) => start.plus(duration),
        (None, None) => return Err(row.fault("end", "an end or a duration is needed")),
    };
    end.is_in_range()
        .then_some(Period { start, end })
        .ok_or_else(|| row.fault("duration", "it ends after the year 9999"))
}

fn claim(row: Row, resource: &str, work: Period) -> Parsed<Claim> {
    let (setup, teardown) = (row.length("setup")?.unwrap_or_default(), row.length("teardown")?.unwrap_or_default());
    let held = Period { start: work.start.minus(setup), end: work.end.plus(teardown) };
    let units = row.optional("units", typed::positive)?.or(Some(1));
    Ok(Claim { units, interval: Some(held.into()), ..Claim::of(resource) })
}

/// An id comes from all that the row says and from how many like it came before, and not from its number. So a second
/// import books nothing twice, even after rows were added or sorted. Later versions must make the same ids.
fn make_ids(bookings: &mut [Entry<ReserveRequest>]) {
    let mut twins = HashMap::new();
    for Entry { value: booking, .. } in bookings.iter_mut().filter(|entry| entry.value.id.is_empty()) {
        let hash = xxh3_128(&booking.encode_to_vec()) as u64;
        booking.id = match twins.entry(hash).and_modify(|count| *count += 1).or_insert(1) {
            1 => format!("row-{hash:016x}"),
            count => format!("row-{hash:016x}-{count}"),
        };
    }
}

/// A row holds its resource throughout, so a reservation with gaps is written as several.
pub fn write(out: &mut impl Write, reservations: &[Reservation], zone: &Zone) -> Result<()> {
    let mut unbroken = Vec::new();
    let mut split = 0;
    for reservation in reservations {
        if held::has_gaps(reservation) {
            unbroken.extend(held::unbroken_parts(reservation).into_iter().map(Cow::Owned));
            split += 1;
        } else {
            unbroken.push(Cow::Borrowed(reservation));
        }
    }
    if split > 0 {
        note(format!("split {} with gaps into parts, whose ids end in #1, #2 and so on", counted(split, "booking")));
    }
    let unless_zero = |length: Length| if length == Length::ZERO { String::new() } else { length.to_string() };
    let cells = move |reservation: &Reservation, claim: &Claim| {
        let (work, held) = (Period::from(reservation.interval), Period::from(claim.interval));
        [
            cell::write(&reservation.id).into(),
            cell::write(&claim.resource).into(),
            zone.rfc3339(work.start),
            zone.rfc3339(work.end),
            claim.units.unwrap_or(1).to_string(),
            reservation.priority.to_string(),
            unless_zero(work.start.since(held.start)),
            unless_zero(held.end.since(work.end)),
        ]
    };
    let rows = unbroken.iter().flat_map(|own| own.claims.iter().map(move |claim| (cells(own, claim), &own.labels)));
    let headings = ["id", "resource", "start", "end", "units", "priority", "setup", "teardown"];
    super::write(out, Kind::Bookings, headings, rows)
}
