//! What a run of events comes to.

use std::collections::BTreeMap;

use super::{Event, Events, Update};

/// One event for each reservation and each resource, with the same outcome. The resources come first.
pub fn net_events<'a>(events: impl IntoIterator<Item = &'a Event>) -> Events {
    let mut resources = BTreeMap::new();
    let mut positions = BTreeMap::new();
    // For each reservation, its first event and its last.
    let mut reservations = Vec::<[&Event; 2]>::new();
    for event in events {
        let Some(record) = event.reservation() else {
            resources.extend(event.resources().map(|name| (name, event)));
            continue;
        };
        match positions.get(&record.id) {
            Some(&position) => {
                let [_, last]: &mut [&Event; 2] = &mut reservations[position];
                *last = event;
            }
            None => {
                positions.insert(&record.id, reservations.len());
                reservations.push([event, event]);
            }
        }
    }
    let net = reservations.into_iter().filter_map(|[first, last]| {
        match (first.before().cloned(), last.after().cloned(), last) {
            (Some(reservation), None, &Event::Ended { how, .. }) => Some(Event::Ended { how, reservation }),
            (Some(before), Some(after), _) => {
                let how = if before.has_same_place(&after) { Update::Edited } else { Update::Moved };
                Some(Event::Updated { how, before, after })
            }
            (None, Some(new), _) => Some(Event::Booked(new)),
            (_, None, _) => None,
        }
    });
    resources.into_values().cloned().chain(net).collect()
}
