//! Work starts only once all that it is after has ended.
//!
//! It needs the reservations locked that an event's own is linked to, either way.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::ledger::{Event, Events, Update, View};
use crate::model::error::{Error, Result};
use crate::model::{Reservation, ReservationId};

pub(super) fn check(view: &dyn View, events: &[Event]) -> Result<()> {
    let is_in_question = |event: &&Event| match event {
        Event::Booked(new) => !new.after().is_empty(),
        Event::Updated { before, after, .. } => {
            before.interval() != after.interval() || after.after().iter().any(|link| !before.after().contains(link))
        }
        _ => false,
    };
    if !events.iter().any(|event| is_in_question(&event)) {
        return Ok(());
    }
    let changed: HashMap<&ReservationId, Option<&Arc<Reservation>>> =
        events.iter().filter_map(|event| Some((&event.reservation()?.id, event.after()))).collect();
    let record = |id: &ReservationId| changed.get(id).map_or_else(|| view.reservation(id), |after| after.cloned());
    for event in events.iter().filter(is_in_question) {
        let Some(own) = event.after() else { continue };
        for link in own.after() {
            let earlier = record(&link.id);
            link.check(own, earlier.as_deref()).map_err(|error| with_way_out(error, earlier.as_deref()))?;
        }
        let successors = event.before().map(|before| view.successors(&before.id)).unwrap_or_default();
        for later in successors.iter().filter_map(|later| changed.get(&later.id).copied().unwrap_or(Some(later))) {
            for link in later.after().iter().filter(|link| link.id == own.id) {
                link.check(later, Some(own)).map_err(|error| with_way_out(error, Some(later)))?;
            }
        }
    }
    Ok(())
}

fn with_way_out(mut error: Error, other: Option<&Reservation>) -> Error {
    if let Error::OutOfOrder(broken) = &mut error {
        broken.could_move = other.is_some_and(|other| other.task().is_some());
    }
    error
}

/// Takes the links to the reservations that the events end off their owners, in the same revision.
pub(in crate::rules) fn drop_links_to_ended(view: &dyn View, events: &mut Events) {
    let ended = events.iter().filter(|event| event.after().is_none()).filter_map(Event::before);
    let mut seen = HashSet::new();
    let owners = ended.flat_map(|gone| view.successors(&gone.id)).filter(|owner| seen.insert(owner.id.clone()));
    let owners = Vec::from_iter(owners);
    if owners.is_empty() {
        return;
    }
    let positions =
        events.iter().enumerate().filter_map(|(index, event)| Some((event.reservation()?.id.clone(), index)));
    let mut positions: HashMap<_, _> = positions.collect();
    for owner in owners {
        let position = *positions.entry(owner.id.clone()).or_insert_with(|| {
            events.push(Event::updated(Update::Edited, owner.clone(), owner.revised()));
            events.len() - 1
        });
        let Some(record) = events[position].after() else { continue };
        let has_ended = |id| positions.get(id).is_some_and(|position| events[*position].after().is_none());
        let kept = Vec::from_iter(record.after().iter().filter(|link| !has_ended(&link.id)).cloned());
        if kept.len() < record.after().len()
            && let Event::Updated { after, .. } = &mut events[position]
        {
            let unlinked = after.revised().with_details(|details| {
                details.after = kept;
                // A request with the terms that it now shows is a retry too.
                details.is_updated = true;
            });
            *after = Arc::new(unlinked.with_task_in_line());
        }
    }
}
