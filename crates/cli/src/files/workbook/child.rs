//! The process that turns a workbook on its standard input into text.

use std::io::{self, Cursor, Read, Write};
use std::process::ExitCode;

use anyhow::{Result, anyhow, bail, ensure};
use calamine::{Dimensions, Reader, SheetType, SheetVisible, Sheets};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::cells::{Grid, MAX_TEXT_BYTES};
use super::{Heading, ZIP_MARK};
use crate::near;
use crate::output::{Quoted, listed};

/// The first argument of that process. It is no command for users.
pub const WORD: &str = "--internal-read-workbook";
pub const REFUSED: i32 = 2;

const MAX_UNPACKED_BYTES: u128 = 1 << 30;
const MAX_MEMORY_BYTES: u64 = 1 << 30;
const MAX_SECONDS: u64 = 120;

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

pub fn beyond_limits() -> String {
    let mebibytes = MAX_MEMORY_BYTES >> 20;
    format!("the workbook is damaged, or takes more than the limits of {mebibytes} MiB of memory and {MAX_SECONDS} s")
}

/// Its further arguments are the sheets that are wanted.
pub fn convert(wanted: Vec<String>) -> ExitCode {
    let Err(problem) = limit_self().and_then(|()| write_sheets(&wanted)) else { return ExitCode::SUCCESS };
    write!(io::stderr(), "{problem:#}").ok();
    ExitCode::from(REFUSED as u8)
}

fn limit_self() -> Result<()> {
    for (resource, limit) in [(Resource::Data, MAX_MEMORY_BYTES), (Resource::Cpu, MAX_SECONDS), (Resource::Core, 0)] {
        let Rlimit { current, maximum } = getrlimit(resource);
        setrlimit(resource, Rlimit { current: Some(current.map_or(limit, |own| own.min(limit))), maximum })?;
    }
    Ok(())
}

fn write_sheets(wanted: &[String]) -> Result<()> {
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    if bytes.starts_with(ZIP_MARK) {
        let archive = zip::ZipArchive::new(Cursor::new(bytes.as_slice())).map_err(|_| not_a_workbook())?;
        let unpacked_bytes = archive.decompressed_size().unwrap_or(0);
        ensure!(
            unpacked_bytes <= MAX_UNPACKED_BYTES,
            "it unpacks to more than the limit of {} MiB",
            MAX_UNPACKED_BYTES >> 20
        );
    }
    let mut workbook =
        calamine::open_workbook_auto_from_rs(Cursor::new(bytes.as_slice())).map_err(|_| not_a_workbook())?;
    let all = Vec::from_iter(workbook.sheets_metadata().iter().filter(|own| own.typ == SheetType::WorkSheet).cloned());
    let is_named = |name: &str, given: &String| name.to_lowercase() == given.to_lowercase();
    let names = Vec::from_iter(all.iter().map(|sheet| sheet.name.as_str()));
    if let Some(unknown) = wanted.iter().find(|given| !names.iter().any(|name| is_named(name, given))) {
        let hint = near::hint(unknown, names.iter().copied());
        bail!("it has no sheet {}, only {}{hint}", Quoted(unknown), listed(&names, 20));
    }

    let mut output = io::stdout().lock();
    let mut room = MAX_TEXT_BYTES;
    for sheet in all.iter().filter(|own| wanted.is_empty() || wanted.iter().any(|given| is_named(&own.name, given))) {
        let is_hidden = sheet.visible != SheetVisible::Visible && wanted.is_empty();
        let mut grid = Grid::new(room);
        if !is_hidden {
            fill(&mut grid, &mut workbook, &sheet.name)
                .map_err(|error| anyhow!("sheet {}: {error}", Quoted(&sheet.name)))?;
        }
        let (text, remarks) = grid.finish()?;
        room = room.saturating_sub(text.len());
        let heading = Heading { name: sheet.name.clone(), text_bytes: text.len(), is_hidden, remarks };
        writeln!(output, "{}", serde_json::to_string(&heading)?)?;
        output.write_all(text.as_bytes())?;
    }
    Ok(output.flush()?)
}

fn not_a_workbook() -> anyhow::Error {
    anyhow!("it is damaged, has a password, or is no xlsx, xls or ods workbook; save the sheet as CSV")
}

fn fill(grid: &mut Grid, workbook: &mut Workbook, name: &str) -> Result<()> {
    let merged: Vec<Dimensions> = match workbook {
        Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(name)?,
        Sheets::Xls(book) => book.merge_cells_by_sheet_name(name).unwrap_or_default(),
        _ => Vec::new(),
    };
    grid.fill_down(&merged);
    if let Sheets::Xlsx(book) = workbook {
        // Cell by cell, since this is the format of the large ones.
        let mut cells = book.worksheet_cells_reader(name)?;
        while let Some(cell) = cells.next_cell_with_formula()? {
            grid.put(cell.pos, &cell.value.into(), cell.formula.is_some())?;
        }
        return Ok(());
    }
    let range = workbook.worksheet_range(name)?;
    let (top, left) = range.start().unwrap_or_default();
    for (row, column, value) in range.used_cells() {
        grid.put((top + u32::try_from(row)?, left + u32::try_from(column)?), value, false)?;
    }
    Ok(())
}
