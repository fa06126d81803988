//! Trying changes out.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Ending, Event, Schedules, View};
use crate::ledger::schedule::Schedule;
use crate::model::{Labels, OrderName, Reservation, ReservationId, ResourceName, selects};

/// A view with events applied on top of it. It costs nothing for the resources that they leave alone.
#[derive(Clone)]
pub struct Draft<'a> {
    base: &'a dyn View,
    /// `None` marks what the draft has removed.
    schedules: BTreeMap<ResourceName, Option<Schedule>>,
    reservations: BTreeMap<ReservationId, Option<Arc<Reservation>>>,
    /// For an id, the drafted records that have had a link to it.
    linked_to: BTreeMap<ReservationId, BTreeSet<ReservationId>>,
    /// For an order, the drafted records that have been its steps.
    steps_of: BTreeMap<OrderName, BTreeSet<ReservationId>>,
}

impl<'a> Draft<'a> {
    pub fn new(base: &'a dyn View) -> Draft<'a> {
        Draft {
            base,
            schedules: BTreeMap::new(),
            reservations: BTreeMap::new(),
            linked_to: BTreeMap::new(),
            steps_of: BTreeMap::new(),
        }
    }

    /// The view without some of its reservations.
    pub fn without<'r>(base: &'a dyn View, reservations: impl IntoIterator<Item = &'r Arc<Reservation>>) -> Draft<'a> {
        let mut draft = Draft::new(base);
        for reservation in reservations {
            draft.apply(&Event::Ended { how: Ending::Released, reservation: reservation.clone() });
        }
        draft
    }

    pub fn apply(&mut self, event: &Event) {
        event.apply_to(self);
        if let Some(reservation) = event.reservation() {
            self.reservations.insert(reservation.id.clone(), event.after().cloned());
        }
        if let Some(after) = event.after() {
            for link in after.after() {
                self.linked_to.entry(link.id.clone()).or_default().insert(after.id.clone());
            }
            if let Some(name) = after.order() {
                self.steps_of.entry(name.clone()).or_default().insert(after.id.clone());
            }
        }
    }

    /// Of the base's records and the drafted ones with these ids, those that are there now and are wanted, by id.
    fn as_drafted<'i>(
        &self,
        mut records: Vec<Arc<Reservation>>,
        drafted: impl Iterator<Item = &'i ReservationId>,
        is_wanted: impl Fn(&Reservation) -> bool,
    ) -> Vec<Arc<Reservation>> {
        let touched = records.extract_if(.., |record| self.reservations.contains_key(&record.id));
        let ids = BTreeSet::from_iter(touched.map(|record| record.id.clone()).chain(drafted.cloned()));
        let now = ids.iter().filter_map(|id| self.reservations.get(id)?.clone());
        records.extend(now.filter(|record| is_wanted(record)));
        records.sort_by(|a, b| a.id.cmp(&b.id));
        records
    }
}

impl View for Draft<'_> {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        self.schedules.get(name).map_or_else(|| self.base.schedule(name), Option::as_ref)
    }

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>> {
        self.reservations.get(id).map_or_else(|| self.base.reservation(id), Option::clone)
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        let mut names = self.base.select(selector);
        names.retain(|name| !self.schedules.contains_key(name));
        for resource in self.schedules.values().flatten().map(Schedule::resource) {
            if resource.lane.is_none() && selects(selector, &resource.labels) {
                names.push(resource.name.clone());
            }
        }
        names.sort();
        names
    }

    fn successors(&self, id: &ReservationId) -> Vec<Arc<Reservation>> {
        let added = self.linked_to.get(id).into_iter().flatten();
        self.as_drafted(self.base.successors(id), added, |record| record.after().iter().any(|link| link.id == *id))
    }

    fn order(&self, name: &OrderName) -> Vec<Arc<Reservation>> {
        let added = self.steps_of.get(name).into_iter().flatten();
        self.as_drafted(self.base.order(name), added, |record| record.order() == Some(name))
    }
}

impl Schedules for Draft<'_> {
    fn edit(&mut self, name: &ResourceName) -> Option<&mut Schedule> {
        self.schedules.entry(name.clone()).or_insert_with(|| self.base.schedule(name).cloned()).as_mut()
    }

    fn create(&mut self, schedule: Schedule) {
        self.schedules.insert(schedule.name().clone(), Some(schedule));
    }

    fn delete(&mut self, name: &ResourceName) {
        self.schedules.insert(name.clone(), None);
    }
}
