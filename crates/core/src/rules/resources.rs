//! Creating, replacing and deleting resources.

use std::sync::Arc;

use super::{Answer, check_version};
use crate::ledger::{Decision, Event, View};
use crate::model::error::{Error, Result};
use crate::model::{Resource, ResourceName, Revision};

pub(super) fn put(view: &dyn View, resource: &Resource, if_version: Option<Revision>) -> Result<Decision<Answer>> {
    let existing = view.schedule(&resource.name);
    check_version(resource.name.as_str(), existing.map(|schedule| schedule.resource().version), if_version)?;
    let mut new = resource.clone();
    if let Some(schedule) = existing {
        let old = schedule.resource();
        (new.name, new.version) = (old.name.clone(), old.version);
        if new == **old {
            return Ok(Decision::unchanged(Answer::KeptResource(old.clone())));
        }
    }
    let new = Arc::new(Resource { version: Revision::PENDING, ..new });
    if let Some(schedule) = existing.filter(|schedule| !schedule.holders().is_empty()) {
        let old = schedule.resource();
        if old.lane != new.lane || (old.lane.is_some() && old.capacity != new.capacity) {
            let problem = "has reservations: its allocator, and a lane's capacity, can change only while it is empty";
            return Err(Error::lane_rule(&new.name, problem));
        }
    }
    Ok(Decision::single(Event::ResourcePut(new), Answer::Changed))
}

pub(super) fn delete(view: &dyn View, name: &ResourceName) -> Result<Decision<Answer>> {
    let schedule = view.require_schedule(name)?;
    if let Some(holder) = schedule.holders().iter().next() {
        let (holder, count) = (holder.reservation.id.clone(), schedule.holders().len());
        return Err(Error::ResourceInUse { resource: name.clone(), holder, count });
    }
    Ok(Decision::single(Event::ResourceDeleted(schedule.resource().clone()), Answer::Changed))
}
