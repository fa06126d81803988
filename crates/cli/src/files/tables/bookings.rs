//! A row a claim. Rows that share an id are one reservation, or one series.

use std::collections::HashMap;

use anyhow::Result;
use prost::Message;
use slotwise_client::v1::{Claim, ReserveRequest};
use slotwise_server::{Recurrence, RecurrenceAllowance};
use xxhash_rust::xxh3::xxh3_128;

use super::Mentions;
use crate::files::table::{self, Row, Sheet};
use crate::files::{Bookings, Entry};
use crate::output::{counted, note};
use crate::time::{Length, Period, Time};
use crate::typed::{self, Parsed, recurrence};

/// The API's limit.
const MAX_CLAIMS: usize = 1000;
/// A series repeats its labels in each booking.
const MAX_SERIES_BYTES: usize = 256 << 20;

struct Reader<'a> {
    bookings: &'a mut Bookings,
    mentions: &'a mut Mentions,
    /// For rows that name none.
    resources: &'a [String],
    /// How many rows without an id have had each hash.
    twins: HashMap<u64, u32>,
    allowance: RecurrenceAllowance,
    series_bytes: usize,
    all_day_rows: usize,
}

pub fn read(sheet: &Sheet, resources: &[String], bookings: &mut Bookings, mentions: &mut Mentions) -> Result<()> {
    bookings.label_keys.extend(sheet.label_keys().map(String::from));
    bookings.has_priorities |= sheet.has("priority");
    bookings.has_pauses |= sheet.has("pausable");
    bookings.has_units |= sheet.has("units");
    bookings.has_setups |= sheet.has("setup");
    bookings.has_teardowns |= sheet.has("teardown");
    let allowance = recurrence::allowance();
    let mut reader =
        Reader { bookings, mentions, resources, twins: HashMap::new(), allowance, series_bytes: 0, all_day_rows: 0 };
    sheet.for_each_row(|row| reader.read(row))?;
    if reader.all_day_rows > 0 {
        let rows = counted(reader.all_day_rows, "all-day row");
        note(format!("read {rows} as whole days; an end without a time of day is the last of them"));
    }
    if !resources.is_empty() && sheet.has("resource") {
        note("--resource counts only for the rows that name none");
    }
    Ok(())
}

