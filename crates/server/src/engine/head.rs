//! What spans all of a namespace's shards, and what a call looks up there before it locks them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parking_lot::Mutex;
use slotwise_core::ledger::schedule::Schedule;
use slotwise_core::ledger::{Change, Event, Events, Ledger, ReservationIndex, ResourceIndex, View};
use slotwise_core::model::{Labels, OrderName, Reservation, ReservationId, ResourceName, Revision};
use smallvec::SmallVec;

use super::cut::{OpenCuts, are_same};
use super::locking::{Locked, Scope, lock};

/// It is locked only for moments: to look things up, and to claim ids and a revision in one step.
#[derive(Default)]
pub struct Head {
    pub revision: Revision,
    pub resources: ResourceIndex,
    pub reservations: ReservationIndex,
    /// The last revision that put or deleted a resource.
    redefined_at: Revision,
    pub open_cuts: OpenCuts,
    /// The resources that are kept for the search whose turn it is.
    pub kept_for_turn: BTreeSet<ResourceName>,
}

impl Head {
    /// Both indexes, without any schedule.
    pub fn indexes(&self) -> Ledger {
        let (resources, reservations) = (self.resources.clone(), self.reservations.clone());
        Ledger { revision: self.revision, resources, reservations, schedules: BTreeMap::new() }
    }

    /// Trades its revision and indexes for the ledger's.
    pub fn swap(&mut self, ledger: &mut Ledger) {
        std::mem::swap(&mut self.revision, &mut ledger.revision);
        std::mem::swap(&mut self.resources, &mut ledger.resources);
        std::mem::swap(&mut self.reservations, &mut ledger.reservations);
        self.redefined_at = self.revision;
    }

    pub fn advance(&mut self, events: Events) -> Arc<Change> {
        self.revision = self.revision.next();
        let change = Change::new(self.revision, events);
        for event in &change.events {
            self.reservations.apply(event);
            if matches!(event, Event::ResourcePut(_) | Event::ResourceDeleted(_)) {
                self.resources.apply(event);
                self.redefined_at = self.revision;
            }
        }
        Arc::new(change)
    }

    pub fn keeps_for_turn(&self, events: &[Event]) -> bool {
        !self.kept_for_turn.is_empty()
            && events.iter().flat_map(Event::resources).any(|name| self.kept_for_turn.contains(name))
    }
}

/// An id, and its record if it has one.
type Known<'a> = (&'a ReservationId, Option<Arc<Reservation>>);

type Records = BTreeMap<ReservationId, Arc<Reservation>>;

