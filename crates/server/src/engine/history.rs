//! A namespace's recent changes, for watchers.

use std::collections::VecDeque;
use std::sync::Arc;

use slotwise_core::ledger::{Change, Event};
use slotwise_core::model::Revision;
use slotwise_proto::v1::ErrorReason;

use crate::fault::{Fault, Result};

/// A large event counts as several, so that one limit bounds both the number and the memory.
const WEIGHT_PER_EVENT: usize = 1 << 10;

/// Consecutive durable changes, the last of which is the latest.
pub struct History {
    /// The revision before the first.
    floor: Revision,
    /// Each with the number of events that it counts as.
    changes: VecDeque<(Arc<Change>, usize)>,
    events: usize,
    max_events: usize,
}

impl History {
    pub fn new(max_events: usize) -> History {
        History { floor: Revision(0), changes: VecDeque::new(), events: 0, max_events }
    }

    pub fn latest(&self) -> Revision {
        Revision(self.floor.0 + self.changes.len() as u64)
    }

    pub fn restart_at(&mut self, floor: Revision) {
        *self = History { floor, ..History::new(self.max_events) };
    }

    /// Returns how many events the changes count as.
    pub fn extend(&mut self, changes: impl IntoIterator<Item = Arc<Change>>) -> usize {
        let mut fresh = 0;
        for change in changes {
            if change.revision != self.latest().next() {
                self.restart_at(Revision(change.revision.0 - 1));
            }
            let events =
                change.events.len().max(change.events.iter().map(Event::weight).sum::<usize>() / WEIGHT_PER_EVENT);
            self.changes.push_back((change, events));
            self.events += events;
            fresh += events;
        }
        fresh
    }

    /// The `fresh` events do not count yet, so that one huge commit cannot push out what live watchers are reading.
    pub fn trim(&mut self, fresh: usize) {
        let keep = self.max_events.saturating_add(fresh);
        while let Some((_, events)) = self.changes.pop_front_if(|(_, events)| self.events - *events >= keep) {
            (self.floor, self.events) = (self.floor.next(), self.events - events);
        }
    }

    pub fn change_after(&self, revision: Revision) -> Result<Option<Arc<Change>>> {
        let Some(index) = revision.0.checked_sub(self.floor.0) else {
            let (asked, floor) = (revision.0, self.floor.0);
            let message =
                format!("the changes after revision {asked} are no longer kept, only those after {floor}: list again");
            return Err(Fault::new(ErrorReason::HistoryGone, message));
        };
        Ok(usize::try_from(index).ok().and_then(|index| self.changes.get(index)).map(|(change, _)| change.clone()))
    }
}
