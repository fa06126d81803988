//! Where something stands in a file, and how problems there are reported.

use std::fmt;
use std::path::Path;

use anyhow::Result;

use crate::failure::invalid;
use crate::output::{Quoted, note};

const MAX_PROBLEMS_SHOWN: usize = 20;

/// Something from a file, and where it stands there.
#[derive(Clone)]
pub struct Entry<T> {
    pub place: Place,
    pub value: T,
}

#[derive(Clone, Copy)]
pub enum Place {
    /// As a spreadsheet numbers it.
    Row(usize),
    /// With the sheet's name.
    RowOf(&'static String, usize),
    Line(usize),
    Member(&'static str, usize),
}

/// A file, or one sheet of it.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub path: &'a Path,
    pub sheet: Option<&'static String>,
}

impl Origin<'_> {
    pub fn row(self, number: usize) -> Place {
        self.sheet.map_or(Place::Row(number), |sheet| Place::RowOf(sheet, number))
    }
}

impl fmt::Display for Origin<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        self.sheet.map_or(Ok(()), |sheet| write!(f, ", sheet {}", Quoted(sheet)))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Place::Row(number) => write!(f, "row {number}"),
            Place::RowOf(sheet, number) => write!(f, "sheet {}, row {number}", Quoted(sheet)),
            Place::Line(number) => write!(f, "line {number}"),
            Place::Member(list, index) => write!(f, "{list}[{index}]"),
        }
    }
}

/// One message for all that is wrong in a file, so that it can be mended in one go. Each problem begins with its place.
pub fn describe(path: &Path, problems: impl Iterator<Item = String>) -> Option<String> {
    describe_up_to(MAX_PROBLEMS_SHOWN, path, problems)
}

pub fn describe_up_to(most: usize, path: &Path, problems: impl Iterator<Item = String>) -> Option<String> {
    let mut problems = problems.fuse();
    let shown = Vec::from_iter(problems.by_ref().take(most));
    let (path, others) = (path.display(), problems.count());
    match &shown[..] {
        [] => None,
        [only] => Some(format!("{path}, {only}")),
        _ => {
            let more = if others > 0 { format!("\n  and {others} more") } else { String::new() };
            Some(format!("{path} has {} problems:\n  {}{more}", shown.len() + others, shown.join("\n  ")))
        }
    }
}

pub fn reject_any(path: &Path, problems: impl Iterator<Item = String>) -> Result<()> {
    describe(path, problems).map_or(Ok(()), |message| Err(invalid(message)))
}

pub fn note_utc(origin: Origin) {
    note(format!("times without a zone in {origin} were read as UTC; --time-zone names another"));
}
