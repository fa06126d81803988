//! How changes alter the memory that a ledger takes.

use std::collections::BTreeMap;

use super::{Event, Ledger, View};

/// The footprints of the records that some events add to a ledger, and of those that they remove or replace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Turnover {
    pub added: usize,
    pub removed: usize,
}

impl Turnover {
    /// `view` shows the ledger before the events.
    pub fn of(events: &[Event], view: &dyn View) -> Turnover {
        let mut turnover = Turnover::default();
        // The footprint that each resource has after the events so far, if they touched it.
        let mut redefined = BTreeMap::new();
        for event in events {
            turnover.added += event.after().map_or(0, |record| record.footprint());
            turnover.removed += event.before().map_or(0, |record| record.footprint());
            let (name, footprint) = match event {
                Event::ResourcePut(resource) => (&resource.name, resource.footprint()),
                Event::ResourceDeleted(resource) => (&resource.name, 0),
                _ => continue,
            };
            let original = || view.schedule(name).map_or(0, |schedule| schedule.resource().footprint());
            turnover.added += footprint;
            turnover.removed += redefined.insert(name, footprint).unwrap_or_else(original);
        }
        turnover
    }
}

impl Ledger {
    /// The memory that it takes if it shares nothing with another. This visits every record.
    pub fn footprint(&self) -> usize {
        let resources = self.schedules.values().map(|schedule| schedule.resource().footprint());
        resources.chain(self.reservations.in_any_order().map(|reservation| reservation.footprint())).sum()
    }
}
