//! Finds a table's header, and tells from it which table this is.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use anyhow::Result;

use super::cell;
use super::records::{Record, Records};
use crate::failure::invalid;
use crate::output::Quoted;

const SEPARATORS: [char; 3] = [',', ';', '\t'];
/// Titles and export details may stand above the header.
const ROWS_SEARCHED: usize = 50;
/// Marks a label whose key is taken as written, even if it is in capitals or is a column's name.
const LABEL_PREFIX: &str = "label:";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Resources,
    Bookings,
    Tasks,
    Jobs,
}

pub struct Header {
    pub kind: Kind,
    pub separator: char,
    /// How many rows it and those above it take.
    pub rows: usize,
    /// Up to the last that has a name.
    pub columns: Vec<Column>,
    positions: Vec<(&'static str, usize)>,
    doubtful: Option<&'static str>,
}

#[derive(PartialEq, Eq, Hash)]
pub enum Column {
    /// One of the table's own, perhaps with a remark in brackets, as in `duration (min)`.
    Own(&'static str, Option<String>),
    Label(String),
    Unnamed,
}

impl Kind {
    const ALL: [Kind; 4] = [Kind::Resources, Kind::Bookings, Kind::Tasks, Kind::Jobs];

    pub fn columns(self) -> &'static [&'static str] {
        match self {
            Kind::Resources => &["name", "capacity"],
            Kind::Bookings => &["id", "resource", "start", "end", "duration", "units", "priority", "setup", "teardown"],
            Kind::Tasks => {
                &["id", "duration", "earliest", "latest", "resources", "units", "priority", "setup", "teardown"]
            }
            Kind::Jobs => &["duration", "release", "tail", "demand"],
        }
    }

    /// One column of each list.
    fn required(self) -> &'static [&'static [&'static str]] {
        match self {
            Kind::Resources => &[&["name"]],
            Kind::Bookings => &[&["resource"], &["start"], &["end", "duration"]],
            Kind::Tasks => &[&["id"], &["duration"], &["earliest"], &["latest"], &["resources"]],
            Kind::Jobs => &[&["duration"]],
        }
    }

    pub fn require(self, wanted: Kind, path: &Path) -> Result<()> {
        let problem = || invalid(format!("{} is a {self} table, but a {wanted} table is needed here", path.display()));
        (self == wanted).then_some(()).ok_or_else(problem)
    }

    /// The heading under which a label reads back with the same key.
    pub fn label_heading(self, key: &str) -> String {
        let is_plain = cell::write(key) == key && self.column(key) == Column::Label(key.into());
        if is_plain && self.doubts(key).is_none() {
            key.into()
        } else {
            cell::write(&format!("{LABEL_PREFIX}{key}")).into()
        }
    }

    /// Any table with a column `name` would pass for resources, so there these headings are more likely a mistake.
    fn doubts(self, heading: &str) -> Option<&'static str> {
        ["resource", "resources"].into_iter().find(|word| self == Kind::Resources && word.eq_ignore_ascii_case(heading))
    }

    fn column(self, heading: &str) -> Column {
        let heading = cell::read(heading);
        if let Some(key) = heading.strip_prefix(LABEL_PREFIX) {
            return Column::Label(key.into());
        }
        let remarked = heading.strip_suffix([')', ']']).and_then(|open| open.split_once(['(', '[']));
        let (name, remark) = remarked.map_or((&*heading, None), |(name, remark)| (name.trim(), Some(remark.trim())));
        match self.columns().iter().find(|own| own.eq_ignore_ascii_case(name)) {
            Some(own) => Column::Own(own, remark.map(String::from)),
            None if heading.is_empty() => Column::Unnamed,
            None => Column::Label(heading.to_lowercase()),
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl Header {
    pub fn find(text: &str, expected: Kind) -> Result<Header, String> {
        if text.trim().is_empty() {
            return Err("is empty".into());
        }
        let candidates = SEPARATORS.into_iter().flat_map(|separator| {
            let records = Records::new(text, separator).take(ROWS_SEARCHED).map_while(Result::ok);
            (1..)
                .zip(records)
                .flat_map(move |(rows, record)| Kind::ALL.map(|kind| Header::new(kind, separator, rows, &record)))
        });
        // Of equals, `min` keeps the first, and so commas win where no separator shows.
        let best = candidates.filter(|header| header.telling_columns() > 0).min_by_key(|header| {
            (Reverse(header.telling_columns()), header.missing().len(), header.rows, header.kind != expected)
        });
        let Some(header) = best else {
            let needs = |kind: Kind| format!("\n  {kind}: {}", listed(kind.required().iter().copied()));
            return Err(format!(
                "has no header that names the columns of one of these tables:{}",
                Kind::ALL.map(needs).concat()
            ));
        };
        header.check().map(|()| header)
    }

    fn new(kind: Kind, separator: char, rows: usize, record: &Record) -> Header {
        let mut columns = Vec::from_iter(record.iter().map(|heading| kind.column(heading)));
        while columns.pop_if(|column| *column == Column::Unnamed).is_some() {}
        let find = |name: &&'static str| {
            Some((*name, columns.iter().position(|column| matches!(column, Column::Own(own, _) if own == name))?))
        };
        let doubtful = record.iter().find_map(|heading| kind.doubts(&cell::read(heading)));
        Header { kind, separator, rows, doubtful, positions: kind.columns().iter().filter_map(find).collect(), columns }
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.positions.iter().find(|(own, _)| *own == name).map(|(_, position)| *position)
    }

    /// Leaves out those that any table might have as labels.
    fn telling_columns(&self) -> usize {
        let is_telling = |name: &str| !["id", "units", "priority", "setup", "teardown"].contains(&name);
        self.kind.columns().iter().filter(|name| is_telling(name) && self.position(name).is_some()).count()
    }

    fn missing(&self) -> Vec<&'static [&'static str]> {
        let is_missing = |choice: &&[&str]| choice.iter().all(|name| self.position(name).is_none());
        self.kind.required().iter().copied().filter(is_missing).collect()
    }

    fn check(&self) -> Result<(), String> {
        let (kind, row, missing) = (self.kind, self.rows, self.missing());
        if !missing.is_empty() {
            return Err(format!("looks like a {kind} table, but its header in row {row} lacks: {}", listed(missing)));
        }
        if let Some(key) = self.doubtful {
            return Err(format!(
                "has a column {key} in row {row}, but not the other columns of a bookings or tasks table; \
                 in a resources table, head it {LABEL_PREFIX}{key}"
            ));
        }
        let mut seen = HashSet::new();
        let repeated = self.columns.iter().find_map(|column| match column {
            Column::Own(name, _) => (!seen.insert((true, *name))).then_some(*name),
            Column::Label(key) => (!seen.insert((false, key))).then_some(key),
            Column::Unnamed => None,
        });
        repeated.map_or(Ok(()), |name| Err(format!("has the column {} twice in row {row}", Quoted(name))))
    }
}

fn listed<'a>(choices: impl IntoIterator<Item = &'a [&'a str]>) -> String {
    Vec::from_iter(choices.into_iter().map(|choice| choice.join(" or "))).join(", ")
}
