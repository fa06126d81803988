//! What a user is told about how a table was read.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;
use xxhash_rust::xxh3::xxh3_64;

use super::columns::plain;
use super::fields::Kind;
use super::sheet::Sheet;
use crate::output::{Quoted, listed, note};

const NAME_FIELDS: [&str; 5] = ["id", "name", "resource", "resources", "order"];

impl Sheet<'_> {
    /// `doubts` say why columns are not the fields that they seemed.
    pub(super) fn note_columns(&self, doubts: &[String]) {
        let (origin, columns) = (self.layout.origin, &self.layout.header.columns);
        let mut readings = Vec::new();
        for column in columns {
            let is_remarkable = |field: &&str| column.label.is_some() || plain(field) != plain(&column.name);
            match column.field.map(|field| field.name).filter(is_remarkable) {
                Some(field) if plain(field) == plain(&column.name) => readings.push(field.to_owned()),
                Some(field) => readings.push(format!("{} as {field}", Quoted(&column.heading))),
                None => {}
            }
        }
        let with = if readings.is_empty() { String::new() } else { format!(", with {}", readings.join(", ")) };
        note(format!("read {origin} as a {} table{with}", self.kind()));

        if self.layout.header.rows > 1 {
            note(format!("the header is in row {}, and what is above it was left out", self.layout.header.rows));
        }

        let only_labels = columns.iter().filter(|column| column.field.is_none());
        let keys = Vec::from_iter(only_labels.filter_map(|column| column.label.as_deref()));
        if !keys.is_empty() {
            note(format!("kept only as labels: {}", listed(&keys, usize::MAX)));
        }
        if self.kind() == Kind::Resources && self.layout.header.resembles_bookings() {
            note("if these are bookings, name their resource, start and end with --column 'HEADING=FIELD'");
        }
        for doubt in doubts {
            note(doubt);
        }
        for (heading, field) in self.layout.header.near_misses() {
            note(format!("if {} is meant as {field}, say so with --column 'HEADING={field}'", Quoted(heading)));
        }
    }

    /// Names are exact, so a slip of the shift key makes a second task, order or resource.
    pub(super) fn note_lookalikes(&self) {
        for field in NAME_FIELDS.into_iter().filter(|field| self.has(field)) {
            if let Some(lookalike) = self.find_lookalike(field) {
                note(format!("{}, {lookalike}", self.layout.origin));
            }
        }
    }

    fn find_lookalike(&self, field: &str) -> Option<String> {
        // Hashes, since there may be millions of names.
        let mut spellings = HashMap::new();
        let mut find_other_spelling = |name: &str| {
            let folded =
                if name.is_ascii() { name.to_lowercase() } else { String::from_iter(name.nfkc()).to_lowercase() };
            let exact = xxh3_64(name.as_bytes());
            let first = *spellings.entry(xxh3_64(folded.trim_end_matches('.').as_bytes())).or_insert(exact);
            (first != exact).then_some(first)
        };
        let names = || {
            self.rows().flat_map(|row| {
                let names = row.text(field).into_iter().flat_map(|text| text.split('|'));
                Vec::from_iter(names.map(|name| (row.number, name.trim().to_owned())))
            })
        };
        let (number, name, other) =
            names().find_map(|(number, name)| find_other_spelling(&name).map(|other| (number, name, other)))?;
        let (first, earlier) = names().find(|(_, name)| xxh3_64(name.as_bytes()) == other)?;
        Some(format!("row {number}: {} is not the same as {} in row {first}", Quoted(&name), Quoted(&earlier)))
    }
}
