//! Workbooks: xlsx, xls and ods. Each sheet becomes CSV text, and is read as that.
//!
//! A small file can ask for any amount of memory, in many ways, and the library that reads it is not bounded. So that
//! runs in a process of its own, under the system's limits.

mod cells;
mod child;

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

pub use self::child::{WORD, convert};
use super::unreadable;

/// How .xlsx and .ods files begin.
const ZIP_MARK: &[u8] = b"PK\x03\x04";
const XLS_MARK: &[u8] = b"\xd0\xcf\x11\xe0";

/// The other process writes one of these as a line of JSON, and then the sheet's text.
#[derive(Serialize, Deserialize)]
struct Heading {
    name: String,
    text_bytes: usize,
    is_hidden: bool,
    remarks: Vec<String>,
}

pub struct Sheet {
    pub name: String,
    /// Empty if it is hidden and was not asked for.
    pub text: String,
    pub is_hidden: bool,
    /// About cells that may not say what they seem to.
    pub remarks: Vec<String>,
}

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP_MARK) || bytes.starts_with(XLS_MARK)
}

/// All the sheets, or only those that are `wanted`.
pub fn read(path: &Path, bytes: Vec<u8>, wanted: &[String]) -> Result<Vec<Sheet>> {
    let mut command = Command::new(std::env::current_exe()?);
    command.arg(WORD).args(wanted).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().context("cannot start the reader of workbooks")?;
    // It reads all its input before it writes. If it ends early, its status says why.
    child.stdin.take().map(|mut input| input.write_all(&bytes));
    drop(bytes);
    let sheets = child.stdout.take().map(|output| receive(BufReader::new(output)));
    let ending = child.wait_with_output()?;
    match (ending.status.code(), sheets) {
        (Some(0), Some(sheets)) => sheets,
        (Some(child::REFUSED), _) => Err(unreadable(path, String::from_utf8_lossy(&ending.stderr).trim())),
        _ => Err(unreadable(path, child::beyond_limits())),
    }
}

fn receive(mut output: impl BufRead) -> Result<Vec<Sheet>> {
    let mut sheets = Vec::new();
    let mut line = String::new();
    while output.read_line(&mut line)? > 0 {
        let Heading { name, text_bytes, is_hidden, remarks } = serde_json::from_str(&line)?;
        let mut text = String::with_capacity(text_bytes);
        output.by_ref().take(text_bytes as u64).read_to_string(&mut text)?;
        sheets.push(Sheet { name, text, is_hidden, remarks });
        line.clear();
    }
    Ok(sheets)
}
