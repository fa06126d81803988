//! Finds a table's header, and tells from it which table this is.

use std::cmp::Reverse;
use std::collections::HashSet;

use super::columns::{self, Column, LABEL_PREFIX, Mapping, Vocabulary};
use super::fields::{Kind, WEAK_SYNONYM};
use super::records::{Record, Records};
use crate::near;
use crate::output::Quoted;
use crate::typed::date::{self, Written};

/// Titles and export details may stand above the header.
const ROWS_SEARCHED: usize = 50;
/// A row that is wider is searched for the headings of version 0.1.0 only.
const COLUMNS_SEARCHED: usize = 1100;
const WAY_OUT: &str = "--column 'HEADING=FIELD' says what a column holds";

/// What the search for a header goes by.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    /// A header that fits several tables alike is taken for this one.
    pub expected: Kind,
    pub separators: &'a [char],
    pub mappings: &'a [Mapping],
    /// Whether `--resource` stands in for that column.
    pub has_resource_flag: bool,
}

pub struct Header {
    pub kind: Kind,
    pub separator: char,
    /// How many rows it and those above it take.
    pub rows: usize,
    pub columns: Vec<Column>,
}

pub struct NoHeader {
    /// It continues a sentence that begins with the table's title.
    pub problem: String,
    /// Whether there is enough of a header that this is surely meant as a table.
    pub is_near_miss: bool,
}

/// A row that may be the header.
struct Candidate<'a> {
    separator: char,
    number: usize,
    headings: Record<'a>,
    next_row: Option<Record<'a>>,
}

