//! Changes are outcomes, never requests: applying one involves no choice.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::base::time::Time;
use crate::ledger::schedule::Schedule;
use crate::model::{Reservation, Resource, ResourceName, Revision};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    ResourcePut(Arc<Resource>),
    ResourceDeleted(Arc<Resource>),
    Booked(Arc<Reservation>),
    Updated {
        how: Update,
        before: Arc<Reservation>,
        after: Arc<Reservation>,
    },
    Ended {
        how: Ending,
        reservation: Arc<Reservation>,
    },
    /// An interval was offered to an online lane, whether or not it got in.
    Arrived {
        resource: ResourceName,
        start: Time,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    Moved,
    Confirmed,
    Pinned,
    /// Its labels, priority, expiry, terms or links changed, but not its place.
    Edited,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Released,
    Expired,
    Evicted,
    Pruned,
}

pub type Events = SmallVec<[Event; 1]>;

/// What a call would change, and what else its reply needs. It is committed only once it has passed the rules' check.
#[derive(Debug)]
pub struct Decision<T> {
    /// None, if the call finds its work already done.
    pub events: Events,
    pub answer: T,
}

/// The events of one revision. Capacity is respected after the last, but need not be between them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub revision: Revision,
    pub events: Events,
}

/// Wherever schedules are kept.
pub trait Schedules {
    fn edit(&mut self, name: &ResourceName) -> Option<&mut Schedule>;
    fn create(&mut self, schedule: Schedule);
    fn delete(&mut self, name: &ResourceName);
}

impl<T> Decision<T> {
    pub fn unchanged(answer: T) -> Self {
        Decision { events: Events::new(), answer }
    }

    pub fn single(event: Event, answer: T) -> Self {
        Decision { events: Events::from_buf([event]), answer }
    }
}

impl Change {
    /// Gives the events' new records `revision` as their version.
    pub fn new(revision: Revision, mut events: Events) -> Change {
        let number = |reservation: &mut Arc<Reservation>| {
            if reservation.version == Revision::PENDING {
                Arc::make_mut(reservation).version = revision;
            }
        };
        for event in &mut events {
            match event {
                Event::ResourcePut(resource) => Arc::make_mut(resource).version = revision,
                Event::Booked(reservation) | Event::Ended { reservation, .. } => number(reservation),
                Event::Updated { before, after, .. } => [before, after].into_iter().for_each(number),
                Event::ResourceDeleted(_) | Event::Arrived { .. } => {}
            }
        }
        Change { revision, events }
    }
}

impl Event {
    pub fn updated(how: Update, before: Arc<Reservation>, after: Reservation) -> Event {
        Event::Updated { how, before, after: Arc::new(after) }
    }

    pub fn evicted(reservation: Arc<Reservation>) -> Event {
        Event::Ended { how: Ending::Evicted, reservation }
    }

    /// The record that this event takes away.
    pub fn before(&self) -> Option<&Arc<Reservation>> {
        match self {
            Event::Updated { before: reservation, .. } | Event::Ended { reservation, .. } => Some(reservation),
            _ => None,
        }
    }

    /// The record that this event leaves.
    pub fn after(&self) -> Option<&Arc<Reservation>> {
        match self {
            Event::Updated { after: reservation, .. } | Event::Booked(reservation) => Some(reservation),
            _ => None,
        }
    }

    /// The latest record of the reservation that this event is about.
    pub fn reservation(&self) -> Option<&Arc<Reservation>> {
        self.after().or(self.before())
    }

    /// Whether it gives back no time, and frees no task to move.
    pub fn only_takes(&self) -> bool {
        match self {
            Event::Booked(_) | Event::Arrived { .. } => true,
            Event::Updated { how, .. } => matches!(how, Update::Confirmed | Update::Pinned),
            Event::ResourcePut(_) | Event::ResourceDeleted(_) | Event::Ended { .. } => false,
        }
    }

    /// Roughly how many bytes its records take.
    pub fn weight(&self) -> usize {
        match self {
            Event::ResourcePut(resource) | Event::ResourceDeleted(resource) => resource.weight(),
            _ => self.reservation().map_or(size_of::<Event>(), |reservation| reservation.weight()),
        }
    }

    /// Every resource that this event touches, perhaps more than once.
    pub fn resources(&self) -> impl Iterator<Item = &ResourceName> {
        let own = match self {
            Event::ResourcePut(resource) | Event::ResourceDeleted(resource) => Some(&resource.name),
            Event::Arrived { resource, .. } => Some(resource),
            _ => None,
        };
        let claims = self.before().into_iter().chain(self.after()).flat_map(|reservation| reservation.claims());
        own.into_iter().chain(claims.map(|claim| &claim.resource))
    }

    /// The one way in which schedules change, for live writes, drafts and replay alike.
    ///
    /// # Panics
    /// If a resource that the event needs is missing: no decision makes such an event.
    pub fn apply_to(&self, schedules: &mut impl Schedules) {
        const EXISTS: &str = "an event names only resources that exist";
        match self {
            Event::ResourcePut(resource) => match schedules.edit(&resource.name) {
                Some(schedule) => schedule.redefine(resource.clone()),
                None => schedules.create(Schedule::new(resource.clone(), Vec::new(), None)),
            },
            Event::ResourceDeleted(resource) => schedules.delete(&resource.name),
            Event::Arrived { resource, start } => schedules.edit(resource).expect(EXISTS).note_arrival(*start),
            Event::Booked(_) | Event::Updated { .. } | Event::Ended { .. } => {
                if let Some(before) = self.before() {
                    for name in before.resources() {
                        schedules.edit(name).expect(EXISTS).unbook(before);
                    }
                }
                if let Some(after) = self.after() {
                    for name in after.resources() {
                        schedules.edit(name).expect(EXISTS).book(after);
                    }
                }
            }
        }
    }
}
