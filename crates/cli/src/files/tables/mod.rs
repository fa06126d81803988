//! The four tables, and what their rows mean.

pub mod bookings;
pub mod jobs;
pub mod resources;
pub mod tasks;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io::Write;

use anyhow::{Result, ensure};

use super::sheet::Row;
use super::{Entry, Kind, cell};

const MAX_LABEL_COLUMNS: usize = 1000;

/// The resources that a table names, each at its first row.
#[derive(Default)]
struct Mentions<'a> {
    seen: HashSet<&'a str>,
    entries: Vec<Entry<String>>,
}

impl<'a> Mentions<'a> {
    fn add(&mut self, row: Row<'_>, name: &'a str) {
        if self.seen.insert(name) {
            self.entries.push(row.entry(name.into()));
        }
    }
}

/// Writes the table's own columns, which must be guarded already, and then a column for each label.
fn write<'a, const OWN: usize>(
    out: &mut impl Write,
    kind: Kind,
    headings: [&str; OWN],
    rows: impl Iterator<Item = ([String; OWN], &'a BTreeMap<String, String>)> + Clone,
) -> Result<()> {
    let keys = BTreeSet::from_iter(rows.clone().flat_map(|(_, labels)| labels.keys()));
    ensure!(
        keys.len() <= MAX_LABEL_COLUMNS,
        "a table has at most {MAX_LABEL_COLUMNS} label columns, and this one would need {}",
        keys.len()
    );
    let mut text = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    text.write_record(headings.map(String::from).into_iter().chain(keys.iter().map(|key| kind.label_heading(key))))?;
    for (own, labels) in rows {
        let label = |key: &&String| labels.get(*key).map(|value| cell::write(value).into()).unwrap_or_default();
        text.write_record(own.into_iter().chain(keys.iter().map(label)))?;
    }
    let text = text.into_inner()?;
    // Without a byte-order mark, Excel reads UTF-8 as a legacy code page.
    let mark = if text.is_ascii() { "" } else { "\u{feff}" };
    out.write_all(mark.as_bytes())?;
    Ok(out.write_all(&text)?)
}