impl Search<'_> {
    pub fn find(self, text: &str) -> Result<Header, NoHeader> {
        if text.trim().is_empty() {
            return Err(NoHeader { problem: "is empty".into(), is_near_miss: false });
        }
        let candidates = Vec::from_iter(self.separators.iter().flat_map(|separator| candidates(text, *separator)));
        let header = self.choose(&candidates)?;
        match self.table_above(&header, &candidates) {
            None => Ok(header),
            Some(Header { kind, rows, .. }) => Err(NoHeader {
                problem: format!(
                    "has a {kind} table in row {rows} and a {} table in row {}; give each a file or a sheet of its own",
                    header.kind, header.rows
                ),
                is_near_miss: true,
            }),
        }
    }

    /// It would otherwise pass for a title.
    fn table_above(self, header: &Header, candidates: &[Candidate]) -> Option<Header> {
        let above = candidates.iter().filter(|own| own.number < header.rows && own.headings.len() <= COLUMNS_SEARCHED);
        let mut headers = above.flat_map(|own| Kind::ALL.map(|kind| self.header(own, kind, self.all_synonyms())));
        headers.find(|other| other.telling_fields() > 1 && self.missing(other).is_empty())
    }

    fn all_synonyms(self) -> Vocabulary {
        Vocabulary::Full { has_resource_flag: self.has_resource_flag }
    }

    /// A table of resources may say when each is in service, but not to the minute.
    fn timed_bookings(self, candidate: &Candidate) -> Option<Header> {
        let header = self.header(candidate, Kind::Bookings, self.all_synonyms());
        let cell = |field| header.cell(candidate, field);
        let is_timed = |time: Written| !time.is_at_midnight();
        let has_time_of_day = match cell("start")? {
            start if date::is_clock(start) => cell("date").is_some(),
            start => Written::parse(start).is_ok_and(is_timed) || cell("start time").is_some_and(date::is_clock),
        };
        let has_end = cell("end").or(cell("duration")).is_some();
        (has_time_of_day && has_end).then_some(header)
    }

    fn choose(self, candidates: &[Candidate]) -> Result<Header, NoHeader> {
        let all = |vocabulary| {
            let narrow = candidates
                .iter()
                .filter(move |own| vocabulary == Vocabulary::Released || own.headings.len() <= COLUMNS_SEARCHED);
            narrow.flat_map(move |own| Kind::ALL.map(|kind| (own, self.header(own, kind, vocabulary))))
        };
        // Of equals, `min` keeps the first, and so commas win where no separator shows.
        let rank = |(_, header): &(&Candidate, Header)| {
            (Reverse(header.telling_fields()), self.missing(header).len(), header.rows, header.kind != self.expected)
        };
        let released = all(Vocabulary::Released).filter(|(_, header)| header.telling_fields() > 0).min_by_key(rank);
        let released =
            released.filter(|(_, header)| Search { has_resource_flag: false, ..self }.missing(header).is_empty());
        let resources = released.as_ref().filter(|(_, header)| header.kind == Kind::Resources);
        let is_export = |own: &Candidate| own.headings.get(..2).is_some_and(|first| first == ["name", "capacity"]);
        if let Some(header) = resources.filter(|(own, _)| !is_export(own)).and_then(|(own, _)| self.timed_bookings(own))
        {
            return if self.missing(&header).is_empty() { header.checked() } else { Err(self.incomplete(&header)) };
        }
        let released = released.map(|(own, header)| self.header(own, header.kind, Vocabulary::Extended));
        // Any table with a column `name` would pass for resources, and any with a `duration` for jobs.
        let is_certain =
            |header: &Header| header.telling_fields() > 1 || (header.kind == Kind::Jobs && self.expected == Kind::Jobs);
        let is_wanted = |header: &Header| header.kind != Kind::Jobs || self.expected == Kind::Jobs;
        let released = match released {
            Some(header) if is_certain(&header) && is_wanted(&header) => return header.checked(),
            doubtful => doubtful,
        };

        let full = self.all_synonyms();
        let guesses = || all(full).filter(|(_, header)| header.kind != Kind::Jobs && header.telling_fields() > 0);
        let is_plausible = |(own, header): &(&Candidate, Header)| match header.kind {
            Kind::Resources => {
                released.is_none() && header.columns.iter().filter(|own| own.field.is_some()).count() > 1
            }
            _ => released.is_none() || (header.starts_with_a_date(own) && !header.books_a_location()),
        };
        let complete = guesses().filter(|guess| self.missing(&guess.1).is_empty() && is_plausible(guess));
        if let Some((_, header)) = complete.min_by_key(|guess| (guess.1.kind == Kind::Resources, rank(guess))) {
            return header.checked();
        }
        let nearest = guesses().filter(|(_, header)| !self.missing(header).is_empty()).min_by_key(rank);
        match (released, nearest) {
            (Some(header), Some((_, nearest))) if nearest.telling_fields() > 1 && header.kind == Kind::Jobs => {
                Err(self.incomplete(&nearest))
            }
            (Some(header), _) => header.checked(),
            (None, Some((_, nearest))) => Err(self.incomplete(&nearest)),
            (None, None) => Err(no_header()),
        }
    }

    fn header(self, candidate: &Candidate, kind: Kind, vocabulary: Vocabulary) -> Header {
        let columns = columns::assign(&candidate.headings, kind, vocabulary, self.mappings);
        Header { kind, separator: candidate.separator, rows: candidate.number, columns }
    }

    fn missing(self, header: &Header) -> Vec<&'static [&'static str]> {
        let is_there = |name: &&str| header.position(name).is_some() || (*name == "resource" && self.has_resource_flag);
        header.kind.required().iter().copied().filter(|choice| !choice.iter().any(is_there)).collect()
    }

    fn incomplete(self, header: &Header) -> NoHeader {
        let missing = self.missing(header);
        let (kind, row) = (header.kind, header.rows);
        let mut problem = format!("looks like a {kind} table, but its header in row {row} lacks: {}", listed(&missing));
        for (heading, field) in header.near_misses() {
            problem += &format!("\nIs {} meant as {field}?", Quoted(heading));
        }
        let flag = if missing.contains(&&["resource"][..]) { ", and --resource names one for all rows" } else { "" };
        NoHeader { problem: format!("{problem}\n{WAY_OUT}{flag}."), is_near_miss: header.telling_fields() > 1 }
    }
}

fn candidates(text: &str, separator: char) -> Vec<Candidate<'_>> {
    let rows = Vec::from_iter(Records::new(text, separator).take(ROWS_SEARCHED + 1).map_while(Result::ok));
    let is_filled = |row: &&Record| row.iter().any(|cell| !cell.trim().is_empty());
    let candidate = |index: usize| Candidate {
        separator,
        number: index + 1,
        headings: rows[index].clone(),
        next_row: rows[index + 1..].iter().find(is_filled).cloned(),
    };
    (0..rows.len().min(ROWS_SEARCHED)).map(candidate).collect()
}