impl Reader<'_> {
    fn read(&mut self, row: &Row) -> Parsed<()> {
        let id = row.optional("id", table::name)?;
        let names = match row.optional("resource", table::name)? {
            Some(name) => vec![name],
            None => self.resources.iter().map(String::as_str).collect(),
        };
        row.require("resource", names.first())?;
        let first = self.period(row)?;
        let mut booking = booking(row, &names, first)?;
        for name in &names {
            self.mentions.add(row, "resource", name);
        }
        let rule = row.optional("rrule", Recurrence::parse)?;
        booking.id = id.map_or_else(|| self.make_id(row, &booking), String::from);
        if row.has_column("rrule") {
            self.bookings.series.entry(booking.id.clone()).or_insert(row.place());
        }
        let Some(rule) = rule else { return self.add(row, booking) };

        let zone = row.zone("start")?;
        let starts = recurrence::starts(&rule, first.start, &zone, self.bookings.until, &mut self.allowance);
        for start in starts.map_err(|problem| row.fault("rrule", problem))? {
            // Whole days stay whole across a change of the clocks.
            let end = match zone.whole_days(first) {
                Some(days) => zone.days_after(start, days),
                None => start.plus(first.length()),
            };
            let mut occurrence = self::booking(row, &names, in_range(row, Period { start, end })?)?;
            occurrence.id = format!("{}@{}", booking.id, zone.wall(start).0.strftime("%Y%m%dT%H%M%S"));
            self.series_bytes += occurrence.encoded_len();
            if self.series_bytes > MAX_SERIES_BYTES {
                let limit = MAX_SERIES_BYTES >> 20;
                return Err(row.fault("rrule", format!("it takes the series past their limit of {limit} MiB")));
            }
            self.add(row, occurrence)?;
        }
        Ok(())
    }

    fn period(&mut self, row: &Row) -> Parsed<Period> {
        if row.optional("all day", typed::yes_or_no)? == Some(true) {
            self.all_day_rows += 1;
            return in_range(row, whole_days(row)?);
        }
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
        in_range(row, Period { start, end })
    }

    /// An id comes from all that the row says and from how many like it came before, and not from its number. So a
    /// second import books nothing twice, even after rows were added or sorted. Later versions must make the same ids.
    fn make_id(&mut self, row: &Row, booking: &ReserveRequest) -> String {
        self.bookings.has_made_up_ids = true;
        let mut hashed = booking.clone();
        hashed.pausable &= !row.is_also_label("pausable");
        if row.is_also_label("priority") {
            hashed.priority = 0;
        }
        let hash = xxh3_128(&hashed.encode_to_vec()) as u64;
        match self.twins.entry(hash).and_modify(|count| *count += 1).or_insert(1) {
            1 => format!("row-{hash:016x}"),
            count => format!("row-{hash:016x}-{count}"),
        }
    }

    /// Joins it to the earlier rows with its id.
    fn add(&mut self, row: &Row, own: ReserveRequest) -> Parsed<()> {
        let Some(index) = self.bookings.index_of(&own.id) else {
            self.bookings.put(row.entry(own));
            return Ok(());
        };
        let place = self.bookings.entries[index].place;
        let mut booking = self.bookings.entries[index].value.unpack();
        let (first, work) = (Period::from(booking.interval), Period::from(own.interval));
        row.agrees("start", work.start, first.start, place)?;
        row.agrees(if row.text("end").is_some() { "end" } else { "duration" }, work.end, first.end, place)?;
        if row.text("priority").is_some() {
            row.agrees("priority", own.priority, booking.priority, place)?;
        }
        if row.text("pausable").is_some() {
            row.agrees("pausable", own.pausable, booking.pausable, place)?;
        }
        booking.claims.extend(own.claims);
        if booking.claims.len() > MAX_CLAIMS {
            return Err(row.fault("id", format!("more rows have it than the limit of {MAX_CLAIMS}")));
        }
        row.add_labels(&mut booking.labels)?;
        self.bookings.put(Entry { place, value: booking });
        Ok(())
    }
}

/// All but its id.
fn booking(row: &Row, resources: &[&str], work: Period) -> Parsed<ReserveRequest> {
    let setup = row.length("setup")?.unwrap_or(Length::ZERO);
    let teardown = row.length("teardown")?.unwrap_or(Length::ZERO);
    let held = Period { start: work.start.minus(setup), end: work.end.plus(teardown) };
    let units = row.optional("units", typed::positive)?.or(Some(1));
    let mut booking = ReserveRequest {
        interval: Some(work.into()),
        claims: resources.iter().map(|name| Claim { units, interval: Some(held.into()), ..Claim::of(*name) }).collect(),
        priority: row.optional("priority", typed::integer)?.unwrap_or(0),
        pausable: row.optional("pausable", typed::yes_or_no)?.unwrap_or(false),
        ..Default::default()
    };
    row.add_labels(&mut booking.labels)?;
    Ok(booking)
}

/// Some programs give the last day, and others the midnight after it.
fn whole_days(row: &Row) -> Parsed<Period> {
    let midnight = |field, written: typed::date::Written| row.settle(field, written.day());
    let next_day = |field, time: Time| Ok::<_, String>(row.zone(field)?.days_after(time, 1));
    let start = midnight("start", row.require("start", row.written("start")?)?)?;
    let end = match row.written("end")? {
        None => {
            let length = row.length("duration")?.unwrap_or_default();
            let days = length.0.unsigned_abs().div_ceil(Length::DAY.0.unsigned_abs()).max(1);
            row.zone("start")?.days_after(start, days.try_into().map_err(|_| row.fault("duration", "it is too long"))?)
        }
        Some(written) => {
            let day = midnight("end", written)?;
            let is_midnight_after = written.has_clock() && row.settle("end", written)? == day && day > start;
            if is_midnight_after { day } else { next_day("end", day)? }
        }
    };
    (start < end).then_some(Period { start, end }).ok_or_else(|| row.fault("end", "it must not be before the start"))
}

fn in_range(row: &Row, period: Period) -> Parsed<Period> {
    period.end.is_in_range().then_some(period).ok_or_else(|| row.fault("duration", "it ends after the year 9999"))
}
