//! A row a resource. What a row does not mention stays as it is.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use jiff::ToSpan;
use jiff::civil::Date;
use slotwise_client::v1::{Calendar, Outage, Resource};

use super::Resources;
use crate::files::Entry;
use crate::files::table::{EXPORTED_FOR_UP_TIME, Kind, Row, Sheet, Value, Writer};
use crate::output::{counted, note};
use crate::time::{Period, Time, Zone};
use crate::typed::{self, Parsed};

/// Begins the ids of a table's outages, which its next import replaces.
const OUTAGE_PREFIX: &str = "table-";

pub fn read(sheet: &Sheet, existing: &Resources) -> Result<Vec<Entry<Resource>>> {
    let mut resources = Vec::new();
    let mut places = HashMap::new();
    let mut guesses = BTreeSet::new();
    sheet.for_each_row(|row| {
        let name = row.name("name")?;
        if let Some(earlier) = places.insert(name.to_owned(), row.place()) {
            return Err(row.fault("name", format!("{earlier} has the same name")));
        }
        let mut resource = existing.get(name).cloned().unwrap_or_else(|| Resource::named(name));
        resource.capacity = row.optional("capacity", typed::positive)?.or(resource.capacity);
        let mut labels = Default::default();
        row.add_labels(&mut labels)?;
        resource.labels.extend(labels);
        resource.calendar = calendar(row, resource.calendar.take(), &mut guesses)?;
        if row.has_column("outages") {
            set_outages(&mut resource.down, row.periods("outages")?);
        }
        resources.push(row.entry(resource));
        Ok(())
    })?;
    for guess in guesses {
        note(guess);
    }
    Ok(resources)
}

fn calendar(row: &Row, existing: Option<Calendar>, guesses: &mut BTreeSet<String>) -> Parsed<Option<Calendar>> {
    let Some(shifts) = row.optional("shift", typed::shift::shifts)? else { return Ok(existing) };
    let mut calendar = Calendar { shifts, ..existing.unwrap_or_default() };
    let zone = row.zone("shift")?;
    if row.text("zone").is_some() || calendar.time_zone.is_empty() {
        calendar.time_zone = zone.name().ok_or_else(|| row.fault("shift", "name its zone with --time-zone"))?.into();
        if !zone.is_chosen() {
            guesses.insert("the shifts are in UTC; --time-zone or a column `zone` names another".into());
        }
    }
    for (field, day) in [("first day", &mut calendar.first_day), ("last day", &mut calendar.last_day)] {
        if let Some(given) = row.days(field)?.pop() {
            *day = given;
        }
    }
    if calendar.first_day.is_empty() {
        calendar.first_day = zone.wall(Time::now()).0.date().to_string();
        guesses.insert("the shifts begin today; a column `first day` says otherwise".into());
    }
    if calendar.last_day.is_empty() {
        let first_day: Date = calendar.first_day.parse().map_err(|_| row.fault("first day", "it is not a date"))?;
        calendar.last_day = first_day.saturating_add(1.year()).to_string();
        guesses.insert("the shifts go on for a year; a column `last day` says otherwise".into());
    }
    if row.has_column("closed") {
        calendar.closed_days = row.days("closed")?;
    }
    Ok(Some(calendar))
}

fn set_outages(down: &mut Vec<Outage>, periods: Vec<Period>) {
    let wanted = BTreeSet::from_iter(periods);
    let is_wanted = |outage: &Outage| wanted.contains(&outage.interval.into());
    down.retain(|outage| is_wanted(outage) || !outage.id.starts_with(OUTAGE_PREFIX));
    let present = BTreeSet::from_iter(down.iter().filter(|own| own.units.is_none()).map(|own| own.interval.into()));
    for period in wanted.difference(&present) {
        let id = format!("{OUTAGE_PREFIX}{:x}-{:x}", period.start.0, period.end.0).parse().unwrap_or_default();
        down.push(Outage { interval: Some((*period).into()), units: None, id });
    }
}

pub fn is_ascii(resources: &[Resource]) -> bool {
    let texts = resources.iter().flat_map(|own| own.labels.keys().chain(own.labels.values()).chain([&own.name]));
    texts.into_iter().all(|text| text.is_ascii())
}

pub fn write(writer: &mut Writer, resources: &[Resource], zone: &Zone) -> Result<()> {
    let has_up_time = resources.iter().any(|own| own.calendar.is_some() || !own.down.is_empty());
    let for_up_time = if has_up_time { EXPORTED_FOR_UP_TIME.as_slice() } else { &[] };
    let headings = [&["name", "capacity"], for_up_time].concat();
    writer.begin(Kind::Resources, &headings, resources.iter().flat_map(|own| own.labels.keys().cloned()).collect())?;
    let mut incomplete = 0;
    for resource in resources {
        // A cell cannot say that a shift holds only for some of the calendar's days.
        let has_plain_shifts = |calendar: &&Calendar| {
            !calendar.shifts.is_empty()
                && calendar.shifts.iter().all(|own| own.first_day.is_empty() && own.last_day.is_empty())
        };
        let calendar = resource.calendar.as_ref().filter(has_plain_shifts).cloned();
        let whole_outages = Vec::from_iter(resource.down.iter().filter(|outage| outage.units.is_none()));
        let is_complete = calendar == resource.calendar
            && whole_outages.len() == resource.down.len()
            && resource.up.is_empty()
            && resource.allocator.is_none();
        incomplete += usize::from(!is_complete);

        let Calendar { shifts, time_zone, first_day, last_day, closed_days } = calendar.unwrap_or_default();
        let shifts = Vec::from_iter(shifts.iter().map(typed::shift::text_of)).join(" | ");
        let closed = closed_days.join(" | ");
        let outages = whole_outages.iter().map(|outage| Period::from(outage.interval));
        let outages =
            Vec::from_iter(outages.map(|own| format!("{}..{}", zone.rfc3339(own.start), zone.rfc3339(own.end))));
        let outages = outages.join(" | ");
        let up_time = [&shifts, &time_zone, &first_day, &last_day, &closed, &outages].map(|text| Value::Text(text));
        let own = [Value::Text(&resource.name), Value::Number(resource.capacity.unwrap_or(1).into())];
        writer.row(own.into_iter().chain(up_time).take(headings.len()), &resource.labels)?;
    }
    if incomplete > 0 {
        let resources = counted(incomplete, "resource");
        note(format!("left out the lanes, listed up-time, partial outages or changing hours of {resources}"));
    }
    Ok(())
}
