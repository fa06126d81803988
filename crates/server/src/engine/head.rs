//! What spans all of a namespace's shards, and what a call looks up there before it locks them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parking_lot::Mutex;
use slotwise_core::ledger::schedule::Schedule;
use slotwise_core::ledger::{Change, Event, Events, Ledger, ReservationIndex, ResourceIndex, View};
use slotwise_core::model::{Labels, Reservation, ReservationId, ResourceName, Revision};
use smallvec::SmallVec;

use super::cut::OpenCuts;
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

/// What a scope's ids and selectors stood for at one revision.
pub struct LookUp<'a> {
    revision: Revision,
    /// In order of id.
    records: SmallVec<[Known<'a>; 1]>,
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
        let mut look_up = LookUp { revision: head.revision, records, selections: BTreeMap::new() };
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
        let claims = self.records.iter().flat_map(|(_, record)| record).flat_map(|record| &record.claims);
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
        self.records.iter().all(is_current) && (head.redefined_at <= self.revision || has_same_resources())
    }
}

/// Shows the locked resources, and of the reservations and selectors only the scope's. The other reservations on those
/// resources are reached through their holders.
pub struct LockedView<'a, 'l, 's> {
    pub locked: &'a Locked<'l>,
    pub look_up: &'a LookUp<'s>,
}

impl View for LockedView<'_, '_, '_> {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        self.locked.schedule(name)
    }

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>> {
        let records = &self.look_up.records;
        let (_, record) = &records[records.binary_search_by(|(own, _)| (*own).cmp(id)).ok()?];
        record.clone()
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        self.look_up.selections.get(selector).expect("a decision uses only its scope's selectors").clone()
    }
}
