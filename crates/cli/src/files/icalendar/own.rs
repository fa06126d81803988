//! What the events of our own export say beyond RFC 5545, so that they come back as the same bookings.
//!
//! These properties add to the standard ones and do not repeat them, so an edit to a time or a resource holds.

use std::collections::BTreeMap;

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

pub type Labels = BTreeMap<String, String>;

/// A reservation keeps its UID from one export to the next, so a calendar updates it in place. Its stretches of work
/// count from 1.
pub fn uid(id: &str, namespace: &str, stretch: usize) -> String {
    let suffix = if stretch > 1 { format!(".{stretch}") } else { String::new() };
    format!("{id}@{namespace}.slotwise{suffix}")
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
