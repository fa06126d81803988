//! The cell that says what a task needs: `mill-1|mill-2`, `class=mill`, or `class=fitter & saw`.

use std::collections::{BTreeMap, BTreeSet};

use super::Resources;
use crate::files::table;
use crate::near;
use crate::output::Quoted;
use crate::typed::{self, Parsed};

/// A name may have `&` in it, and up to this many.
const MAX_PIECES_OF_A_NAME: usize = 8;

/// One of some resources.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Choice {
    pub names: Vec<String>,
    pub selector: BTreeMap<String, String>,
}

impl Choice {
    /// Its names, and those that its selector matches today.
    pub fn all_names(&self, resources: &Resources) -> Vec<String> {
        let matched = BTreeSet::from_iter(matching(&self.selector, resources).map(String::from));
        let others = matched.into_iter().filter(|name| !self.names.contains(name));
        self.names.iter().cloned().chain(others).collect()
    }
}

fn matching<'a>(selector: &'a BTreeMap<String, String>, resources: &'a Resources) -> impl Iterator<Item = &'a str> {
    let ordinary = resources.values().filter(|own| !selector.is_empty() && own.allocator.is_none());
    ordinary.filter(|own| selector.iter().all(|(key, value)| own.labels.get(key) == Some(value))).map(|own| &*own.name)
}

/// A resource's exact name beats every sign in it.
pub fn parse(text: &str, resources: &Resources) -> Parsed<Vec<Choice>> {
    if resources.contains_key(text) {
        return Ok(vec![Choice { names: vec![text.into()], ..Choice::default() }]);
    }
    let mut choices = vec![Choice::default()];
    for alternative in text.split('|') {
        for (index, member) in split_at_ampersands(alternative, resources).into_iter().enumerate() {
            if index > 0 {
                choices.push(Choice::default());
            }
            let last = choices.len() - 1;
            add(&mut choices[last], member, resources)?;
        }
    }
    Ok(choices)
}

fn split_at_ampersands<'a>(mut rest: &'a str, resources: &Resources) -> Vec<&'a str> {
    let is_known = |text: &str| resources.contains_key(text.trim());
    let mut members = Vec::new();
    loop {
        let ends = rest.match_indices('&').map(|(end, _)| end).chain([rest.len()]);
        let ends = Vec::from_iter(ends.take(MAX_PIECES_OF_A_NAME));
        let end_of_name = ends.iter().rev().find(|end| is_known(&rest[..**end]));
        // Where resources are made up, nothing tells `R&D` from two of them but the lack of spaces.
        let joins = |end: &&usize| {
            let (before, after) = rest.split_at(**end);
            before.ends_with(' ')
                || after.starts_with("& ")
                || before.contains('=')
                || after.get(1..).is_none_or(is_known)
        };
        let end = end_of_name.or_else(|| ends.iter().find(joins)).map_or(rest.len(), |end| *end);
        members.push(rest[..end].trim());
        match rest.get(end + 1..) {
            Some(later) => rest = later,
            None => return members,
        }
    }
}

fn add(choice: &mut Choice, member: &str, resources: &Resources) -> Parsed<()> {
    if resources.contains_key(member) || !member.contains(['=', ',']) {
        choice.names.push(table::name(member)?.into());
        return Ok(());
    }
    let parts = Vec::from_iter(member.split(',').map(str::trim));
    if !parts.iter().all(|part| part.contains('=')) {
        let [either, both] = ["|", " & "].map(|sign| parts.join(sign));
        return Err(format!(
            "no resource has this name; write {} for any one of them, or {} for all at once",
            Quoted(&either),
            Quoted(&both)
        ));
    }
    if !choice.selector.is_empty() {
        return Err("a need has one selector; give the others rows of their own, with the same id".into());
    }
    for part in parts {
        let (key, value) = typed::label(part)?;
        choice.selector.insert(key.trim().into(), value.trim().into());
    }
    if matching(&choice.selector, resources).next().is_none() {
        let labels = resources.values().flat_map(|own| &own.labels).map(|(key, value)| format!("{key}={value}"));
        let hint = near::hint(member, BTreeSet::from_iter(labels).iter().map(String::as_str));
        return Err(format!("no resource has the labels {}{hint}", Quoted(member)));
    }
    Ok(())
}
