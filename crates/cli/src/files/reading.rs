//! Tells what kind of file it is, and has it read.

use std::path::Path;

use anyhow::Result;
use clap::Args;
use encoding_rs::Encoding;

use super::table::{Header, Kind, Mapping, NoHeader, Search, Settings, Sheet};
use super::tables::jobs::Jobs;
use super::{Contents, Context, Origin, icalendar, plan_file, tables, text, workbook};
use crate::failure::invalid;
use crate::near;
use crate::output::{Quoted, note};
use crate::time::Zone;
use crate::typed::date::DateOrder;

const SEPARATORS: [char; 3] = [',', ';', '\t'];
/// Among several sheets, one that has only a column `name` is taken for resources if it is called so.
const SHEETS_OF_RESOURCES: [&str; 6] = ["resource", "machine", "room", "staff", "equipment", "asset"];

/// What a file does not always say about itself.
#[derive(Args, Clone)]
pub struct Reading {
    /// What a column holds, such as 'Raum=resource'; `label` keeps it only as a label, and `ignore` drops it
    #[arg(long, value_name = "HEADING=FIELD", value_parser = Mapping::parse)]
    column: Vec<Mapping>,
    /// Read only this sheet of a workbook [default: all that are tables]
    #[arg(long, value_name = "NAME")]
    sheet: Vec<String>,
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

/// A file that has been opened.
pub enum Source {
    Tables(Vec<Table>),
    Plan(String),
    Calendar(String),
}

pub struct Table {
    sheet: Option<&'static String>,
    text: String,
    header: Header,
}

impl Reading {
    /// For a second file of one command, which has other columns and sheets.
    pub fn for_other_file(&self) -> Reading {
        Reading { column: Vec::new(), sheet: Vec::new(), ..self.clone() }
    }

    /// A header that fits several tables alike is taken for the `expected` one.
    pub fn open(&self, path: &Path, expected: Kind, has_resource_flag: bool) -> Result<Source> {
        let search = Search { expected, separators: &SEPARATORS, mappings: &self.column, has_resource_flag };
        let bytes = text::read_bytes(path)?;
        let tables = if workbook::is_workbook(&bytes) {
            self.find_tables(path, workbook::read(path, bytes, &self.sheet)?, Search { separators: &[','], ..search })?
        } else {
            if !self.sheet.is_empty() {
                return Err(invalid(format!("--sheet is for workbooks, and {} is not one", path.display())));
            }
            let text = text::decode(path, bytes, self.encoding)?;
            if icalendar::is_calendar(path, &text) {
                return self.without_columns(Source::Calendar(text), path);
            }
            if text.trim_start().starts_with('{')
                || path.extension().is_some_and(|end| end.eq_ignore_ascii_case("json"))
            {
                return self.without_columns(Source::Plan(text), path);
            }
            let header = search.find(&text).map_err(|error| refusal(Origin { path, sheet: None }, error))?;
            vec![Table { sheet: None, text, header }]
        };
        let columns = || tables.iter().flat_map(|table| &table.header.columns);
        if let Some(unused) = self.column.iter().find(|mapping| !columns().any(|column| mapping.names(column))) {
            let hint = near::hint(&unused.heading, columns().map(|column| column.heading.as_str()));
            return Err(invalid(format!(
                "--column: {} has no heading {}{hint}",
                path.display(),
                Quoted(&unused.heading)
            )));
        }
        Ok(Source::Tables(tables))
    }

    fn without_columns(&self, source: Source, path: &Path) -> Result<Source> {
        let problem = || invalid(format!("--column is for tables, and {} is not one", path.display()));
        self.column.is_empty().then_some(source).ok_or_else(problem)
    }

