//! A booking of units of one or more resources.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Claim, Claims, Labels, ReservationId, ResourceName, Revision, Slot, Task, slot};
use crate::base::time::{Interval, Time};
use crate::model::fingerprint::Fingerprint;

/// Never edited once shared: a change makes a new record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reservation {
    pub id: ReservationId,
    pub interval: Interval,
    /// Each contains `interval`. Those of a task are in the order of its needs.
    pub claims: Claims,
    pub priority: i32,
    pub version: Revision,
    /// Of the request that created it.
    pub fingerprint: Fingerprint,
    /// Boxed, because most reservations have none of this and there may be millions.
    extras: Option<Box<Extras>>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Extras {
    labels: Labels,
    expires_at: Option<Time>,
    task: Option<Arc<Task>>,
}

impl Reservation {
    /// A fixed, confirmed reservation of priority zero.
    pub fn new(id: ReservationId, slot: Slot, fingerprint: Fingerprint) -> Reservation {
        let Slot { interval, claims } = slot;
        Reservation { id, interval, claims, priority: 0, version: Revision::PENDING, fingerprint, extras: None }
    }

    /// A movable reservation for a task.
    pub fn of_task(task: Arc<Task>, slot: Slot, fingerprint: Fingerprint) -> Reservation {
        let reservation =
            Reservation { priority: task.priority, ..Reservation::new(task.id.clone(), slot, fingerprint) };
        reservation.with_labels(task.labels.clone()).with_task(Some(task))
    }

    /// The start of the next version of this record.
    pub fn revised(&self) -> Reservation {
        Reservation { version: Revision::PENDING, ..self.clone() }
    }

    pub fn moved_to(&self, slot: Slot) -> Reservation {
        Reservation { interval: slot.interval, claims: slot.claims, ..self.revised() }
    }

    pub fn with_labels(self, labels: Labels) -> Reservation {
        self.with_extras(|extras| extras.labels = labels)
    }

    pub fn with_expiry(self, expires_at: Option<Time>) -> Reservation {
        self.with_extras(|extras| extras.expires_at = expires_at)
    }

    pub fn with_task(self, task: Option<Arc<Task>>) -> Reservation {
        self.with_extras(|extras| extras.task = task)
    }

    fn with_extras(mut self, edit: impl FnOnce(&mut Extras)) -> Reservation {
        let mut extras = self.extras.take().map(|extras| *extras).unwrap_or_default();
        edit(&mut extras);
        self.extras = (extras != Extras::default()).then(|| Box::new(extras));
        self
    }

    pub fn labels(&self) -> &Labels {
        static NONE: Labels = Labels::new();
        self.extras.as_ref().map_or(&NONE, |extras| &extras.labels)
    }

    /// Set while it is a hold.
    pub fn expires_at(&self) -> Option<Time> {
        self.extras.as_ref()?.expires_at
    }

    /// Set while allocators may move it.
    pub fn task(&self) -> Option<&Arc<Task>> {
        self.extras.as_ref()?.task.as_ref()
    }

    pub fn slot(&self) -> Slot {
        Slot { interval: self.interval, claims: self.claims.clone() }
    }

    /// From the start of its first claim to the end of its last.
    pub fn extent(&self) -> Interval {
        slot::extent(self.interval, &self.claims)
    }

    /// Its claims on one resource.
    pub fn claims_on<'a>(&'a self, resource: &'a ResourceName) -> impl Iterator<Item = &'a Claim> {
        self.claims.iter().filter(move |claim| claim.resource == *resource)
    }

    /// The resources that it claims, each once.
    pub fn resources(&self) -> SmallVec<[&ResourceName; 2]> {
        let mut names: SmallVec<_> = self.claims.iter().map(|claim| &claim.resource).collect();
        names.sort_unstable();
        names.dedup();
        names
    }
}
