//! From a file's bytes to its text, whatever saved it.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::Result;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::failure::invalid;
use crate::output::note;

const MAX_BYTES: usize = 256 << 20;

/// `-` is standard input.
pub fn open(path: &Path) -> Result<Box<dyn Read + Send>> {
    if path == "-" {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|error| unreadable(path, error))?))
}

pub fn unreadable(path: &Path, cause: impl std::fmt::Display) -> anyhow::Error {
    invalid(format!("cannot read {}: {cause}", path.display()))
}

pub fn read_text(path: &Path, encoding: Option<&'static Encoding>) -> Result<String> {
    decode(path, read_bytes(path)?, encoding)
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    // Growing would take twice the room.
    let expected = path.metadata().map_or(0, |file| file.len().min(MAX_BYTES as u64) as usize);
    let mut bytes = Vec::with_capacity(expected + 1);
    open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(|error| unreadable(path, error))?;
    if bytes.len() > MAX_BYTES {
        return Err(unreadable(path, format!("it is larger than the limit of {} MiB", MAX_BYTES >> 20)));
    }
    Ok(bytes)
}

pub fn decode(path: &Path, mut bytes: Vec<u8>, encoding: Option<&'static Encoding>) -> Result<String> {
    if let Some(mended) = with_letters_unfolded(&bytes) {
        bytes = mended;
    }
    let (encoding, mark_bytes) =
        Encoding::for_bom(&bytes).unwrap_or_else(|| (encoding.unwrap_or_else(|| detect(path, &bytes)), 0));
    bytes.drain(..mark_bytes);
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes);
    if is_damaged {
        let line = 1 + text.chars().take_while(|c| *c != char::REPLACEMENT_CHARACTER).filter(|c| *c == '\n').count();
        let advice = "save the file as UTF-8, or name its encoding with --encoding";
        return Err(unreadable(path, format!("line {line} is not valid {}; {advice}", encoding.name())));
    }
    let text = match text {
        Cow::Owned(text) => text,
        // It is UTF-8 as it stands, and need not be copied.
        Cow::Borrowed(_) => String::from_utf8(bytes)?,
    };
    Ok(inside_code_fence(&text).map(String::from).unwrap_or(text))
}

/// Some programs fold an iCalendar line in the middle of a UTF-8 letter. This moves the fold behind the letter.
fn with_letters_unfolded(bytes: &[u8]) -> Option<Vec<u8>> {
    let is_calendar = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).starts_with(b"BEGIN:VCALENDAR");
    if !is_calendar || str::from_utf8(bytes).is_ok() {
        return None;
    }
    let mut mended = bytes.to_vec();
    for index in 0..mended.len() {
        let fold = match mended[..=index] {
            [.., b'\r', b'\n', b' ' | b'\t', 0x80..0xc0] => 3,
            [.., b'\n', b' ' | b'\t', 0x80..0xc0] => 2,
            _ => continue,
        };
        mended[index - fold..=index].rotate_right(1);
    }
    str::from_utf8(&mended).is_ok().then_some(mended)
}

fn detect(path: &Path, bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=255, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, ..] => UTF_16BE,
        _ if looks_western(bytes) => {
            note(format!("{} is not UTF-8 and was read as Windows-1252; --encoding names another", path.display()));
            WINDOWS_1252
        }
        _ => UTF_8,
    }
}

/// Windows-1252 has its accents here and there. Other scripts come in runs, and damaged UTF-8 has sound parts.
fn looks_western(bytes: &[u8]) -> bool {
    !bytes.is_ascii()
        && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && !bytes.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii()))
}

/// Text that was copied from a chat or a README often brings its fence along.
fn inside_code_fence(text: &str) -> Option<&str> {
    Some(text.trim().strip_prefix("```")?.strip_suffix("```")?.trim_start_matches(char::is_alphabetic))
}
