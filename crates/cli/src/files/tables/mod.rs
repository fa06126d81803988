//! The four tables, and what their rows mean.

pub mod bookings;
pub mod jobs;
mod needs;
mod orders;
pub mod resources;
pub mod schedule;
pub mod tasks;

use std::collections::{HashMap, HashSet};

use slotwise_client::v1::Resource;

use super::Entry;
use super::table::Row;

/// The resources that exist or that a file describes, by name.
pub type Resources = HashMap<String, Resource>;

/// The resources that a file names, each at its first place.
#[derive(Default)]
pub struct Mentions {
    seen: HashSet<String>,
    pub entries: Vec<Entry<Mention>>,
}

pub struct Mention {
    pub name: String,
    /// Of a table.
    pub column: Option<&'static str>,
}

impl Mentions {
    fn add(&mut self, row: &Row, column: &'static str, name: &str) {
        if !self.seen.contains(name) {
            self.seen.insert(name.into());
            self.entries.push(row.entry(Mention { name: name.into(), column: Some(column) }));
        }
    }
}
