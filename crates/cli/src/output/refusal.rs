//! Why a plan left a task out. A failed call brings its own sentence, but a plan's result has only the facts.

use slotwise_client::v1::{Blocker, Refusal};

use crate::time::{Period, Zone};

const NAMED: usize = 2;

pub fn cause(refusal: &Refusal, zone: &Zone) -> String {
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
    clauses.extend(resources.is_empty().then(|| "no start in its windows was found to suit it".into()));
    clauses.extend(refusal.proven.then(|| "no rearrangement can help".into()));
    clauses.extend(refusal.next_fit.map(|next| format!("it next fits at {}", zone.show(Period::from(next).start))));
    clauses.join("; ")
}

fn state<'a>(resource: &str, blockers: impl Iterator<Item = &'a Blocker> + Clone) -> String {
    let mut holders: Vec<&str> = Vec::new();
    for id in blockers.clone().flat_map(|blocker| &blocker.reservation_ids) {
        if holders.len() <= NAMED && !holders.contains(&id.as_str()) {
            holders.push(id);
        }
    }
    let named = match holders.split_at_checked(NAMED) {
        Some((first, [_, ..])) => format!("{} and others", first.join(", ")),
        _ => holders.join(" and "),
    };
    match (holders.is_empty(), blockers.into_iter().any(|blocker| blocker.down)) {
        (true, true) => format!("{resource} is down"),
        (true, false) => format!("{resource} is too small"),
        (false, true) => format!("{resource} is down or held by {named}"),
        (false, false) => format!("{resource} is held by {named}"),
    }
}
