//! Writes tables row by row, as CSV or as the sheets of a workbook.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use jiff::civil;
use rust_xlsxwriter::{Format as Style, Workbook};

use super::fields::Kind;
use super::{cell, columns};
use crate::files::Destination;
use crate::time::{Length, Time, Zone};

const MAX_LABEL_COLUMNS: usize = 1000;
const MAX_SHEET_ROWS: u32 = 1_048_576;
const COLUMN_WIDTH: f64 = 18.0;
/// A date cell counts days from here, as long as it is after February 1900.
const SERIAL_EPOCH: civil::DateTime = civil::datetime(1899, 12, 30, 0, 0, 0, 0);
const SECONDS_PER_DAY: f64 = 86_400.0;
const TIME_HEADINGS: [&str; 3] = ["start", "end", "due"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Csv,
    Xlsx,
}

pub enum Value<'a> {
    Empty,
    Text(&'a str),
    Number(i64),
    Time(Time),
    Length(Length),
}

pub struct Writer<'a> {
    target: Target,
    zone: &'a Zone,
    label_keys: Vec<String>,
}

enum Target {
    Csv(Box<csv::Writer<Destination>>),
    Xlsx(Box<Sheets>),
}

struct Sheets {
    workbook: Workbook,
    file: Destination,
    count: usize,
    /// In the last sheet.
    next_row: u32,
    time_style: Style,
    length_style: Style,
}

impl Format {
    pub fn of(path: &Path) -> Format {
        if path.extension().is_some_and(|end| end.eq_ignore_ascii_case("xlsx")) { Format::Xlsx } else { Format::Csv }
    }
}

impl<'a> Writer<'a> {
    /// `is_ascii` says whether all the text to come is.
    pub fn new(mut file: Destination, format: Format, is_ascii: bool, zone: &'a Zone) -> Result<Writer<'a>> {
        let target = match format {
            Format::Csv => {
                // Without a byte-order mark, Excel reads UTF-8 as a legacy code page.
                file.write_all(if is_ascii { "" } else { "\u{feff}" }.as_bytes())?;
                Target::Csv(Box::new(csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(file)))
            }
            Format::Xlsx => Target::Xlsx(Box::new(Sheets {
                workbook: Workbook::new(),
                file,
                count: 0,
                next_row: 0,
                time_style: Style::new().set_num_format("yyyy-mm-dd hh:mm"),
                length_style: Style::new().set_num_format("[h]:mm"),
            })),
        };
        Ok(Writer { target, zone, label_keys: Vec::new() })
    }

    /// A table has its own columns, and then one for each label. CSV holds only one table.
    pub fn begin(&mut self, kind: Kind, own: &[&str], label_keys: BTreeSet<String>) -> Result<()> {
        let count = label_keys.len();
        ensure!(
            count <= MAX_LABEL_COLUMNS,
            "a table has at most {MAX_LABEL_COLUMNS} label columns, and this one would need {count}"
        );
        let heading = |name: &&str| match (&self.target, self.zone.name()) {
            // A date cell has no offset.
            (Target::Xlsx(_), Some(zone)) if TIME_HEADINGS.contains(name) => format!("{name} ({zone})"),
            _ => name.to_string(),
        };
        let labels = label_keys.iter().map(|key| columns::label_heading(kind, key, own));
        let headings = Vec::from_iter(own.iter().map(heading).chain(labels));
        if let Target::Xlsx(sheets) = &mut self.target {
            sheets.add(&kind.to_string(), headings.len())?;
        }
        self.label_keys = label_keys.into_iter().collect();
        self.target.write(headings.iter().map(|heading| Value::Text(heading)), self.zone)
    }

    pub fn row<'v>(
        &mut self,
        own: impl IntoIterator<Item = Value<'v>>,
        labels: &'v BTreeMap<String, String>,
    ) -> Result<()> {
        let labels = self.label_keys.iter().map(|key| labels.get(key).map_or(Value::Empty, |value| Value::Text(value)));
        self.target.write(own.into_iter().chain(labels), self.zone)
    }

    pub fn finish(self) -> Result<()> {
        match self.target {
            Target::Csv(writer) => writer.into_inner().map_err(|error| error.into_error())?.finish(),
            Target::Xlsx(mut sheets) => {
                sheets.workbook.save_to_writer(&mut sheets.file).context("cannot write the workbook")?;
                sheets.file.finish()
            }
        }
    }
}

impl Target {
    fn write<'v>(&mut self, values: impl Iterator<Item = Value<'v>>, zone: &Zone) -> Result<()> {
        match self {
            Target::Csv(writer) => writer.write_record(values.map(|value| value.text(zone))).map_err(without_csv),
            Target::Xlsx(sheets) => sheets.write(values, zone),
        }
    }
}

/// A closed pipe is known by its I/O error.
fn without_csv(error: csv::Error) -> anyhow::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error.into(),
        other => anyhow::anyhow!("cannot write a row: {other:?}"),
    }
}

impl Value<'_> {
    fn text(&self, zone: &Zone) -> String {
        match self {
            Value::Empty => String::new(),
            Value::Text(text) => cell::write(text).into(),
            Value::Number(number) => number.to_string(),
            Value::Time(time) => zone.rfc3339(*time),
            Value::Length(length) => length.to_string(),
        }
    }
}

impl Sheets {
    fn add(&mut self, name: &str, width: usize) -> Result<()> {
        // Its rows wait in a temporary file.
        let sheet = self.workbook.add_worksheet_with_constant_memory()?;
        sheet.set_name(name)?.set_freeze_panes(1, 0)?;
        for column in 0..u16::try_from(width)? {
            sheet.set_column_width(column, COLUMN_WIDTH)?;
        }
        self.count += 1;
        self.next_row = 0;
        Ok(())
    }

    fn write<'v>(&mut self, values: impl Iterator<Item = Value<'v>>, zone: &Zone) -> Result<()> {
        let row = self.next_row;
        ensure!(row < MAX_SHEET_ROWS, "a sheet holds {MAX_SHEET_ROWS} rows; export a part, or as CSV");
        let sheet = self.workbook.worksheet_from_index(self.count - 1)?;
        for (column, value) in (0..).zip(values) {
            match value {
                Value::Empty => continue,
                // A text cell is never a formula, so it is guarded only against being tidied.
                Value::Text(text) if cell::read(text) == text => sheet.write_string(row, column, text),
                Value::Number(number) => sheet.write_number(row, column, number as f64),
                Value::Time(time) if let Some(days) = serial(time, zone) => {
                    sheet.write_number_with_format(row, column, days, &self.time_style)
                }
                Value::Length(length) if length.0 % Length::SECOND.0 == 0 => sheet.write_number_with_format(
                    row,
                    column,
                    length.0 as f64 / Length::DAY.0 as f64,
                    &self.length_style,
                ),
                other => sheet.write_string(row, column, other.text(zone)),
            }?;
        }
        self.next_row += 1;
        Ok(())
    }
}

/// Absent if a date cell would not read back as this time, as in the hour that a clock change repeats.
fn serial(time: Time, zone: &Zone) -> Option<f64> {
    let (wall, _) = zone.wall(time);
    let reads_back = zone.name().is_some() && zone.instant(wall) == time && wall.subsec_nanosecond() == 0;
    (reads_back && wall.year() > 1900).then(|| wall.duration_since(SERIAL_EPOCH).as_secs() as f64 / SECONDS_PER_DAY)
}
