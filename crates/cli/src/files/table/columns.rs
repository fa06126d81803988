//! What each column of a header holds, if the table is of a given kind.

use super::cell;
use super::fields::{EXPORTED_FOR_ORDERS, EXPORTED_FOR_UP_TIME, EXPORTED_RELEASED, Field, Kind, Values, WEAK_SYNONYM};
use crate::near;
use crate::typed::Parsed;

/// Marks a label whose key is taken as written, even if it is in capitals or is a field's name.
pub const LABEL_PREFIX: &str = "label:";

/// `--column`.
#[derive(Clone)]
pub struct Mapping {
    pub heading: String,
    target: Target,
}

#[derive(Clone, Copy)]
enum Target {
    Field(&'static str),
    Label,
    Ignore,
}

pub struct Column {
    pub heading: String,
    /// Without what it has in brackets, as in `duration (min)`.
    pub name: String,
    pub remark: Option<String>,
    pub field: Option<&'static Field>,
    /// Whether its values have yet to confirm the field.
    pub is_guess: bool,
    /// The key under which it is kept, perhaps beside being a field.
    pub label: Option<String>,
    /// Whether it may still be taken for a field.
    pub is_open: bool,
}

/// How freely headings are taken for fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Vocabulary {
    /// As version 0.1.0 took them.
    Released,
    /// The same, and its labels may be optional fields as well.
    Extended,
    /// Any synonym of any field.
    Full { has_resource_flag: bool },
}

impl Mapping {
    pub fn parse(text: &str) -> Parsed<Mapping> {
        let (heading, target) = text.rsplit_once('=').ok_or("expected HEADING=FIELD, such as 'Raum=resource'")?;
        let fields = || Kind::ALL.into_iter().flat_map(Kind::fields).map(|field| field.name);
        let target = match plain(target).as_str() {
            "label" => Target::Label,
            "ignore" => Target::Ignore,
            wanted => Target::Field(fields().find(|name| plain(name) == wanted).ok_or_else(|| {
                format!("expected `label`, `ignore` or one of the fields in --help{}", near::hint(target, fields()))
            })?),
        };
        Ok(Mapping { heading: cell::read(heading).into(), target })
    }

    pub fn names(&self, column: &Column) -> bool {
        [&column.heading, &column.name].iter().any(|own| own.to_lowercase() == self.heading.to_lowercase())
    }
}

