//! A lane's allocator may put a task anywhere in its window, on any track, so all of that must stay up.
//!
//! It needs the edited resource locked.

use std::collections::HashSet;

use crate::ledger::lane::geometry::window_of;
use crate::ledger::{Event, View};
use crate::model::error::{Error, Result};

pub(super) fn check(view: &dyn View, events: &[Event]) -> Result<()> {
    for event in events {
        let Event::ResourcePut(resource) = event else { continue };
        let Some(lane) = view.schedule(&resource.name).filter(|_| resource.lane.is_some()) else { continue };
        let supply = resource.supply();
        let stays = |event: &Event| {
            event.after().is_some_and(|record| record.claims().iter().any(|claim| claim.resource == resource.name))
        };
        let leaving = events.iter().filter(|event| !stays(event)).filter_map(Event::before);
        let leaving = HashSet::<_>::from_iter(leaving.map(|record| &record.id));
        for holder in lane.holders().iter().filter(|holder| !leaving.contains(&holder.reservation.id)) {
            let window = window_of(&holder.reservation);
            if !supply.is_free(window, resource.capacity.level()) {
                let id = &holder.reservation.id;
                let problem = format!("is a lane, and must stay fully up from {window} for {id:?}");
                return Err(Error::lane_rule(&resource.name, problem));
            }
        }
    }
    Ok(())
}
