//! A table's rows. They are split again for each pass over them, so that only the text is kept.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::HashSet;

use anyhow::Result;

use super::cell;
use super::fields::{Kind, Values};
use super::header::Header;
use super::layout::{Layout, Settings};
use super::records::{Record, Records};
use super::row::Row;
use crate::failure::invalid;
use crate::files::{Origin, note_utc, reject_any};
use crate::output::{Quoted, note};
use crate::typed::date::{DateOrder, Written};
use crate::typed::{self, Parsed};

const TIME_FIELDS: [&str; 4] = ["start", "end", "earliest", "latest"];
const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];
const MAX_ROWS: usize = 5_000_000;
const MAX_CELLS: usize = 50_000_000;

pub struct Sheet<'a> {
    pub layout: Layout<'a>,
    text: &'a str,
    /// A row of totals comes after it.
    last_row: usize,
}

impl<'a> Sheet<'a> {
    /// Checks the header's guesses against the values, and says what it has made of the table.
    pub fn new(origin: Origin<'a>, text: &'a str, header: Header, settings: Settings<'a>) -> Result<Sheet<'a>> {
        let layout = Layout { origin, header, settings, has_assumed_utc: Cell::new(false) };
        let mut sheet = Sheet { layout, text, last_row: usize::MAX };
        sheet.find_last_row()?;
        let fields = [TIME_FIELDS.as_slice(), if sheet.needs_date_column() { &["date"] } else { &[] }].concat();
        reject_any(origin.path, sheet.settle_date_order(&fields).err().into_iter())?;
        let required = Vec::from_iter(sheet.kind().required().iter().filter(|choice| sheet.has_any(choice)));
        let doubts = sheet.confirm_guesses();
        if let Some(lost) = required.into_iter().find(|choice| !sheet.has_any(choice)) {
            return Err(invalid(format!("{origin} needs {}, but {}", lost.join(" or "), doubts.join(", and "))));
        }
        sheet.note_columns(&doubts);
        sheet.note_lookalikes();
        Ok(sheet)
    }

    pub fn kind(&self) -> Kind {
        self.layout.header.kind
    }

    pub fn has(&self, field: &str) -> bool {
        self.layout.has(field)
    }

    fn has_any(&self, fields: &[&str]) -> bool {
        fields.iter().any(|field| self.has(field))
    }

    fn needs_date_column(&self) -> bool {
        self.has("date") && self.rows().any(|row| row.text("start").is_some_and(typed::date::is_clock))
    }

    pub fn label_keys(&self) -> impl Iterator<Item = &str> {
        self.layout.header.columns.iter().filter_map(|column| column.label.as_deref())
    }

    /// Those that are not empty.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let records = self.records().map_while(|(number, cells)| Some((number, cells.ok()?)));
        let filled = records.take_while(|(number, _)| *number <= self.last_row).filter(|(_, cells)| !cells.is_empty());
        filled.map(|(number, cells)| Row { layout: &self.layout, number, cells })
    }

    /// Goes on after a bad row, and then fails with all the problems.
    pub fn for_each_row(&self, mut read: impl FnMut(&Row) -> Parsed<()>) -> Result<()> {
        reject_any(
            self.layout.origin.path,
            self.rows().filter_map(|row| row.check_width().and_then(|()| read(&row)).err()),
        )?;
        if self.layout.has_assumed_utc.get() {
            note_utc(self.layout.origin);
        }
        Ok(())
    }