    fn find_tables(&self, path: &Path, mut sheets: Vec<workbook::Sheet>, search: Search) -> Result<Vec<Table>> {
        for hidden in sheets.iter().filter(|sheet| sheet.is_hidden) {
            note(format!("left out the hidden sheet {}; --sheet reads it", Quoted(&hidden.name)));
        }
        sheets.retain(|sheet| !sheet.is_hidden && (!sheet.text.trim().is_empty() || !self.sheet.is_empty()));
        let are_all_meant = sheets.len() == 1 || !self.sheet.is_empty();
        let mut tables = Vec::new();
        for workbook::Sheet { name, text, remarks, .. } in sheets {
            let is_of_resources = SHEETS_OF_RESOURCES.iter().any(|word| name.to_lowercase().contains(word));
            // Every entry has its place, which must stay small and cheap to copy.
            let origin = Origin { path, sheet: Some(Box::leak(Box::new(name))) };
            let is_table = |header: &Header| match header.kind {
                Kind::Resources => {
                    is_of_resources || header.columns.iter().filter(|own| own.field.is_some()).count() > 1
                }
                kind => (kind == Kind::Jobs) == (search.expected == Kind::Jobs),
            };
            match search.find(&text) {
                Ok(header) if are_all_meant || is_table(&header) => {
                    for remark in remarks {
                        note(format!("{origin}, {remark}"));
                    }
                    tables.push(Table { sheet: origin.sheet, text, header });
                }
                Err(error) if are_all_meant || error.is_near_miss => return Err(refusal(origin, error)),
                _ => note(format!("left out {origin}, which does not look like a table; --sheet reads it")),
            }
        }
        if tables.is_empty() {
            return Err(invalid(format!("{} has no sheet with a table; --sheet says why one is none", path.display())));
        }
        Ok(tables)
    }

    /// Adds what a file holds. Its tasks may use the resources of earlier files.
    pub fn read(&self, path: &Path, source: Source, context: &Context, contents: &mut Contents) -> Result<()> {
        let mut tables = match source {
            Source::Tables(tables) => tables,
            Source::Plan(text) => return plan_file::read(path, &text, context, contents),
            Source::Calendar(_) => {
                return Err(invalid(format!("{} is a calendar, which is for `slotwise import`", path.display())));
            }
        };
        contents.bookings.until = context.until;
        tables.sort_by_key(|table| table.header.kind != Kind::Resources);
        for Table { sheet, text, header } in tables {
            let origin = Origin { path, sheet };
            if header.kind == Kind::Jobs {
                return Err(invalid(format!("{origin} is a jobs table, which is for `slotwise bound`")));
            }
            let settings = Settings { date_order: self.date_order, zone: context.zone, is_booked: context.is_booked };
            let sheet = Sheet::new(origin, &text, header, settings)?;
            contents.tables.push(sheet.kind());
            let Contents { resources, bookings, tasks, mentions, .. } = contents;
            match sheet.kind() {
                Kind::Resources => resources.extend(tables::resources::read(&sheet, context.existing)?),
                Kind::Bookings => tables::bookings::read(&sheet, context.resources, bookings, mentions)?,
                Kind::Tasks | Kind::Jobs => {
                    let mut known = context.existing.clone();
                    known.extend(resources.iter().map(|entry| (entry.value.name.clone(), entry.value.clone())));
                    tasks.extend(tables::tasks::read(&sheet, &known, mentions)?);
                }
            }
        }
        Ok(())
    }

    pub fn jobs(&self, path: &Path, capacity: u32) -> Result<Jobs> {
        let Source::Tables(mut tables) = self.open(path, Kind::Jobs, false)? else {
            return Err(invalid(format!("{} is not a jobs table", path.display())));
        };
        let is_jobs = |table: &Table| table.header.kind == Kind::Jobs;
        if tables.iter().filter(|table| is_jobs(table)).count() > 1 {
            return Err(invalid(format!("{} has several jobs tables; name one with --sheet", path.display())));
        }
        let Table { sheet, text, header } = tables.swap_remove(tables.iter().position(is_jobs).unwrap_or(0));
        let origin = Origin { path, sheet };
        if header.kind != Kind::Jobs {
            return Err(invalid(format!("{origin} is a {} table, but a jobs table is needed here", header.kind)));
        }
        let settings = Settings { date_order: None, zone: &Zone::UTC, is_booked: &|_| false };
        tables::jobs::read(&Sheet::new(origin, &text, header, settings)?, capacity)
    }
}

fn refusal(origin: Origin, error: NoHeader) -> anyhow::Error {
    invalid(format!("{origin} {}", error.problem))
}
