//! The text of a cell. Reading tidies it, unless an apostrophe guards it. Writing adds that guard wherever a
//! spreadsheet would run the text as a formula, or tidying would change it.

use std::borrow::Cow;

use unicode_normalization::{UnicodeNormalization, is_nfc};

const GUARD: char = '\'';
/// The full-width signs begin formulas in East Asian spreadsheets.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
/// Before a formula, these begin a new cell in a spreadsheet that expects other separators than commas.
const OTHER_SEPARATORS: [char; 4] = [';', '\t', '\r', '\n'];

pub fn read(raw: &str) -> Cow<'_, str> {
    match raw.strip_prefix(GUARD).filter(|text| needs_guard(text)) {
        Some(exact) => {
            Vec::from_iter(exact.split_inclusive(OTHER_SEPARATORS).enumerate().map(unguarded)).concat().into()
        }
        None => tidy(raw),
    }
}

pub fn write(text: &str) -> Cow<'_, str> {
    if !needs_guard(text) {
        return text.into();
    }
    let guarded = |(index, part): (usize, &str)| {
        if index == 0 || begins_formula(part) { format!("{GUARD}{part}") } else { part.into() }
    };
    text.split_inclusive(OTHER_SEPARATORS).enumerate().map(guarded).collect()
}

fn unguarded((index, part): (usize, &str)) -> &str {
    part.strip_prefix(GUARD).filter(|rest| index > 0 && begins_formula(rest)).unwrap_or(part)
}

fn needs_guard(text: &str) -> bool {
    let bare = text.trim_start_matches(GUARD);
    tidy(bare) != bare || text.split_inclusive(OTHER_SEPARATORS).any(begins_formula)
}

fn begins_formula(text: &str) -> bool {
    text.trim_start_matches([GUARD, ' ', '"']).starts_with(FORMULA_STARTS)
}

/// Drops padding, and joins the accents that macOS stores apart from their letters.
fn tidy(text: &str) -> Cow<'_, str> {
    let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}' | '\u{200b}'));
    if text.is_ascii() || is_nfc(text) { text.into() } else { text.nfc().collect::<String>().into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_short_text_reads_back_and_begins_no_formula() {
        let alphabet = ["", "'", "=", " ", ";", "\n", "\"", "a", "\u{301}"];
        let longer =
            |texts: Vec<String>, _| texts.iter().flat_map(|text| alphabet.map(|c| format!("{text}{c}"))).collect();
        for text in (0..5).fold(vec![String::new()], longer) {
            let written = write(&text);
            assert_eq!(read(&written), text, "{written:?}");
            assert!(written.split([';', '\n']).all(|cell| !cell.trim_start().starts_with('=')), "{written:?}");
        }
    }

    #[test]
    fn an_apostrophe_that_guards_nothing_stays() {
        assert_eq!(read("'s-Hertogenbosch"), "'s-Hertogenbosch");
    }
}
