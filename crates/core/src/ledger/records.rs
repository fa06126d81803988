//! A namespace as it is loaded: its records first, and then all its schedules in bulk.

use std::collections::HashMap;
use std::sync::Arc;

use super::deferred::Deferred;
use super::{Event, Ledger, ReservationIndex, Turnover};
use crate::base::time::Time;
use crate::ledger::schedule::Schedule;
use crate::model::error::{Error, Result};
use crate::model::{Reservation, ReservationId, Resource, ResourceName, Revision};

/// Resources and reservations that have not been checked against each other yet. Applying an event costs a fraction of
/// what it does in a ledger.
#[derive(Default)]
pub struct Records {
    /// Nothing is booked in its schedules.
    unbooked: Ledger,
    deferred: Deferred,
}

/// All that one schedule is built from, independently of the others.
pub struct Unbuilt {
    empty: Schedule,
    reservations: Vec<Arc<Reservation>>,
}

impl Records {
    /// Each resource comes with its latest arrival.
    pub fn new(
        revision: Revision,
        resources: Vec<(Arc<Resource>, Option<Time>)>,
        reservations: Vec<Arc<Reservation>>,
    ) -> Result<Records> {
        let mut unbooked = Ledger { revision, reservations: ReservationIndex::new(reservations)?, ..Ledger::default() };
        for (resource, latest_arrival) in resources {
            let empty = Schedule::new(resource.clone(), Vec::new(), latest_arrival);
            if unbooked.schedules.insert(resource.name.clone(), empty).is_some() {
                return Err(Error::invalid("resources", format!("{:?} is listed twice", resource.name)));
            }
            unbooked.resources.apply(&Event::ResourcePut(resource));
        }
        Ok(Records { unbooked, deferred: Deferred::default() })
    }

    pub fn revision(&self) -> Revision {
        self.unbooked.revision
    }

    pub fn advance_to(&mut self, revision: Revision) {
        self.unbooked.revision = revision;
    }

    pub fn resource(&self, name: &str) -> Option<&Arc<Resource>> {
        self.unbooked.schedules.get(name).map(Schedule::resource)
    }

    pub fn reservation(&self, id: &ReservationId) -> Option<&Arc<Reservation>> {
        self.deferred.get(id, &self.unbooked.reservations)
    }

    pub fn apply(&mut self, event: &Event) -> Turnover {
        let turnover = Turnover::of(std::slice::from_ref(event), &self.unbooked);
        match event.reservation() {
            Some(record) => self.deferred.push(&record.id, event),
            None => self.unbooked.apply(event),
        }
        if self.deferred.is_full() {
            std::mem::take(&mut self.deferred).apply_to(&mut self.unbooked.reservations);
        }
        turnover
    }

    /// Checks all that the rules guarantee, since the records may come from a file. `build_all` calls
    /// [`Unbuilt::build`] on each, in any order and on any threads.
    pub fn into_ledger(self, build_all: impl FnOnce(Vec<Unbuilt>) -> Result<Vec<Schedule>>) -> Result<Ledger> {
        let mut ledger = self.unbooked;
        self.deferred.apply_to(&mut ledger.reservations);
        let empty_schedules = std::mem::take(&mut ledger.schedules);
        let mut held: HashMap<&ResourceName, _> = empty_schedules.keys().map(|name| (name, Vec::new())).collect();
        for reservation in ledger.reservations.in_any_order() {
            for name in reservation.resources() {
                held.get_mut(name).ok_or_else(|| Error::ResourceNotFound(name.clone()))?.push(reservation.clone());
            }
            for link in reservation.after() {
                link.check(reservation, ledger.reservations.get(&link.id).map(Arc::as_ref))?;
            }
        }
        let unbuilt = empty_schedules
            .iter()
            .map(|(name, empty)| Unbuilt { empty: empty.clone(), reservations: held.remove(name).unwrap_or_default() });
        let schedules = build_all(unbuilt.collect())?;
        ledger.schedules = schedules.into_iter().map(|schedule| (schedule.name().clone(), schedule)).collect();
        Ok(ledger)
    }
}

impl Unbuilt {
    pub fn reservation_count(&self) -> usize {
        self.reservations.len()
    }

    pub fn build(self) -> Result<Schedule> {
        let Unbuilt { empty, reservations } = self;
        let schedule = if reservations.is_empty() {
            empty
        } else {
            Schedule::new(empty.resource().clone(), reservations, empty.latest_arrival())
        };
        schedule.check_not_overbooked()?;
        schedule.check_lane()?;
        Ok(schedule)
    }
}
