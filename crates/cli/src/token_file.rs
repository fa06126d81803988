//! Reads the file of `serve --tokens`, whichever editor saved it. No message quotes it.

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use slotwise_server::Tokens;

/// What word processors put in place of quotes and spaces.
const TYPOGRAPHY: [char; 7] = ['“', '”', '„', '‘', '’', '\u{a0}', '\u{200b}'];

pub fn read(path: &Path) -> Result<Tokens> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    parse(&bytes).map_err(|problem| anyhow!("{}: {problem}", path.display()))
}

fn parse(bytes: &[u8]) -> Result<Tokens, String> {
    let unmarked: &'static Encoding = match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ => UTF_8,
    };
    let (text, _, is_damaged) = unmarked.decode(bytes);
    let line_with = |marks: &[char]| Some(1 + text.lines().position(|line| without_comment(line).contains(marks))?);
    // A guess at the code page could grant another namespace than was meant. In a comment it does no harm.
    if is_damaged && let Some(line) = line_with(&[char::REPLACEMENT_CHARACTER]) {
        return Err(format!("line {line} is not UTF-8; save the file as UTF-8"));
    }
    Tokens::parse(&text).map_err(|problem| match line_with(&TYPOGRAPHY) {
        Some(line) => format!("line {line} has curly quotes or a special space; retype them in a plain text editor"),
        None => problem,
    })
}

/// A `#` after an open quote is part of a string.
fn without_comment(line: &str) -> &str {
    let is_closed = |text: &&str| ['"', '\''].iter().all(|quote| text.matches(*quote).count() % 2 == 0);
    line.match_indices('#').map(|(index, _)| &line[..index]).find(is_closed).unwrap_or(line)
}
