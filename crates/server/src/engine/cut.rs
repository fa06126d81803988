//! A consistent cut of a namespace that costs nothing for the resources which nobody asks for.
//!
//! A resource is read from its shard when it is first wanted. Until then, the first writer to change it leaves each open
//! cut the schedule as it was. So a cut also knows exactly what has happened since it was taken.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Weak};

use elsa::FrozenMap;
use parking_lot::Mutex;
use slotwise_core::ledger::schedule::Schedule;
use slotwise_core::ledger::{Event, Ledger, View};
use slotwise_core::model::{Labels, OrderName, Reservation, ReservationId, ResourceName, Revision};

use super::locking::{Locked, Shards, lock};

/// How much has happened to what a search looked at, from the least to the most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Drift {
    /// Nothing, so it would decide the same again.
    #[default]
    None,
    /// Time was taken, and none given back. What could not be done still cannot, so its proofs and bounds hold.
    Tightened,
    /// There may be room that it did not see.
    Loosened,
    /// Its events no longer apply.
    Conflict,
}

/// What writers have done since one cut was taken.
#[derive(Default)]
pub struct Changes(Mutex<HashMap<ResourceName, Changed>>);

struct Changed {
    /// `None` if the resource did not exist.
    before: Option<Schedule>,
    drift: Drift,
}

#[derive(Default)]
pub struct OpenCuts(Vec<Weak<Changes>>);

impl OpenCuts {
    pub fn open(&mut self) -> Arc<Changes> {
        self.0.retain(|changes| changes.strong_count() > 0);
        let changes = Arc::default();
        self.0.push(Arc::downgrade(&changes));
        changes
    }

    pub fn all(&mut self) -> Vec<Arc<Changes>> {
        self.0.retain(|changes| changes.strong_count() > 0);
        self.0.iter().filter_map(Weak::upgrade).collect()
    }
}

impl Changes {
    /// To be called before the events are applied to the locked shards.
    pub fn note(&self, events: &[Event], locked: &Locked<'_>) {
        let mut changes = self.0.lock();
        for event in events {
            let drift = if event.only_takes() { Drift::Tightened } else { Drift::Loosened };
            for name in event.resources() {
                let first = || Changed { before: locked.schedule(name).cloned(), drift };
                let changed = changes.entry(name.clone()).or_insert_with(first);
                changed.drift = changed.drift.max(drift);
            }
        }
    }

    /// To be called before a namespace is replaced whole, for each resource that it has or is about to have.
    pub fn note_replaced(&self, name: &ResourceName, schedule: Option<&Schedule>) {
        let first = || Changed { before: schedule.cloned(), drift: Drift::Conflict };
        self.0.lock().entry(name.clone()).or_insert_with(first).drift = Drift::Conflict;
    }
}

/// A view of one revision, which notes what it is asked.
pub struct Cut<'a> {
    shards: &'a Shards,
    /// Without schedules.
    indexes: Ledger,
    changes: Arc<Changes>,
    schedules: FrozenMap<ResourceName, Box<Option<Schedule>>>,
    asked: RefCell<Asked>,
}

#[derive(Default)]
pub struct Asked {
    pub resources: Vec<ResourceName>,
    pub ids: BTreeSet<ReservationId>,
    pub selections: BTreeMap<Labels, Vec<ResourceName>>,
}

