//! A table's rows, and their cells as values. Each problem names its row and column.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use anyhow::Result;
use unicode_normalization::UnicodeNormalization;

use super::header::{Column, Header, Kind};
use super::records::{Record, Records};
use super::{Entry, Place, cell, reject_any};
use crate::failure::invalid;
use crate::output::{Quoted, note};
use crate::time::{Length, Time, Zone};
use crate::typed::date::{DateOrder, Written};
use crate::typed::{self, Parsed};

const TIME_COLUMNS: [&str; 4] = ["start", "end", "earliest", "latest"];
const NAME_COLUMNS: [&str; 4] = ["id", "name", "resource", "resources"];
const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];
const MAX_ROWS: usize = 5_000_000;
const MAX_CELLS: usize = 50_000_000;
/// The API's limits, checked here too so that a problem can name its cell.
const MAX_NAME_BYTES: usize = 256;
const MAX_LABEL_BYTES: usize = 4096;
const MAX_LABELS: usize = 64;

pub struct Sheet<'a> {
    path: &'a Path,
    header: Header,
    rows: Vec<(usize, Record<'a>)>,
    order: Option<DateOrder>,
    zone: &'a Zone,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    sheet: &'a Sheet<'a>,
    number: usize,
    cells: &'a Record<'a>,
}

impl<'a> Sheet<'a> {
    pub fn new(
        path: &'a Path,
        text: &'a str,
        expected: Kind,
        order: Option<DateOrder>,
        zone: &'a Zone,
    ) -> Result<Self> {
        let header =
            Header::find(text, expected).map_err(|problem| invalid(format!("{} {problem}", path.display())))?;
        let (mut rows, mut cell_count) = (Vec::new(), 0);
        for (number, record) in (1..).zip(Records::new(text, header.separator)).skip(header.rows) {
            let record = record.map_err(|problem| invalid(format!("{}, row {number}: {problem}", path.display())))?;
            let mut cells = Vec::from_iter(record.into_iter().map(|raw| match raw {
                Cow::Borrowed(raw) => cell::read(raw),
                Cow::Owned(raw) => cell::read(&raw).into_owned().into(),
            }));
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            cells.shrink_to_fit();
            cell_count += cells.len();
            if number > MAX_ROWS || cell_count > MAX_CELLS {
                let limits = format!("{MAX_ROWS} rows and {MAX_CELLS} cells");
                return Err(invalid(format!("{} is past the limits of {limits}; split it", path.display())));
            }
            rows.extend((!cells.is_empty()).then_some((number, cells)));
        }
        let mut sheet = Sheet { path, header, rows, order, zone };
        sheet.drop_totals();
        sheet.note_unnamed_columns();
        NAME_COLUMNS.iter().for_each(|column| sheet.note_lookalikes(column));
        sheet.order = if order.is_some() { order } else { sheet.infer_date_order()? };
        Ok(sheet)
    }

    pub fn kind(&self) -> Kind {
        self.header.kind
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().map(|(number, cells)| Row { sheet: self, number: *number, cells })
    }

    /// Goes on after a bad row, and then fails with all the problems.
    pub fn for_each_row<'s>(&'s self, mut read: impl FnMut(Row<'s>) -> Parsed<()>) -> Result<()> {
        reject_any(self.path, self.rows().filter_map(|row| row.check_width().and_then(|()| read(row)).err()))
    }

    /// What the heading has in brackets.
    pub fn remark(&self, column: &str) -> Option<&str> {
        match &self.header.columns[self.header.position(column)?] {
            Column::Own(_, remark) => remark.as_deref(),
            _ => None,
        }
    }

    /// A last row that begins with a word like "Total", and has nothing else but figures.
    fn drop_totals(&mut self) {
        let is_totals = |(_, cells): &mut (usize, Record)| {
            let mut filled = cells.iter().filter(|cell| !cell.is_empty());
            filled.next().is_some_and(|word| TOTALS.contains(&word.to_lowercase().trim_end_matches(':')))
                && filled.all(|cell| {
                    let is_figure = cell.chars().all(|c| c.is_ascii_digit() || "-.,: ".contains(c));
                    (is_figure || crate::typed::positive_length(cell).is_ok()) && Written::parse(cell).is_err()
                })
        };
        if self.rows.len() > 1
            && let Some((number, _)) = self.rows.pop_if(is_totals)
        {
            note(format!("{}, row {number} looks like a row of totals and was left out", self.path.display()));
        }
    }

    fn note_unnamed_columns(&self) {
        let mut is_lost = vec![false; self.header.columns.len()];
        for (_, cells) in &self.rows {
            for ((is_lost, column), cell) in is_lost.iter_mut().zip(&self.header.columns).zip(cells) {
                *is_lost |= *column == Column::Unnamed && !cell.is_empty();
            }
        }
        for (number, _) in (1..).zip(is_lost).filter(|(_, is_lost)| *is_lost) {
            note(format!("{}, column {number} has no heading and was left out", self.path.display()));
        }
    }

