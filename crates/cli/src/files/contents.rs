//! What a file holds.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use slotwise_client::v1::{Resource, Task};

use super::tables::{Mention, Mentions, Resources};
use super::{Bookings, Entry, Kind, describe};
use crate::failure::{Exit, invalid};
use crate::near;
use crate::output::{Quoted, listed, note};

/// Looking for a near miss goes through all the resources.
const MAX_HINTS: usize = 20;

#[derive(Default)]
pub struct Contents {
    /// Each is whole, and has the version of the one that it replaces, or else 0.
    pub resources: Vec<Entry<Resource>>,
    pub bookings: Bookings,
    pub tasks: Vec<Entry<Task>>,
    pub mentions: Mentions,
    /// The kind of each of its tables. A plan file has none.
    pub tables: Vec<Kind>,
}

impl Contents {
    /// For a command that takes tasks, from a plan file or from a table.
    pub fn require_tasks(&self, path: &Path) -> Result<()> {
        match self.tables.last() {
            Some(kind) if !self.tables.contains(&Kind::Tasks) => {
                Err(invalid(format!("{} is a {kind} table, but a tasks table is needed here", path.display())))
            }
            _ => {
                if self.tables.contains(&Kind::Bookings) {
                    note("the file's bookings are not used: `slotwise import` loads them");
                }
                Ok(())
            }
        }
    }

    /// Makes sure that each resource that a table names will exist.
    pub fn add_mentioned(&mut self, existing: &Resources, may_create: bool, path: &Path) -> Result<()> {
        let described = HashSet::<String>::from_iter(self.resources.iter().map(|entry| entry.value.name.clone()));
        let known = || existing.keys().chain(&described).map(String::as_str);
        let is_missing = |name: &String| !existing.contains_key(name) && !described.contains(name);
        let missing = Vec::from_iter(self.mentions.entries.iter().filter(|entry| is_missing(&entry.value.name)));
        let hint = |index: usize, name: &str| if index < MAX_HINTS { near::hint(name, known()) } else { String::new() };
        if missing.is_empty() {
            return Ok(());
        }
        if !may_create {
            let problems =
                missing.iter().enumerate().map(|(index, Entry { place, value: Mention { name, column } })| {
                    let column = column.map(|column| format!(", column {column}")).unwrap_or_default();
                    format!("{place}{column}: resource {} does not exist{}", Quoted(name), hint(index, name))
                });
            let problems = describe(path, problems).unwrap_or_default();
            return Err(
                Exit::NotFound.because(format!("{problems}\nImport the resources first, or add --create-resources."))
            );
        }
        let names = Vec::from_iter(missing.iter().map(|entry| entry.value.name.as_str()));
        note(format!("made up these resources, always up and of one unit: {}", listed(&names, MAX_HINTS)));
        for (index, name) in names.iter().enumerate() {
            let hint = hint(index, name);
            if !hint.is_empty() {
                note(format!("{} is new{hint}", Quoted(name)));
            }
        }
        self.resources
            .extend(missing.iter().map(|own| Entry { place: own.place, value: Resource::named(&own.value.name) }));
        Ok(())
    }
}
