//! A row's cells as values. Each problem names its row and column.

use std::borrow::Cow;
use std::collections::BTreeMap;

use slotwise_server::Recurrence;

use super::fields::Values;
use super::layout::Layout;
use super::records::Record;
use crate::files::{Entry, Place};
use crate::output::Quoted;
use crate::time::{Length, Period, Time, Zone};
use crate::typed::date::{self, Written};
use crate::typed::{self, Parsed};

/// The API's limits, checked here too so that a problem can name its cell.
const MAX_NAME_BYTES: usize = 256;
const MAX_LABEL_BYTES: usize = 4096;
const MAX_LABELS: usize = 64;

pub struct Row<'a> {
    pub(super) layout: &'a Layout<'a>,
    pub(super) number: usize,
    pub(super) cells: Record<'a>,
}

impl Row<'_> {
    pub fn place(&self) -> Place {
        self.layout.origin.row(self.number)
    }

    pub fn entry<T>(&self, value: T) -> Entry<T> {
        Entry { place: self.place(), value }
    }

    pub fn has_column(&self, field: &str) -> bool {
        self.layout.has(field)
    }

    /// Whether version 0.1.0 kept the field's column as a label.
    pub fn is_also_label(&self, field: &str) -> bool {
        self.layout.header.position(field).is_some_and(|index| self.layout.header.columns[index].label.is_some())
    }

    /// Whether the field has a column under its very name.
    pub fn is_headed(&self, field: &str) -> bool {
        let header = &self.layout.header;
        header.position(field).is_some_and(|index| header.columns[index].name.eq_ignore_ascii_case(field))
    }

    /// The dates that a cell has, which may be a list of days or periods.
    pub(super) fn dates(&self, field: &str) -> Vec<Written> {
        let Some(text) = self.text(field) else { return Vec::new() };
        let texts = match field {
            "closed" | "outages" => Vec::from_iter(typed::list::parts(text).flat_map(|part| part.split(".."))),
            _ => vec![text],
        };
        texts.into_iter().filter_map(|text| Written::parse(text.trim()).ok()).collect()
    }

    /// Absent if the cell is empty, or the table has no such field.
    pub fn text(&self, field: &str) -> Option<&str> {
        self.cells.get(self.layout.header.position(field)?).map(|cell| &**cell).filter(|cell| !cell.is_empty())
    }

    pub fn fault(&self, field: &str, problem: impl std::fmt::Display) -> String {
        let header = &self.layout.header;
        let heading = header.position(field).map(|index| &header.columns[index].name);
        let renamed = heading.filter(|heading| !heading.eq_ignore_ascii_case(field));
        let column = renamed.map_or_else(|| field.into(), |heading| Quoted(heading).to_string());
        let cell = self.text(field).map(|text| format!("{}: ", Quoted(text))).unwrap_or_default();
        format!("{}, column {column}: {cell}{problem}", self.place())
    }

    pub fn optional<'s, T>(&'s self, field: &str, parse: impl FnOnce(&'s str) -> Parsed<T>) -> Parsed<Option<T>> {
        self.text(field).map(parse).transpose().map_err(|problem| self.fault(field, problem))
    }

    pub fn require<T>(&self, field: &str, value: Option<T>) -> Parsed<T> {
        value.ok_or_else(|| self.fault(field, "it is empty"))
    }

    pub fn name(&self, field: &str) -> Parsed<&str> {
        self.require(field, self.optional(field, name)?)
    }

    /// A step without an id is called after its order.
    pub fn task_id(&self) -> Parsed<String> {
        match (self.text("id"), self.text("order"), self.optional("step", typed::integer::<i64>)) {
            (None, Some(order), Ok(Some(step))) => {
                let id = format!("{order}-{step}");
                name(&id).map_err(|problem| self.fault("order", problem))?;
                Ok(id)
            }
            _ => self.name("id").map(String::from),
        }
    }

    /// The zone of a field's times: that of its heading, or else the row's, or else the flag's.
    pub fn zone(&self, field: &str) -> Parsed<Cow<'_, Zone>> {
        let of_clock = || self.layout.remark(clock_of(field)?);
        if let Some(remark) = self.layout.remark(field).or_else(of_clock) {
            let unknown = format!("the heading has {} in brackets, which is not a time zone", Quoted(remark));
            return Zone::named(remark).map(Cow::Owned).map_err(|_| self.fault(field, unknown));
        }
        Ok(self.optional("zone", typed::zone)?.map_or(Cow::Borrowed(self.layout.settings.zone), Cow::Owned))
    }

    pub fn time(&self, field: &str) -> Parsed<Option<Time>> {
        self.written(field)?.map(|written| self.settle(field, written)).transpose()
    }

    pub fn settle(&self, field: &str, written: Written) -> Parsed<Time> {
        let zone = self.zone(field)?;
        if !zone.is_chosen() && !written.has_offset() {
            self.layout.has_assumed_utc.set(true);
        }
        written.settle(self.layout.settings.date_order, &zone).map_err(|problem| self.fault(field, problem))
    }

    /// The date and the time of day of a start or an end may stand in columns of their own.
    pub fn written(&self, field: &str) -> Parsed<Option<Written>> {
        let Some(clock_field) = clock_of(field) else { return self.optional(field, Written::parse) };
        let own = self.text(field);
        let (day, clock_field) = match (own, self.text(clock_field)) {
            (Some(text), None) if !date::is_clock(text) => return self.optional(field, Written::parse),
            (None, None) => return Ok(None),
            (Some(text), Some(_)) if !date::is_clock(text) => (self.optional(field, Written::parse)?, clock_field),
            _ => (self.day_for(field)?, if own.is_some() { field } else { clock_field }),
        };
        let day = day.ok_or_else(|| self.fault(field, "expected a date too, as in 2027-03-01 09:00"))?;
        self.optional(clock_field, |clock| day.at(clock))
    }

    /// The day of a time that has none of its own.
    fn day_for(&self, field: &str) -> Parsed<Option<Written>> {
        match self.optional("date", Written::parse)? {
            None if field == "end" => Ok(self.written("start")?.map(Written::day)),
            day => Ok(day),
        }
    }

    pub fn length(&self, field: &str) -> Parsed<Option<Length>> {
        self.optional(field, |text| match self.layout.remark(field).filter(|remark| typed::unit_of_time(remark)) {
            Some(unit) => typed::length_in(unit, text),
            None => typed::length(text).map_err(|problem| match typed::length_in("min", text) {
                Ok(_) => format!("{problem}; a heading such as \"{field} (min)\" gives one to the whole column"),
                Err(_) => problem,
            }),
        })
    }

    pub fn positive_length(&self, field: &str) -> Parsed<Option<Length>> {
        match self.length(field)? {
            Some(Length::ZERO) => Err(self.fault(field, "it must be longer than zero")),
            length => Ok(length),
        }
    }

    /// Each is `START..END` or `START..DURATION`.
    pub fn periods(&self, field: &str) -> Parsed<Vec<Period>> {
        let time = |text: &str| {
            let written = Written::parse(text.trim()).map_err(|problem| self.fault(field, problem))?;
            self.settle(field, written)
        };
        let period = |text: &str| {
            let expected = || self.fault(field, "expected START..END, such as 2027-03-01 09:00..12:00");
            let (first, last) = text.split_once("..").ok_or_else(expected)?;
            let (start, last) = (time(first)?, last.trim());
            let end = match Written::parse(first.trim()).and_then(|written| written.day().at(last)) {
                Ok(same_day) => self.settle(field, same_day)?,
                Err(_) => typed::length(last).map(|length| start.plus(length)).or_else(|_| time(last))?,
            };
            let is_sound = start < end && end.is_in_range();
            is_sound.then_some(Period { start, end }).ok_or_else(|| self.fault(field, "each must end after it starts"))
        };
        self.text(field).into_iter().flat_map(typed::list::parts).map(period).collect()
    }

    /// Each as `2027-03-01`.
    pub fn days(&self, field: &str) -> Parsed<Vec<String>> {
        let day = |text| {
            let written = Written::parse(text)?;
            let midnight =
                written.day().settle(self.layout.settings.date_order.or(written.likely_order()), &Zone::UTC)?;
            Ok(midnight.utc().date().to_string())
        };
        Ok(self.optional(field, |text| typed::list::parts(text).map(day).collect())?.unwrap_or_default())
    }

    /// Fails unless the cell is empty, or is what the field takes.
    pub(super) fn check(&self, field: &str, values: Values) -> Parsed<()> {
        match values {
            Values::Any => self.optional(field, name).map(drop),
            Values::Integer => self.optional(field, typed::integer::<i32>).map(drop),
            Values::Count => self.optional(field, typed::integer::<u32>).map(drop),
            Values::YesOrNo => self.optional(field, typed::yes_or_no).map(drop),
            Values::Length => self.length(field).map(drop),
            Values::Zone => self.optional(field, typed::zone).map(drop),
            Values::Rule => self.optional(field, Recurrence::parse).map(drop),
            Values::Shifts => self.optional(field, typed::shift::shifts).map(drop),
            Values::Days => self.days(field).map(drop),
            Values::Periods => self.periods(field).map(drop),
            Values::Time | Values::DayOfStart => {
                let order = self.layout.settings.date_order;
                self.optional(field, |text| Written::parse(text)?.settle(order, &Zone::UTC))?;
                self.layout.remark(field).map_or(Ok(()), |_| self.zone(field).map(drop))
            }
            // A date that is wrong is an error of its own.
            Values::ClockOf(dated) => match self.optional(dated, Written::parse) {
                Ok(Some(day)) => self.optional(field, |clock| day.at(clock)).and_then(|_| self.zone(field).map(drop)),
                _ => Ok(()),
            },
            Values::Links => Ok(()),
        }
    }

    /// Rows that make one record may each have a value for a label. Different ones are joined by `|`.
    pub fn add_labels(&self, labels: &mut BTreeMap<String, String>) -> Parsed<()> {
        for (column, cell) in self.layout.header.columns.iter().zip(&self.cells).filter(|(_, cell)| !cell.is_empty()) {
            let Some(key) = &column.label else { continue };
            let fault = |problem: String| format!("{}, column {}: {problem}", self.place(), Quoted(key));
            name(key).map_err(|problem| fault(format!("as the key of a label, {problem}")))?;
            let known = labels.get(key).map(String::as_str);
            let value = match known {
                Some(known) if known == cell || known.split('|').any(|part| part == cell) => continue,
                Some(known) => format!("{known}|{cell}"),
                None if labels.len() == MAX_LABELS => return Err(fault(format!("the limit is {MAX_LABELS} labels"))),
                None => cell.to_string(),
            };
            if value.len() > MAX_LABEL_BYTES {
                return Err(fault(format!("it is longer than the limit of {MAX_LABEL_BYTES} bytes")));
            }
            labels.insert(key.clone(), value);
        }
        Ok(())
    }

    /// Checks a later row of a record against its first.
    pub fn agrees<T: PartialEq>(&self, field: &str, own: T, earlier: T, first: Place) -> Parsed<()> {
        let problem = || self.fault(field, format!("it differs from {first}, which has the same id"));
        (own == earlier).then_some(()).ok_or_else(problem)
    }

    pub(super) fn check_width(&self) -> Parsed<()> {
        let (width, separator) = (self.layout.header.columns.len(), self.layout.header.separator);
        let Some(last) = self.cells.last().filter(|_| self.cells.len() > width) else { return Ok(()) };
        let (row, column, last) = (self.place(), self.cells.len(), Quoted(last));
        Err(format!("{row}, column {column}: {last} has no heading; a cell with {separator:?} in it needs quotes"))
    }
}

fn clock_of(field: &str) -> Option<&'static str> {
    match field {
        "start" => Some("start time"),
        "end" => Some("end time"),
        _ => None,
    }
}

pub fn name(text: &str) -> Parsed<&str> {
    match text {
        "" => Err("a name is empty".into()),
        _ if text.len() > MAX_NAME_BYTES => Err(format!("it is longer than the limit of {MAX_NAME_BYTES} bytes")),
        _ if text.contains(char::is_control) => Err("it must not contain control characters".into()),
        _ => Ok(text),
    }
}
