//! Several values in one cell.

use super::Parsed;
use crate::output::Quoted;

/// Split at `|`, `;` and line ends.
pub fn parts(text: &str) -> impl Iterator<Item = &str> {
    text.split(['|', ';', '\r', '\n']).map(str::trim).filter(|part| !part.is_empty())
}

/// Ids, which may be split at commas and `&` too. A known id is never split.
pub fn of_known<'a>(text: &'a str, is_known: &dyn Fn(&str) -> bool) -> Parsed<Vec<&'a str>> {
    if is_known(text) {
        return Ok(vec![text]);
    }
    let mut ids = Vec::new();
    for part in parts(text) {
        let pieces = if is_known(part) { vec![part] } else { part.split([',', '&']).map(str::trim).collect() };
        for id in pieces {
            if !is_known(id) {
                return Err(format!("no task in the table, and no booking, has the id {}", Quoted(id)));
            }
            if !ids.contains(&id) {
                ids.push(id);
            }
        }
    }
    Ok(ids)
}
