//! The files that commands read and write.

mod cell;
mod destination;
mod header;
pub mod icalendar;
mod plan_file;
mod records;
mod sheet;
pub mod tables;
mod text;

use std::fmt;
use std::path::Path;

use anyhow::Result;
use clap::Args;
pub use destination::Destination;
use encoding_rs::Encoding;
pub use header::Kind;
use slotwise_client::v1::{ReserveRequest, Resource, Task};
pub use text::{open, read_text, unreadable};

use self::sheet::Sheet;
use self::tables::jobs::Jobs;
use crate::failure::invalid;
use crate::time::Zone;
use crate::typed::date::DateOrder;

const MAX_PROBLEMS_SHOWN: usize = 20;

/// What a file does not always say about itself.
#[derive(Args)]
pub struct Reading {
    /// Whether dates like 03/04/2027 have the day or the month first [default: as the other dates show]
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// The file's encoding, such as windows-1250 or shift_jis [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
}

fn encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(name.as_bytes()).ok_or("expected a name such as utf-8, windows-1250 or gbk")
}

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
    Line(usize),
    Member(&'static str, usize),
}

/// What a table or a plan file holds.
#[derive(Default)]
pub struct Contents {
    pub resources: Vec<Entry<Resource>>,
    pub bookings: Vec<Entry<ReserveRequest>>,
    pub tasks: Vec<Entry<Task>>,
    /// Where a table first names each of the resources that it uses.
    pub mentions: Vec<Entry<String>>,
    /// Absent for a plan file.
    pub table: Option<Kind>,
}

impl Reading {
    /// Reads a plan file or a table. A header that fits several tables alike is taken for the `expected` one.
    pub fn contents(&self, path: &Path, expected: Kind, zone: &Zone) -> Result<Contents> {
        self.contents_of(path, self.text(path)?, expected, zone)
    }

    pub fn text(&self, path: &Path) -> Result<String> {
        read_text(path, self.encoding)
    }

    pub fn contents_of(&self, path: &Path, text: String, expected: Kind, zone: &Zone) -> Result<Contents> {
        if text.trim_start().starts_with('{') || path.extension().is_some_and(|end| end.eq_ignore_ascii_case("json")) {
            return plan_file::read(path, &text, zone);
        }
        let sheet = Sheet::new(path, &text, expected, self.date_order, zone)?;
        let contents = match sheet.kind() {
            Kind::Resources => tables::resources::read(&sheet)?,
            Kind::Bookings => tables::bookings::read(&sheet)?,
            Kind::Tasks => tables::tasks::read(&sheet)?,
            Kind::Jobs => {
                return Err(invalid(format!("{} is a jobs table, which is for `slotwise bound`", path.display())));
            }
        };
        Ok(Contents { table: Some(sheet.kind()), ..contents })
    }

    pub fn jobs(&self, path: &Path, capacity: u32) -> Result<Jobs> {
        let (text, zone) = (read_text(path, self.encoding)?, Zone::UTC);
        let sheet = Sheet::new(path, &text, Kind::Jobs, None, &zone)?;
        sheet.kind().require(Kind::Jobs, path)?;
        tables::jobs::read(&sheet, capacity)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Place::Row(number) => write!(f, "row {number}"),
            Place::Line(number) => write!(f, "line {number}"),
            Place::Member(list, index) => write!(f, "{list}[{index}]"),
        }
    }
}

/// One message for all that is wrong in a file, so that it can be mended in one go. Each problem begins with its place.
pub fn describe(path: &Path, problems: impl Iterator<Item = String>) -> Option<String> {
    let mut problems = problems.fuse();
    let shown = Vec::from_iter(problems.by_ref().take(MAX_PROBLEMS_SHOWN));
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

fn reject_any(path: &Path, problems: impl Iterator<Item = String>) -> Result<()> {
    describe(path, problems).map_or(Ok(()), |message| Err(invalid(message)))
}
