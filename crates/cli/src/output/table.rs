//! Aligned columns.

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use unicode_width::UnicodeWidthStr;

use super::printable;

/// Columns in which no row has anything are left out.
pub struct Table<const COLUMNS: usize> {
    headings: [&'static str; COLUMNS],
    rows: Vec<[String; COLUMNS]>,
}

impl<const COLUMNS: usize> Table<COLUMNS> {
    pub fn new(headings: [&'static str; COLUMNS], rows: impl IntoIterator<Item = [String; COLUMNS]>) -> Self {
        let rows = rows.into_iter().map(|row| row.map(|cell| printable(&cell).into_owned())).collect();
        Table { headings, rows }
    }

    /// Prints nothing if there are no rows.
    pub fn print(&self) -> Result<()> {
        let widest = |column: usize| self.rows.iter().map(|row| row[column].width()).max().filter(|width| *width > 0);
        let columns: Vec<_> = (0..COLUMNS)
            .filter_map(|column| Some((column, widest(column)?.max(self.headings[column].len()))))
            .collect();
        let line = |cells: [&str; COLUMNS]| {
            let padded = |&(column, width): &(usize, usize)| {
                cells[column].to_owned() + &" ".repeat(width + 2 - cells[column].width())
            };
            String::from_iter(columns.iter().map(padded)).trim_end().to_owned()
        };
        let mut out = BufWriter::new(io::stdout().lock());
        if !self.rows.is_empty() {
            writeln!(out, "{}", console::style(line(self.headings)).bold())?;
        }
        for row in &self.rows {
            writeln!(out, "{}", line(row.each_ref().map(String::as_str)))?;
        }
        Ok(out.flush()?)
    }

    pub fn print_or(&self, if_empty: &str) -> Result<()> {
        if self.rows.is_empty() { super::say(if_empty) } else { self.print() }
    }
}
