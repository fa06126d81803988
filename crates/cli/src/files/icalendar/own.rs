//! What the events of our own export say beyond RFC 5545, so that they come back as the same bookings.
//!
//! These properties add to the standard ones and do not repeat them, so an edit to a time or a resource holds.

use std::collections::BTreeMap;

use super::lines::Property;
use crate::time::Length;
use crate::typed::{self, Parsed};

/// Lists with a value for each of RESOURCES. Only UNITS is always there.
pub const UNITS: &str = "X-SLOTWISE-UNITS";
pub const SETUP: &str = "X-SLOTWISE-SETUP";
pub const TEARDOWN: &str = "X-SLOTWISE-TEARDOWN";
pub const PRIORITY: &str = "X-SLOTWISE-PRIORITY";
pub const PAUSABLE: &str = "X-SLOTWISE-PAUSABLE";
/// What to add to the start and to the end, which iCalendar has in whole seconds.
pub const MICROSECONDS: &str = "X-SLOTWISE-MICROSECONDS";
/// A JSON object, where DESCRIPTION would not read back as the labels.
pub const LABELS: &str = "X-SLOTWISE-LABELS";

/// As many as a reservation can claim.
pub const MAX_RESOURCES: usize = 1000;

pub type Labels = BTreeMap<String, String>;

#[derive(Clone, Default, PartialEq)]
pub struct Terms {
    pub units: Vec<u32>,
    pub setup: Vec<Length>,
    pub teardown: Vec<Length>,
    pub priority: i32,
    pub pausable: bool,
    pub add_to_start: Length,
    pub add_to_end: Length,
    pub labels: Option<Labels>,
}

impl Terms {
    pub fn has(name: &str) -> bool {
        [UNITS, SETUP, TEARDOWN, PRIORITY, PAUSABLE, MICROSECONDS, LABELS].contains(&name)
    }

    pub fn read(&mut self, property: &Property) -> Parsed<()> {
        // One too many is enough to be found out.
        let members = property.members().take(MAX_RESOURCES + 1);
        match property.name.as_str() {
            UNITS => self.units = members.map(typed::positive).collect::<Parsed<_>>()?,
            SETUP => self.setup = members.map(typed::length).collect::<Parsed<_>>()?,
            TEARDOWN => self.teardown = members.map(typed::length).collect::<Parsed<_>>()?,
            PRIORITY => self.priority = typed::integer(property.value.trim())?,
            PAUSABLE => self.pausable = property.word() == "TRUE",
            MICROSECONDS => match Vec::from_iter(members.map(str::parse::<i32>))[..] {
                [Ok(start), Ok(end)] => {
                    (self.add_to_start, self.add_to_end) = (Length(start.into()), Length(end.into()))
                }
                _ => return Err("expected two whole numbers".into()),
            },
            _ => {
                self.labels = Some(serde_json::from_str(&property.text()?).or(Err("expected a JSON object of texts"))?)
            }
        }
        Ok(())
    }
}

/// A reservation keeps its UID from one export to the next, so a calendar updates it in place. Its stretches of work
/// count from 1.
pub fn uid(id: &str, namespace: &str, stretch: usize) -> String {
    let suffix = if stretch > 1 { format!(".{stretch}") } else { String::new() };
    format!("{id}@{namespace}.slotwise{suffix}")
}

/// For a UID of ours, that of the reservation's first stretch.
pub fn first_uid(uid: &str) -> Option<&str> {
    let first = match uid.rsplit_once('.')? {
        (first, stretch) if stretch.parse::<usize>().is_ok() => first,
        _ => uid,
    };
    (first.ends_with(".slotwise") && first.contains('@')).then_some(first)
}

/// The id in a UID of ours. An id and a namespace may both have an `@`, and then the summary tells where they meet.
pub fn id<'a>(uid: &'a str, summary: Option<&'a str>) -> &'a str {
    let is_id = |summary: &&str| uid.strip_prefix(*summary).is_some_and(|rest| rest.starts_with('@'));
    summary.filter(is_id).or(uid.rsplit_once('@').map(|(id, _)| id)).unwrap_or(uid)
}

pub fn description(labels: &Labels) -> String {
    Vec::from_iter(labels.iter().map(|(key, value)| format!("{key}: {value}"))).join("\n")
}

/// The inverse of [`description`], as far as it has one. A line without a key goes on with the value before it.
pub fn labels(description: &str) -> Labels {
    let mut labels: Vec<(String, String)> = Vec::new();
    for line in description.split('\n').filter(|_| !description.is_empty()) {
        match (line.split_once(": ").filter(|(key, _)| !key.is_empty()), labels.last_mut()) {
            (Some((key, value)), _) => labels.push((key.into(), value.into())),
            (None, Some((_, value))) => value.extend(["\n", line]),
            (None, None) => labels.push(("description".into(), line.into())),
        }
    }
    labels.into_iter().collect()
}