    /// Names are exact, so a slip of the shift key makes a second task or resource.
    fn note_lookalikes(&self, column: &str) {
        let cells = self.rows().filter_map(|row| Some((row, row.text(column)?)));
        let mut names = cells.flat_map(|(row, text)| text.split('|').map(move |name| (row, name.trim())));
        let mut seen = HashMap::new();
        let lookalike = names.find_map(|(row, name)| {
            let plain =
                if name.is_ascii() { name.to_lowercase() } else { String::from_iter(name.nfkc()).to_lowercase() };
            let (first, earlier) = *seen.entry(plain.trim_end_matches('.').to_owned()).or_insert((row.number, name));
            (earlier != name).then(|| {
                format!("row {}: {} is not the same as {} in row {first}", row.number, Quoted(name), Quoted(earlier))
            })
        });
        lookalike.inspect(|lookalike| note(format!("{}, {lookalike}", self.path.display())));
    }

    /// One date that can be read only one way settles it for the whole file.
    fn infer_date_order(&self) -> Result<Option<DateOrder>> {
        let mut first_ambiguous = None;
        for (row, column) in self.rows().flat_map(|row| TIME_COLUMNS.map(|column| (row, column))) {
            let Some(written) = row.text(column).and_then(|text| Written::parse(text).ok()) else { continue };
            if let Some(order) = written.proves_order() {
                return Ok(Some(order));
            }
            first_ambiguous = first_ambiguous.or(written.is_ambiguous().then_some((row, column, written)));
        }
        let Some((row, column, written)) = first_ambiguous else { return Ok(None) };
        if written.suggests_day_first() {
            note(format!("the dates in {} were read day first; --date-order mdy says otherwise", self.path.display()));
            return Ok(Some(DateOrder::Dmy));
        }
        let problem = "no date in the file tells day from month; add --date-order dmy or --date-order mdy";
        Err(invalid(format!("{}, {}", self.path.display(), row.fault(column, problem))))
    }
}

impl<'a> Row<'a> {
    pub fn entry<T>(self, value: T) -> Entry<T> {
        Entry { place: Place::Row(self.number), value }
    }

    /// Absent if the cell is empty, or the table has no such column.
    pub fn text(self, column: &str) -> Option<&'a str> {
        self.cells.get(self.sheet.header.position(column)?).map(|cell| &**cell).filter(|cell| !cell.is_empty())
    }

    pub fn fault(self, column: &str, problem: impl std::fmt::Display) -> String {
        let cell = self.text(column).map(|text| format!("{}: ", Quoted(text))).unwrap_or_default();
        format!("row {}, column {column}: {cell}{problem}", self.number)
    }

    pub fn optional<T>(self, column: &str, parse: impl FnOnce(&'a str) -> Parsed<T>) -> Parsed<Option<T>> {
        self.text(column).map(parse).transpose().map_err(|problem| self.fault(column, problem))
    }

    pub fn require<T>(self, column: &str, value: Option<T>) -> Parsed<T> {
        value.ok_or_else(|| self.fault(column, "it is empty"))
    }

    pub fn name(self, column: &str) -> Parsed<&'a str> {
        self.require(column, self.optional(column, name)?)
    }

    pub fn time(self, column: &str) -> Parsed<Option<Time>> {
        self.optional(column, |text| {
            let unknown = |remark| format!("the heading has {} in brackets, which is not a time zone", Quoted(remark));
            let own_zone = self.sheet.remark(column).map(|remark| Zone::named(remark).map_err(|_| unknown(remark)));
            Written::parse(text)?.settle(self.sheet.order, own_zone.transpose()?.as_ref().unwrap_or(self.sheet.zone))
        })
    }

    pub fn length(self, column: &str) -> Parsed<Option<Length>> {
        self.optional(column, |text| match self.sheet.remark(column).filter(|remark| typed::unit_of_time(remark)) {
            Some(unit) => typed::length_in(unit, text),
            None => typed::length(text).map_err(|problem| match typed::length_in("min", text) {
                Ok(_) => format!("{problem}; a heading such as \"{column} (min)\" gives one to the whole column"),
                Err(_) => problem,
            }),
        })
    }

    pub fn positive_length(self, column: &str) -> Parsed<Option<Length>> {
        match self.length(column)? {
            Some(Length::ZERO) => Err(self.fault(column, "it must be longer than zero")),
            length => Ok(length),
        }
    }

    /// Rows that make one record may each have a value for a label. Different ones are joined by `|`.
    pub fn add_labels(self, labels: &mut BTreeMap<String, String>) -> Parsed<()> {
        for (column, cell) in self.sheet.header.columns.iter().zip(self.cells).filter(|(_, cell)| !cell.is_empty()) {
            let Column::Label(key) = column else { continue };
            let fault = |problem: String| format!("row {}, column {}: {problem}", self.number, Quoted(key));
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
    pub fn agrees<T: PartialEq>(self, column: &str, own: T, earlier: T, first: Place) -> Parsed<()> {
        let problem = || self.fault(column, format!("it differs from {first}, which has the same id"));
        (own == earlier).then_some(()).ok_or_else(problem)
    }

    fn check_width(self) -> Parsed<()> {
        let (width, separator) = (self.sheet.header.columns.len(), self.sheet.header.separator);
        let Some(last) = self.cells.last().filter(|_| self.cells.len() > width) else { return Ok(()) };
        let (row, column, last) = (self.number, self.cells.len(), Quoted(last));
        Err(format!("row {row}, column {column}: {last} has no heading; a cell with {separator:?} in it needs quotes"))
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