impl<'a> Cut<'a> {
    /// `changes` must have been opened under the same lock of the head at which `indexes` were read.
    pub(super) fn new(shards: &'a Shards, indexes: Ledger, changes: Arc<Changes>) -> Cut<'a> {
        Cut { shards, indexes, changes, schedules: FrozenMap::new(), asked: RefCell::default() }
    }

    pub fn revision(&self) -> Revision {
        self.indexes.revision
    }

    /// All of the namespace.
    pub fn into_ledger(self) -> Ledger {
        let names = self.indexes.resources.after("").map(|resource| &resource.name);
        let schedules = names.filter_map(|name| Some((name.clone(), self.read(name)?))).collect();
        Ledger { schedules, ..self.indexes }
    }

    /// What it has been asked since the last call.
    pub(super) fn take_asked(&self) -> Asked {
        self.asked.take()
    }

    /// The resources on which a writer could change what it said.
    pub(super) fn resources_of(&self, asked: &Asked) -> Vec<ResourceName> {
        let records = asked.ids.iter().filter_map(|id| self.indexes.reservations.get(id));
        let held = records.flat_map(|record| record.claims()).map(|claim| &claim.resource);
        held.chain(&asked.resources).chain(asked.selections.values().flatten()).cloned().collect()
    }

    /// How far `now` has drifted from what it said. All that was asked must be locked there.
    pub(super) fn drift(&self, asked: &Asked, now: &dyn View) -> Drift {
        let is_same_record =
            |id| self.indexes.reservations.get(id).map(Arc::as_ptr) == now.reservation(id).as_ref().map(Arc::as_ptr);
        if !asked.ids.iter().all(is_same_record) {
            return Drift::Conflict;
        }
        let has_same_candidates = asked.selections.iter().all(|(selector, names)| now.select(selector) == *names);
        let changes = self.changes.0.lock();
        let on_resources = asked.resources.iter().filter_map(|name| changes.get(name)).map(|changed| changed.drift);
        on_resources.chain((!has_same_candidates).then_some(Drift::Loosened)).max().unwrap_or_default()
    }

    /// Whether the reservations that the events change have the same successors in `now`, and those that they end the same
    /// order.
    pub(super) fn has_same_ties(&self, events: &[Event], now: &dyn View) -> bool {
        let then = &self.indexes.reservations;
        events
            .iter()
            .filter_map(Event::before)
            .all(|record| are_same(then.successors(&record.id), &now.successors(&record.id)))
            && ended_orders(events).into_iter().all(|name| are_same(then.order(name), &now.order(name)))
    }

    /// Notes records that it has found by something other than their ids.
    fn noted(&self, records: Vec<Arc<Reservation>>) -> Vec<Arc<Reservation>> {
        self.asked.borrow_mut().ids.extend(records.iter().map(|record| record.id.clone()));
        records
    }

    /// Whether `now` describes the resource as it did, or likewise lacks it.
    pub(super) fn has_same_resource(&self, name: &ResourceName, now: &dyn View) -> bool {
        let then = self.indexes.resources.get(name.as_str());
        then.map(Arc::as_ptr) == now.schedule(name).map(|schedule| Arc::as_ptr(schedule.resource()))
    }

    fn read(&self, name: &ResourceName) -> Option<Schedule> {
        self.indexes.resources.get(name.as_str())?;
        let shard = self.shards.get(name);
        // While the shard is locked, no writer is between noting a change and making it.
        let current = shard.as_ref().map(|shard| lock(shard));
        match self.changes.0.lock().get(name) {
            Some(changed) => changed.before.clone(),
            None => current?.clone(),
        }
    }
}

impl View for Cut<'_> {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        let known = self.schedules.get(name).unwrap_or_else(|| {
            self.asked.borrow_mut().resources.push(name.clone());
            self.schedules.insert(name.clone(), Box::new(self.read(name)))
        });
        known.as_ref()
    }

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>> {
        self.asked.borrow_mut().ids.insert(id.clone());
        self.indexes.reservation(id)
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        let mut asked = self.asked.borrow_mut();
        asked.selections.entry(selector.clone()).or_insert_with(|| self.indexes.select(selector)).clone()
    }

    fn successors(&self, id: &ReservationId) -> Vec<Arc<Reservation>> {
        self.noted(self.indexes.successors(id))
    }

    fn order(&self, name: &OrderName) -> Vec<Arc<Reservation>> {
        self.noted(self.indexes.order(name))
    }
}

/// The orders of which some events end a step.
pub(super) fn ended_orders(events: &[Event]) -> BTreeSet<&OrderName> {
    events.iter().filter(|event| event.after().is_none()).filter_map(|event| event.before()?.order()).collect()
}

/// Whether two lists have the very same records.
pub(super) fn are_same<'r>(one: impl Iterator<Item = &'r Arc<Reservation>>, other: &[Arc<Reservation>]) -> bool {
    one.map(Arc::as_ptr).eq(other.iter().map(Arc::as_ptr))
}