    /// Each has its number, and is tidied and without empty cells at its end.
    fn records(&self) -> impl Iterator<Item = (usize, Result<Record<'a>, &'static str>)> + use<'a> {
        let tidied = |mut cells: Record<'a>| {
            for raw in &mut cells {
                *raw = match std::mem::take(raw) {
                    Cow::Borrowed(raw) => cell::read(raw),
                    Cow::Owned(raw) => cell::read(&raw).into_owned().into(),
                };
            }
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            cells
        };
        (1..)
            .zip(Records::new(self.text, self.layout.header.separator).map(move |cells| cells.map(tidied)))
            .skip(self.layout.header.rows)
    }

    /// Also checks that all rows can be split and keep to the limits.
    fn find_last_row(&mut self) -> Result<()> {
        let origin = self.layout.origin;
        let mut filled_rows = 0;
        let mut cell_count = 0;
        let mut last = None;
        let mut has_values = vec![false; self.layout.header.columns.len()];
        for (number, cells) in self.records() {
            let cells = cells.map_err(|problem| invalid(format!("{origin}, row {number}: {problem}")))?;
            cell_count += cells.len();
            if number > MAX_ROWS || cell_count > MAX_CELLS {
                return Err(invalid(format!(
                    "{origin} is past the limits of {MAX_ROWS} rows and {MAX_CELLS} cells; split it"
                )));
            }
            for (has_values, cell) in has_values.iter_mut().zip(&cells) {
                *has_values |= !cell.is_empty();
            }
            if !cells.is_empty() {
                filled_rows += 1;
                last = Some((number, cells));
            }
        }
        if let Some((number, _)) = last.filter(|(_, cells)| filled_rows > 1 && is_totals(cells)) {
            note(format!("{origin}, row {number} looks like a row of totals and was left out"));
            self.last_row = number - 1;
        }
        for (index, column) in self.layout.header.columns.iter().enumerate() {
            if column.heading.is_empty() && has_values[index] {
                note(format!("{origin}, column {} has no heading and was left out", index + 1));
            }
        }
        Ok(())
    }

    /// One date that can be read only one way settles it for the whole table.
    fn settle_date_order(&mut self, fields: &[&str]) -> Parsed<()> {
        if self.layout.settings.date_order.is_none() {
            self.layout.settings.date_order = self.infer_date_order(fields)?;
        }
        Ok(())
    }

    fn infer_date_order(&self, fields: &[&str]) -> Parsed<Option<DateOrder>> {
        let mut first_ambiguous = None;
        for row in self.rows() {
            for (field, written) in
                fields.iter().flat_map(|field| row.dates(field).into_iter().map(move |own| (field, own)))
            {
                if let Some(order) = written.proves_order() {
                    return Ok(Some(order));
                }
                if first_ambiguous.is_none() && written.is_ambiguous() {
                    let problem = "no date in the file tells day from month; add --date-order dmy or --date-order mdy";
                    first_ambiguous = Some((written, row.fault(field, problem)));
                }
            }
        }
        let Some((written, problem)) = first_ambiguous else { return Ok(None) };
        if !written.suggests_day_first() {
            return Err(problem);
        }
        note(format!("the dates in {} were read day first; --date-order mdy says otherwise", self.layout.origin));
        Ok(Some(DateOrder::Dmy))
    }

    /// Takes back each guess that a value or a missing companion speaks against, and says why.
    fn confirm_guesses(&mut self) -> Vec<String> {
        let mut doubts = Vec::new();
        for index in 0..self.layout.header.columns.len() {
            let column = &self.layout.header.columns[index];
            let Some((field, values)) = column.field.and_then(|field| Some((field.name, field.values?))) else {
                continue;
            };
            let is_guess = column.is_guess;
            if let Err(problem) = self.confirm(field, values, is_guess)
                && is_guess
            {
                doubts.push(self.demote(index, &problem));
            }
        }
        for (field, companions) in self.kind().companions() {
            let index = self.layout.header.position(field).filter(|index| self.layout.header.columns[*index].is_guess);
            if let Some(index) = index.filter(|_| !self.has_any(companions)) {
                doubts.push(self.demote(index, &format!("that counts only beside {}", companions.join(" or "))));
            }
        }
        doubts
    }

    fn demote(&mut self, index: usize, reason: &str) -> String {
        let column = &mut self.layout.header.columns[index];
        let field = column.field.map_or("", |field| field.name);
        column.demote();
        format!("the column {} is not read as {field}: {reason}", Quoted(&column.heading))
    }

    fn confirm(&mut self, field: &'static str, values: Values, is_guess: bool) -> Parsed<()> {
        if values == Values::DayOfStart && is_guess {
            let problem = || "no start is a time of day alone, such as 09:00".into();
            return self.needs_date_column().then_some(()).ok_or_else(problem);
        }
        if matches!(values, Values::Time | Values::DayOfStart | Values::Days | Values::Periods) {
            self.settle_date_order(&[field])?;
        }
        match values {
            _ if !is_guess => Ok(()),
            Values::Links => self.confirm_links(field),
            _ => {
                let has_assumed_utc = self.layout.has_assumed_utc.get();
                let outcome = self.confirm_values(field, values);
                self.layout.has_assumed_utc.set(has_assumed_utc);
                outcome
            }
        }
    }

    /// A few bad values are slips, which reading then reports, unless version 0.1.0 took the column as a label.
    fn confirm_values(&self, field: &str, values: Values) -> Parsed<()> {
        let mut outcomes = self.rows().filter(|row| row.text(field).is_some()).map(|row| row.check(field, values));
        match self.rows().next().is_some_and(|row| row.is_also_label(field)) {
            true => outcomes.try_for_each(|outcome| outcome),
            false => by_majority(outcomes),
        }
    }

    /// Where most values are ids, the others are slips, which reading then reports.
    fn confirm_links(&self, field: &str) -> Parsed<()> {
        let ids = HashSet::<String>::from_iter(self.rows().filter_map(|row| row.task_id().ok()));
        let is_known = |id: &str| ids.contains(id) || (self.layout.settings.is_booked)(id);
        let links = |row: Row| row.optional(field, |text| typed::list::of_known(text, &is_known).map(drop)).transpose();
        by_majority(self.rows().filter_map(links))
    }
}

/// Fails, with the first problem, if most do.
fn by_majority(outcomes: impl Iterator<Item = Parsed<()>>) -> Parsed<()> {
    let mut balance = 0_i64;
    let mut first_problem = None;
    for outcome in outcomes {
        balance += if outcome.is_ok() { 1 } else { -1 };
        first_problem = first_problem.or(outcome.err());
    }
    first_problem.filter(|_| balance < 0).map_or(Ok(()), Err)
}

/// It begins with a word like "Total", and has nothing else but figures.
fn is_totals(cells: &Record) -> bool {
    let mut filled = cells.iter().filter(|cell| !cell.is_empty());
    filled.next().is_some_and(|word| TOTALS.contains(&word.to_lowercase().trim_end_matches(':')))
        && filled.all(|cell| {
            let is_figure = cell.chars().all(|c| c.is_ascii_digit() || "-.,: ".contains(c));
            (is_figure || typed::positive_length(cell).is_ok()) && Written::parse(cell).is_err()
        })
}
