//! Splits text into rows of fields.
//!
//! The csv crate's reader will not do here. It takes a quote after a space for text, lets an unclosed quote swallow the
//! rest of the file in silence, and skips empty rows without counting them.

use std::borrow::Cow;

const MAX_FIELDS: usize = 16_384;

pub struct Records<'a> {
    rest: &'a str,
    separator: char,
}

pub type Record<'a> = Vec<Cow<'a, str>>;

impl<'a> Records<'a> {
    /// The separator must be ASCII.
    pub fn new(text: &'a str, separator: char) -> Records<'a> {
        Records { rest: text, separator }
    }

    fn plain(&mut self) -> &'a str {
        // By bytes, since most of the time of a large import goes here.
        let separator = self.separator as u8;
        let end = self.rest.bytes().position(|byte| byte == separator || byte == b'\r' || byte == b'\n');
        let field;
        (field, self.rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        field
    }

    fn field(&mut self) -> Result<Cow<'a, str>, &'static str> {
        let whole = self.rest;
        let Some(inside) = whole.trim_start_matches(' ').strip_prefix('"') else { return Ok(self.plain().into()) };
        let mut end = 0;
        loop {
            end += inside[end..].find('"').ok_or("a quote is never closed")?;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let text = &inside[..end];
        self.rest = &inside[end + 1..];
        if self.plain().trim().is_empty() {
            Ok(if text.contains('"') { text.replace("\"\"", "\"").into() } else { text.into() })
        } else if text.contains([self.separator, '\r', '\n']) {
            Err("a quote is not closed at the end of its cell")
        } else {
            // As in: "Big Bertha" no. 2
            Ok(whole[..whole.len() - self.rest.len()].into())
        }
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Result<Record<'a>, &'static str>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        let mut record = Vec::new();
        loop {
            match self.field() {
                Ok(_) if record.len() == MAX_FIELDS => return Some(Err("it has more columns than a spreadsheet can")),
                Ok(field) => record.push(field),
                Err(problem) => {
                    self.rest = "";
                    return Some(Err(problem));
                }
            }
            match self.rest.strip_prefix(self.separator) {
                Some(rest) => self.rest = rest,
                None => break,
            }
        }
        self.rest = self.rest.strip_prefix("\r\n").or(self.rest.get(1..)).unwrap_or_default();
        Some(Ok(record))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_reads_what_the_csv_crate_writes() {
        let fields = ["", "a", " a", "\"", "a\"\"b", ",", "\r\n", "\n\"", " \"a\" ", "é,"];
        for terminator in [csv::Terminator::CRLF, csv::Terminator::Any(b'\n')] {
            let rows = Vec::from_iter(fields.iter().flat_map(|a| fields.map(|b| vec![Cow::from(*a), b.into()])));
            let mut writer = csv::WriterBuilder::new().terminator(terminator).from_writer(Vec::new());
            rows.iter().for_each(|row| writer.write_record(row.iter().map(|field| field.as_bytes())).unwrap());
            let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
            assert_eq!(Records::new(&text, ',').collect::<Result<Vec<_>, _>>(), Ok(rows));
        }
    }

    #[test]
    fn a_stray_quote_swallows_nothing() {
        for text in ["a,\"b\nc,d\n", "a,\"b\nc,\"d\"\n"] {
            assert!(Records::new(text, ',').next().unwrap().is_err(), "{text}");
        }
    }
}
