//! Why a plan left a task out. A failed call brings its own sentence, but a plan's result has only the facts.

use std::borrow::Borrow;

use slotwise_client::v1::{Blocker, Refusal, Unassigned};

use super::Quoted;
use crate::time::{Period, Zone};

const NAMED: usize = 2;

pub fn why_left_out(task: &Unassigned, zone: &Zone) -> String {
    match &task.refusal {
        _ if !task.because_of.is_empty() => format!("it depends on {}, which was left out", Quoted(&task.because_of)),
        Some(refusal) if !task.not_reached => cause(refusal, zone),
        _ => "time ran out before it was tried".into(),
    }
}

fn cause(refusal: &Refusal, zone: &Zone) -> String {
    if *refusal == (Refusal { truncated: true, ..Default::default() }) {
        return "the time limit ran out first".into();
    }
    let mut resources = Vec::new();
    for blocker in &refusal.blockers {
        if !resources.contains(&&blocker.resource) {
            resources.push(&blocker.resource);
        }
    }
    let state = |resource: &&String| state(resource, refusal.blockers.iter().filter(|own| own.resource == **resource));
    let mut clauses = Vec::from_iter(resources.iter().take(NAMED).map(state));
    clauses.extend((resources.len() > NAMED).then(|| "more is in the way".into()));
    clauses.extend((!refusal.advice.is_empty()).then(|| zone.localize(&refusal.advice)));
    clauses.extend(clauses.is_empty().then(|| "no start in its windows was found to suit it".into()));
    if refusal.task_ids.len() > 1 {
        clauses.push(format!("there is no room for all of {}", some_of(&refusal.task_ids)));
    }
    clauses.extend(refusal.proven.then(|| "no rearrangement can help".into()));
    clauses.extend(refusal.next_fit.map(|next| format!("it next fits at {}", zone.show(Period::from(next).start))));
    clauses.join("; ")
}

fn some_of(names: &[impl Borrow<str>]) -> String {
    match names.split_at_checked(NAMED) {
        Some((first, [_, ..])) => format!("{} and others", first.join(", ")),
        _ => names.join(" and "),
    }
}

fn state<'a>(resource: &str, blockers: impl Iterator<Item = &'a Blocker> + Clone) -> String {
    let mut holders: Vec<&str> = Vec::new();
    for id in blockers.clone().flat_map(|blocker| &blocker.reservation_ids) {
        if holders.len() <= NAMED && !holders.contains(&id.as_str()) {
            holders.push(id);
        }
    }
    let named = some_of(&holders);
    match (holders.is_empty(), blockers.into_iter().any(|blocker| blocker.down)) {
        (true, true) => format!("{resource} is down"),
        (true, false) => format!("{resource} is too small"),
        (false, true) => format!("{resource} is down or held by {named}"),
        (false, false) => format!("{resource} is held by {named}"),
    }
}
