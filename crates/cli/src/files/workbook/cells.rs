//! A sheet's cells as the CSV that a careful user would have saved.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, ensure};
use calamine::{Data, Dimensions, ExcelDateTime};

/// For all the sheets together, as for a text file.
pub const MAX_TEXT_BYTES: usize = 256 << 20;
const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1 << 14;
const SECONDS_PER_DAY: f64 = 86_400.0;

/// Takes cells row by row.
pub struct Grid {
    text: String,
    max_bytes: usize,
    /// The row that is being filled, and its cells by column.
    row: u32,
    cells: BTreeMap<u32, String>,
    /// The last row of each merged area, by its first cell.
    merged: HashMap<(u32, u32), u32>,
    /// The values of the merged areas that reach into this row, with their last rows, by column.
    carried: BTreeMap<u32, (String, u32)>,
    errors: Tally,
    uncalculated: Tally,
}

/// How many cells have something in common, and which is the first.
#[derive(Default)]
struct Tally(Option<(usize, (u32, u32))>);

impl Tally {
    fn count(&mut self, position: (u32, u32)) {
        self.0.get_or_insert((0, position)).0 += 1;
    }

    fn remark(&self, what: &str) -> Option<String> {
        let (count, (row, column)) = self.0?;
        let others = if count > 1 { format!(", like {} more cells", count - 1) } else { String::new() };
        Some(format!("row {}, column {} {what}{others}", row + 1, column + 1))
    }
}

impl Grid {
    pub fn new(max_bytes: usize) -> Grid {
        Grid {
            text: String::new(),
            max_bytes,
            row: 0,
            cells: BTreeMap::new(),
            merged: HashMap::new(),
            carried: BTreeMap::new(),
            errors: Tally::default(),
            uncalculated: Tally::default(),
        }
    }

    /// A cell that is merged across rows, as an order's is across its steps, then counts in each that has other cells.
    pub fn fill_down(&mut self, areas: &[Dimensions]) {
        self.merged.extend(areas.iter().filter(|area| area.end.0 > area.start.0).map(|area| (area.start, area.end.0)));
    }

    pub fn put(&mut self, position: (u32, u32), value: &Data, is_formula: bool) -> Result<()> {
        let (row, column) = position;
        ensure!(row >= self.row && row < MAX_ROWS && column < MAX_COLUMNS, "a cell is out of place");
        match value {
            Data::Error(_) => self.errors.count(position),
            Data::Empty if is_formula => self.uncalculated.count(position),
            _ => {}
        }
        let text = text_of(value);
        if text.is_empty() {
            return Ok(());
        }
        while self.row < row {
            self.end_row()?;
        }
        if let Some(last_row) = self.merged.get(&position) {
            self.carried.insert(column, (text.clone(), *last_row));
        }
        self.cells.insert(column, text);
        Ok(())
    }

    fn end_row(&mut self) -> Result<()> {
        if !self.cells.is_empty() {
            self.carried.retain(|_, (_, last_row)| *last_row >= self.row);
            for (column, (text, _)) in &self.carried {
                self.cells.entry(*column).or_insert_with(|| text.clone());
            }
        }
        let mut previous = 0;
        for (column, text) in std::mem::take(&mut self.cells) {
            self.text.extend(std::iter::repeat_n(',', (column - previous) as usize));
            previous = column;
            if text.contains([',', '"', '\r', '\n']) {
                self.text.extend(["\"", &text.replace('"', "\"\""), "\""]);
            } else {
                self.text += &text;
            }
        }
        self.text.push('\n');
        self.row += 1;
        ensure!(
            self.text.len() <= self.max_bytes,
            "its cells have more text than the limit of {} MiB",
            MAX_TEXT_BYTES >> 20
        );
        Ok(())
    }

    /// The text, and remarks on it.
    pub fn finish(mut self) -> Result<(String, Vec<String>)> {
        self.end_row()?;
        let remarks = [
            self.errors.remark("shows an error, such as #REF!, which was read as text"),
            self.uncalculated.remark("has a formula without a stored result, and was read as empty"),
        ];
        Ok((self.text, remarks.into_iter().flatten().collect()))
    }
}

fn text_of(value: &Data) -> String {
    match value {
        Data::Empty => String::new(),
        Data::String(text) | Data::DateTimeIso(text) => text.clone(),
        // An ods file has a time of day in this form too.
        Data::DurationIso(text) => match text.parse::<jiff::SignedDuration>() {
            Ok(length) => clock(length.as_secs_f64()),
            Err(_) => text.clone(),
        },
        // Spreadsheets show fifteen digits, and what lies beyond is the noise of their arithmetic.
        Data::Float(number) => format!("{number:.14e}").parse::<f64>().unwrap_or(*number).to_string(),
        Data::DateTime(stamp) => stamp_text(stamp),
        Data::Int(_) | Data::Bool(_) | Data::Error(_) => value.to_string(),
    }
}

/// To the second, which is all that a date cell holds for sure.
fn stamp_text(stamp: &ExcelDateTime) -> String {
    // A time of day or a length that is not marked as one lies in the first days of the calendar.
    const FIRST_REAL_DAY: f64 = 61.0;
    if stamp.is_duration() || stamp.as_f64() < FIRST_REAL_DAY {
        return clock(stamp.as_f64() * SECONDS_PER_DAY);
    }
    let (year, month, day, hour, minute, second, milli) = stamp.to_ymd_hms_milli();
    let date = jiff::civil::Date::new(year.cast_signed(), month.cast_signed(), day.cast_signed());
    let seconds = i64::from(hour) * 3600 + i64::from(minute) * 60 + i64::from(second) + i64::from(milli >= 500);
    let wall =
        date.and_then(|date| jiff::civil::DateTime::from(date).checked_add(jiff::SignedDuration::from_secs(seconds)));
    match wall {
        Ok(wall) if wall.time() == jiff::civil::Time::midnight() => wall.date().to_string(),
        Ok(wall) => wall.strftime("%Y-%m-%d %H:%M:%S").to_string(),
        Err(_) => stamp.as_f64().to_string(),
    }
}

fn clock(seconds: f64) -> String {
    let sign = if seconds < 0.0 { "-" } else { "" };
    let seconds = seconds.abs().round() as u64;
    format!("{sign}{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}
