//! The state of a namespace, and the changes that are made to it.

mod blockers;
mod change;
mod deferred;
mod draft;
pub mod holders;
mod id_index;
mod key_index;
pub(crate) mod lane;
mod net;
mod records;
mod reservation_index;
mod resource_index;
pub mod schedule;
#[cfg(test)]
mod tests;
mod turnover;
mod view;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use change::{Change, Decision, Ending, Event, Events, Schedules, Update};
pub use draft::Draft;
pub use net::net_events;
pub use records::{Records, Unbuilt};
pub use reservation_index::ReservationIndex;
pub use resource_index::ResourceIndex;
pub use turnover::Turnover;
pub use view::View;

use crate::base::time::Time;
use crate::ledger::schedule::Schedule;
use crate::model::error::Result;
use crate::model::{Labels, OrderName, Reservation, ReservationId, Resource, ResourceName, Revision};

/// A whole namespace at one revision. A clone costs O(1) for each resource, and shares every tree.
#[derive(Clone, Default)]
pub struct Ledger {
    pub revision: Revision,
    pub resources: ResourceIndex,
    pub schedules: BTreeMap<ResourceName, Schedule>,
    pub reservations: ReservationIndex,
}

impl Ledger {
    /// Builds a ledger in bulk from resources, each with its latest arrival, and reservations, and checks it.
    pub fn assemble(
        revision: Revision,
        resources: Vec<(Arc<Resource>, Option<Time>)>,
        reservations: Vec<Arc<Reservation>>,
    ) -> Result<Ledger> {
        let records = Records::new(revision, resources, reservations)?;
        records.into_ledger(|unbuilt| unbuilt.into_iter().map(Unbuilt::build).collect())
    }

    /// The same records, all with the ledger's own revision as their version. Only those that another ledger shares
    /// are copied.
    pub fn restamped(self) -> Result<Ledger> {
        let version = self.revision;
        let resources = Vec::from_iter(self.schedules.values().map(|schedule| {
            (Arc::new(Resource { version, ..Resource::clone(schedule.resource()) }), schedule.latest_arrival())
        }));
        let mut reservations = Vec::from_iter(self.reservations.iter().cloned());
        drop(self);
        for reservation in &mut reservations {
            Arc::make_mut(reservation).version = version;
        }
        Ledger::assemble(version, resources, reservations)
    }

    /// Makes the events the next revision, unless there are none.
    pub fn commit(&mut self, events: Events) -> Option<Change> {
        let change = (!events.is_empty()).then(|| Change::new(self.revision.next(), events))?;
        change.events.iter().for_each(|event| self.apply(event));
        self.revision = change.revision;
        Some(change)
    }

    pub fn apply(&mut self, event: &Event) {
        self.resources.apply(event);
        self.reservations.apply(event);
        event.apply_to(&mut self.schedules);
    }
}

impl View for Ledger {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        self.schedules.get(name)
    }

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>> {
        self.reservations.get(id).cloned()
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        self.resources.select(selector)
    }

    fn successors(&self, id: &ReservationId) -> Vec<Arc<Reservation>> {
        self.reservations.successors(id).cloned().collect()
    }

    fn order(&self, name: &OrderName) -> Vec<Arc<Reservation>> {
        self.reservations.order(name).cloned().collect()
    }
}

impl Schedules for BTreeMap<ResourceName, Schedule> {
    fn edit(&mut self, name: &ResourceName) -> Option<&mut Schedule> {
        self.get_mut(name)
    }

    fn create(&mut self, schedule: Schedule) {
        self.insert(schedule.name().clone(), schedule);
    }

    fn delete(&mut self, name: &ResourceName) {
        self.remove(name);
    }
}
