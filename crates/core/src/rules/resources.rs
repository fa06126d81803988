//! Creating, replacing and deleting resources.

use std::sync::Arc;

use super::{Answer, check_version};
use crate::ledger::{Decision, Event, View};
use crate::model::error::{Error, Result};
use crate::model::validate::{self, MAX_INTERVALS};
use crate::model::{Outage, Resource, ResourceName, Revision};

/// Outages that are added one by one must still leave the resource small enough for one message.
const MAX_LISTED_BYTES: usize = 3 << 20;
const OUTAGE_BYTES: usize = 32;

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

/// One with an id replaces its namesake. Without an id, a whole outage that is there changes nothing.
pub(super) fn add_outage(view: &dyn View, name: &ResourceName, outage: &Outage) -> Result<Decision<Answer>> {
    let mut resource = Resource::clone(view.require_schedule(name)?.resource());
    let is_repeat = |old: &Outage| {
        outage.id.is_empty() && outage.units.is_none() && (old.interval, old.units) == (outage.interval, None)
    };
    match resource.down.iter().position(|old| !outage.id.is_empty() && old.id == outage.id) {
        Some(namesake) => resource.down[namesake] = outage.clone(),
        None if resource.down.iter().any(is_repeat) => {}
        None => resource.down.push(outage.clone()),
    }
    let bytes =
        resource.down.iter().map(|own| OUTAGE_BYTES + own.id.len()).sum::<usize>() + resource.up.len() * OUTAGE_BYTES;
    let is_within_limits = resource.down.len() <= MAX_INTERVALS && bytes <= MAX_LISTED_BYTES;
    validate::require(
        is_within_limits,
        "outage",
        "is one too many for the resource: put it again without its past outages",
    )?;
    put(view, &resource, None)
}

pub(super) fn delete(view: &dyn View, name: &ResourceName) -> Result<Decision<Answer>> {
    let schedule = view.require_schedule(name)?;
    if let Some(holder) = schedule.holders().iter().next() {
        let (holder, count) = (holder.reservation.id.clone(), schedule.holders().len());
        return Err(Error::ResourceInUse { resource: name.clone(), holder, count });
    }
    Ok(Decision::single(Event::ResourceDeleted(schedule.resource().clone()), Answer::Changed))
}