/// What a scope's ids and selectors stood for at one revision.
pub struct LookUp<'a> {
    revision: Revision,
    /// In order of id.
    records: SmallVec<[Known<'a>; 1]>,
    /// Those that the records are linked to, if the scope follows links.
    linked: Option<Records>,
    orders: Vec<(&'a OrderName, Vec<Arc<Reservation>>)>,
    selections: BTreeMap<&'a Labels, Vec<ResourceName>>,
}

impl<'a> LookUp<'a> {
    pub fn of(scope: &Scope<'a>, head: &Mutex<Head>) -> LookUp<'a> {
        let mut records: SmallVec<[_; 1]> = scope.ids.iter().map(|id| (*id, None)).collect();
        records.sort_unstable_by_key(|(id, _)| *id);
        let head = lock(head);
        for (id, record) in &mut records {
            *record = head.reservations.get(id).cloned();
        }
        let linked = scope.follows_links.then(|| {
            linked_to(&head.reservations, &records).map(|record| (record.id.clone(), record.clone())).collect()
        });
        let orders =
            scope.orders.iter().map(|name| (*name, head.reservations.order(name).cloned().collect())).collect();
        let mut look_up = LookUp { revision: head.revision, records, linked, orders, selections: BTreeMap::new() };
        if !scope.selectors.is_empty() {
            let resources = head.resources.clone();
            drop(head);
            for selector in &scope.selectors {
                look_up.selections.entry(selector).or_insert_with(|| resources.select(selector));
            }
        }
        look_up
    }

    /// Those that its records hold, and those that its selectors match.
    pub fn resources(&self) -> impl Iterator<Item = &ResourceName> {
        let records =
            self.records.iter().flat_map(|(_, record)| record).chain(self.linked.iter().flat_map(Records::values));
        let claims = records.flat_map(|record| record.claims());
        claims.map(|claim| &claim.resource).chain(self.selections.values().flatten())
    }

    pub fn has_records(&self) -> bool {
        self.records.iter().any(|(_, record)| record.is_some())
    }

    /// Whether it would come out the same now, and the `missing` resources still do not exist.
    pub fn still_holds(&self, head: &Head, missing: &[&ResourceName]) -> bool {
        if head.revision == self.revision {
            return true;
        }
        let is_current =
            |(id, record): &Known<'_>| head.reservations.get(id).map(Arc::as_ptr) == record.as_ref().map(Arc::as_ptr);
        let has_same_resources = || {
            missing.iter().all(|name| head.resources.get(name.as_str()).is_none())
                && self.selections.iter().all(|(selector, names)| head.resources.select(selector) == *names)
        };
        let has_same_links = |known: &Records| {
            let is_known =
                |record: &Arc<Reservation>| known.get(&record.id).is_some_and(|own| Arc::ptr_eq(own, record));
            linked_to(&head.reservations, &self.records).all(is_known)
                && known.keys().all(|id| head.reservations.get(id).is_some_and(is_known))
        };
        self.records.iter().all(is_current)
            && self.linked.as_ref().is_none_or(has_same_links)
            && self.orders.iter().all(|(name, steps)| are_same(head.reservations.order(name), steps))
            && (head.redefined_at <= self.revision || has_same_resources())
    }
}

fn linked_to<'i>(index: &'i ReservationIndex, records: &'i [Known<'_>]) -> impl Iterator<Item = &'i Arc<Reservation>> {
    records.iter().flat_map(|(_, record)| record).flat_map(|record| {
        record.after().iter().filter_map(|link| index.get(&link.id)).chain(index.successors(&record.id))
    })
}

/// Shows the locked resources, and of the reservations and selectors only the scope's. The other reservations on those
/// resources are reached through their holders.
pub struct LockedView<'a, 'l, 's> {
    pub locked: &'a Locked<'l>,
    pub look_up: &'a LookUp<'s>,
    pub head: &'a Mutex<Head>,
}

impl View for LockedView<'_, '_, '_> {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        self.locked.schedule(name)
    }

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>> {
        let records = &self.look_up.records;
        match records.binary_search_by(|(own, _)| (*own).cmp(id)) {
            Ok(position) => records[position].1.clone(),
            Err(_) => self.look_up.linked.as_ref()?.get(id).cloned(),
        }
    }

    /// They cannot change while the reservation's own resources are locked.
    fn successors(&self, id: &ReservationId) -> Vec<Arc<Reservation>> {
        // An id that was free when it was looked up may have been taken since, which the commit will notice.
        let records = &self.look_up.records;
        let was_free = records.binary_search_by(|(own, _)| (*own).cmp(id)).is_ok_and(|at| records[at].1.is_none());
        if was_free || self.look_up.linked.as_ref().is_some_and(Records::is_empty) {
            return Vec::new();
        }
        lock(self.head).reservations.successors(id).cloned().collect()
    }

    fn order(&self, name: &OrderName) -> Vec<Arc<Reservation>> {
        let known = self.look_up.orders.iter().find(|(own, _)| *own == name);
        known.map(|(_, steps)| steps.clone()).expect("a decision uses only its scope's orders")
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        self.look_up.selections.get(selector).expect("a decision uses only its scope's selectors").clone()
    }
}