fn no_header() -> NoHeader {
    let needs = Kind::ALL.map(|kind| format!("\n  {kind}: {}", listed(kind.required()))).concat();
    let problem = format!("has no header that names the columns of one of these tables:{needs}\n{WAY_OUT}.");
    NoHeader { problem, is_near_miss: false }
}

fn listed(choices: &[&[&str]]) -> String {
    Vec::from_iter(choices.iter().map(|choice| choice.join(" or "))).join(", ")
}

impl Header {
    pub fn position(&self, field: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.holds(field))
    }

    /// Leaves out those that any table might have as labels.
    pub fn telling_fields(&self) -> usize {
        let is_telling = |name: &&&str| !["id", "units", "priority", "setup", "teardown"].contains(name);
        self.kind.released_headings().iter().filter(is_telling).filter(|name| self.position(name).is_some()).count()
    }

    /// Headings of labels that are a slip away from a field that no column has, each with that field.
    pub fn near_misses(&self) -> impl Iterator<Item = (&str, &'static str)> {
        self.columns.iter().filter(|column| column.is_open).filter_map(|column| {
            let mut absent = self.kind.fields().iter().filter(|field| self.position(field.name).is_none());
            let name = columns::plain(&column.name);
            let field = absent.find(|field| {
                let mut headings = std::iter::once(&field.name).chain(field.synonyms).map(|own| columns::plain(own));
                headings.any(|heading| heading != name && near::is_slip(&name, &heading))
            })?;
            Some((column.heading.as_str(), field.name))
        })
    }

    /// In the first row under the candidate.
    fn cell<'a>(&self, candidate: &'a Candidate, field: &str) -> Option<&'a str> {
        Some(candidate.next_row.as_ref()?.get(self.position(field)?)?.trim())
    }

    /// A table of rooms may have their opening hours under `from` and `to`.
    fn starts_with_a_date(&self, candidate: &Candidate) -> bool {
        !self.cell(candidate, "start").is_some_and(date::is_clock) || self.cell(candidate, "date").is_some()
    }

    fn books_a_location(&self) -> bool {
        self.position("resource").is_some_and(|index| columns::plain(&self.columns[index].name) == WEAK_SYNONYM)
    }

    /// Whether some headings would also do for the start and the end of bookings.
    pub fn resembles_bookings(&self) -> bool {
        let labels = Vec::from_iter(self.columns.iter().filter(|own| own.is_open).map(|own| &own.heading));
        let columns = columns::assign(&labels, Kind::Bookings, Vocabulary::Full { has_resource_flag: false }, &[]);
        ["start", "end"].iter().all(|field| columns.iter().any(|column| column.holds(field)))
    }

    fn checked(self) -> Result<Header, NoHeader> {
        let row = self.rows;
        let refused = |problem| Err(NoHeader { problem, is_near_miss: true });
        let names_resource =
            |column: &&Column| column.is_open && ["resource", "resources"].contains(&&*column.heading.to_lowercase());
        if let Some(column) = self.columns.iter().find(names_resource).filter(|_| self.kind == Kind::Resources) {
            let key = column.heading.to_lowercase();
            return refused(format!(
                "has a column {key} in row {row}, but not the other columns of a bookings or tasks table; \
                 in a resources table, head it {LABEL_PREFIX}{key}"
            ));
        }
        let mut fields = HashSet::new();
        let mut keys = HashSet::new();
        for column in &self.columns {
            // A second column of a field's very name is that field too, not a label.
            let twin = column
                .is_open
                .then(|| {
                    self.columns.iter().find(|other| {
                        other.field.is_some()
                            && other.label.is_none()
                            && other.heading.eq_ignore_ascii_case(&column.heading)
                    })
                })
                .flatten();
            let field = column.field.or(twin.and_then(|twin| twin.field)).map(|field| field.name);
            let repeated_field = field.filter(|name| !fields.insert(*name));
            if let Some(name) = repeated_field.or(column.label.as_deref().filter(|key| !keys.insert(*key))) {
                return refused(format!("has the column {} twice in row {row}", Quoted(name)));
            }
        }
        Ok(self)
    }
}