/// In lower case, without spaces or punctuation.
pub fn plain(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Column {
    fn new(raw: &str) -> Column {
        let heading = cell::read(raw).into_owned();
        let remarked = heading.strip_suffix([')', ']']).and_then(|open| open.split_once(['(', '[']));
        let (name, remark) = remarked.map_or((&*heading, None), |(name, remark)| (name.trim(), Some(remark.trim())));
        let exact_key = heading.strip_prefix(LABEL_PREFIX);
        Column {
            name: name.into(),
            remark: remark.map(String::from),
            field: None,
            is_guess: false,
            label: exact_key.map(String::from).or_else(|| (!heading.is_empty()).then(|| heading.to_lowercase())),
            is_open: exact_key.is_none() && !heading.is_empty(),
            heading,
        }
    }

    pub fn holds(&self, name: &str) -> bool {
        self.field.is_some_and(|field| field.name == name)
    }

    /// Makes it that field and nothing else, or nothing at all.
    fn settle(&mut self, field: Option<&'static Field>) {
        self.field = field;
        self.label = None;
        self.is_open = false;
    }

    /// Takes a guess back.
    pub fn demote(&mut self) {
        self.field = None;
        self.is_guess = false;
        self.label = Some(self.heading.to_lowercase());
    }

    /// In `weight (kg)` the brackets say that it is not our weight.
    fn could_be(&self, field: &Field, heading: &str) -> bool {
        let takes_remark = matches!(field.values, None | Some(Values::Length | Values::Time | Values::ClockOf(_)));
        self.is_open && (takes_remark || self.remark.is_none()) && plain(&self.name) == plain(heading)
    }
}

/// Up to the last column that has a heading.
pub fn assign(headings: &[impl AsRef<str>], kind: Kind, vocabulary: Vocabulary, mappings: &[Mapping]) -> Vec<Column> {
    let mut columns = Vec::from_iter(headings.iter().map(|heading| Column::new(heading.as_ref())));
    while columns.pop_if(|column| column.heading.is_empty()).is_some() {}
    let field = |name: &str| kind.fields().iter().find(|field| field.name == name);
    for mapping in mappings {
        for column in columns.iter_mut().filter(|column| mapping.names(column)) {
            match mapping.target {
                Target::Field(name) if field(name).is_some() => column.settle(field(name)),
                Target::Ignore => column.settle(None),
                Target::Field(_) | Target::Label => column.is_open = false,
            }
        }
    }
    if !matches!(vocabulary, Vocabulary::Full { .. }) {
        for name in kind.released_headings().iter().filter(|name| !has(&columns, name)).collect::<Vec<_>>() {
            for column in columns.iter_mut().filter(|own| own.is_open && own.name.eq_ignore_ascii_case(name)) {
                column.settle(field(name));
            }
        }
    }
    if vocabulary != Vocabulary::Released {
        settle_exported(&mut columns, kind);
        for field in kind.fields() {
            guess(&mut columns, field, vocabulary);
        }
    }
    columns
}

fn has(columns: &[Column], field: &str) -> bool {
    columns.iter().any(|column| column.holds(field))
}

/// In our own exports nothing is a guess.
fn settle_exported(columns: &mut [Column], kind: Kind) {
    let position = |run: &[&str]| {
        columns.windows(run.len()).position(|window| window.iter().map(|column| &*column.name).eq(run.iter().copied()))
    };
    let (run, is_export): (&[&str], _) = match kind {
        Kind::Bookings => (&EXPORTED_FOR_ORDERS, position(&EXPORTED_RELEASED) == Some(0)),
        Kind::Resources => (&EXPORTED_FOR_UP_TIME, false),
        Kind::Tasks | Kind::Jobs => return,
    };
    let start = position(run);
    for (column, name) in columns.iter_mut().skip(start.unwrap_or(usize::MAX)).zip(run) {
        if column.is_open {
            column.settle(kind.fields().iter().find(|field| field.name == *name));
        }
    }
    if is_export {
        for column in columns {
            column.is_open = false;
        }
    }
}

fn guess(columns: &mut [Column], field: &'static Field, vocabulary: Vocabulary) {
    if has(columns, field.name) || (vocabulary == Vocabulary::Extended && field.values.is_none()) {
        return;
    }
    let is_overruled =
        |heading: &&str| *heading == WEAK_SYNONYM && vocabulary == Vocabulary::Full { has_resource_flag: true };
    let headings = std::iter::once(field.name).chain(field.synonyms.iter().copied()).filter(|own| !is_overruled(own));
    let mut found = headings.filter_map(|heading| columns.iter().position(|column| column.could_be(field, heading)));
    let Some(index) = found.next() else { return };
    let column = &mut columns[index];
    let label = column.label.take().filter(|_| vocabulary == Vocabulary::Extended);
    column.settle(Some(field));
    column.label = label;
    column.is_guess = field.values.is_some();
}

/// The heading under which a label reads back with the same key, and as nothing else.
pub fn label_heading(kind: Kind, key: &str, other_headings: &[&str]) -> String {
    let vocabulary = if kind == Kind::Bookings { Vocabulary::Released } else { Vocabulary::Extended };
    let read_back = assign(&[key], kind, vocabulary, &[]).pop();
    let is_plain = read_back.is_some_and(|column| column.field.is_none() && column.label.as_deref() == Some(key));
    // These would make a table of resources look like one of bookings.
    let misleads = kind == Kind::Resources && ["resource", "resources"].contains(&key);
    if is_plain && !misleads && !other_headings.contains(&key) && cell::write(key) == key {
        key.into()
    } else {
        format!("{LABEL_PREFIX}{key}")
    }
}
