//! Events that have yet to reach an index of reservations.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Event, ReservationIndex};
use crate::model::{Reservation, ReservationId};

/// Tiny under test, so that small logs reach it.
const MAX_BYTES: usize = if cfg!(test) { 1 << 10 } else { 16 << 20 };

/// However often some events change a reservation, the index then sees one change at most.
#[derive(Default)]
pub(super) struct Deferred {
    positions: HashMap<ReservationId, usize>,
    /// In the order of their first events, so that ids which ascend reach the index that way.
    changes: Vec<NetChange>,
    /// Those of the changes, and of the records that the index keeps alive until it has them.
    bytes: usize,
}

struct NetChange {
    before: Option<Arc<Reservation>>,
    after: Option<Arc<Reservation>>,
}

impl Deferred {
    /// The record that `index` would have after the events so far.
    pub fn get<'a>(&'a self, id: &ReservationId, index: &'a ReservationIndex) -> Option<&'a Arc<Reservation>> {
        match self.positions.get(id) {
            Some(position) => self.changes[*position].after.as_ref(),
            None => index.get(id),
        }
    }

    pub fn push(&mut self, id: &ReservationId, event: &Event) {
        let position = *self.positions.entry(id.clone()).or_insert_with(|| {
            self.bytes += size_of::<NetChange>() + event.before().map_or(0, |record| record.record_footprint());
            self.changes.push(NetChange { before: event.before().cloned(), after: None });
            self.changes.len() - 1
        });
        let change = &mut self.changes[position];
        change.after = event.after().cloned();
        if change.before.is_none() && change.after.is_none() {
            self.positions.remove(id);
        }
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= MAX_BYTES
    }

    pub fn apply_to(self, index: &mut ReservationIndex) {
        drop(self.positions);
        for NetChange { before, after } in self.changes {
            index.replace(before.as_ref(), after.as_ref());
        }
    }
}
