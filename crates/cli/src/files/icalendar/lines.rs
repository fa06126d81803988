//! From a calendar's text to its content lines.
//!
//! No library does this for us: `ical` trims the spaces at a fold, and `icalendar` builds a tree of the whole file that
//! has no line numbers, and brings chrono with it.

use std::borrow::Cow;

use crate::output::Quoted;
use crate::typed::Parsed;

/// `NAME;PARAMETER=VALUE:VALUE`.
pub struct Property<'a> {
    /// In upper case.
    pub name: String,
    parameters: &'a str,
    pub value: &'a str,
}

/// Each line with those that continue it, and the number at which it begins.
pub fn unfolded(text: &str) -> impl Iterator<Item = (usize, Cow<'_, str>)> {
    let line_end = if text.contains('\n') { '\n' } else { '\r' };
    let lines = text.split(line_end).map(|line| line.trim_end_matches('\r'));
    // Spaces at the end of a line are part of its value, unless even BEGIN:VCALENDAR was padded with them.
    let padding = lines.clone().find(|line| !line.trim().is_empty()).map_or("", |line| &line[line.trim_end().len()..]);
    let lines = lines.map(move |line| line.strip_suffix(padding).unwrap_or(line));
    let mut lines = (1..).zip(lines).filter(|(_, line)| !line.is_empty()).peekable();
    let joined = std::iter::from_fn(move || {
        let (number, first) = lines.next()?;
        let mut whole = Cow::Borrowed(first);
        while let Some((_, more)) = lines.next_if(|(_, line)| line.starts_with([' ', '\t'])) {
            whole.to_mut().push_str(&more[1..]);
        }
        Some((number, whole))
    });
    joined.filter(|(_, line)| !line.trim().is_empty())
}

impl<'a> Property<'a> {
    pub fn parse(line: &'a str) -> Parsed<Property<'a>> {
        let malformed = || format!("{}: expected NAME:VALUE, or a space first if it continues a line", Quoted(line));
        let head = line.split(outside_quotes(':')).next().unwrap_or_default();
        let value = line.get(head.len() + 1..).ok_or_else(malformed)?;
        let (name, parameters) = head.split_once(';').unwrap_or((head, ""));
        // Files that were joined can each have brought a byte-order mark.
        let name = name.trim_start_matches('\u{feff}').trim();
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c)) {
            return Err(malformed());
        }
        Ok(Property { name: name.to_ascii_uppercase(), parameters, value })
    }

    pub fn parameter(&self, wanted: &str) -> Option<&'a str> {
        let mut pairs = self.parameters.split(outside_quotes(';')).filter_map(|pair| pair.split_once('='));
        pairs
            .find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))
            .map(|(_, value)| value.trim().trim_matches('"'))
    }

    /// A value that is a keyword, in upper case.
    pub fn word(&self) -> String {
        self.value.trim().to_ascii_uppercase()
    }

    pub fn text(&self) -> Parsed<String> {
        match self.parameter("ENCODING") {
            Some(encoding) if !encoding.eq_ignore_ascii_case("8BIT") => Err("its ENCODING is not supported".into()),
            _ => Ok(unescaped(self.value)),
        }
    }

    /// The members of a list of texts.
    pub fn texts(&self) -> impl Iterator<Item = String> + 'a {
        let mut is_escaped = false;
        let is_separator = move |c: char| {
            let is_bare_comma = c == ',' && !is_escaped;
            is_escaped = c == '\\' && !is_escaped;
            is_bare_comma
        };
        self.value.split(is_separator).filter(|text| !text.is_empty()).map(unescaped)
    }

    /// The members of a list of other values.
    pub fn members(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.value.split(',').map(str::trim).filter(|member| !member.is_empty())
    }
}

fn outside_quotes(separator: char) -> impl FnMut(char) -> bool {
    let mut is_quoted = false;
    move |c| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    }
}

fn unescaped(value: &str) -> String {
    let mut text = String::with_capacity(value.len());
    let mut chars = value.chars();
    while let Some(c) = chars.next() {
        match (c == '\\').then(|| chars.next()).flatten() {
            None => text.push(c),
            Some('n' | 'N') => text.push('\n'),
            Some(escaped @ ('\\' | ';' | ',' | ':' | '"')) => text.push(escaped),
            Some(other) => text.extend([c, other]),
        }
    }
    text
}
