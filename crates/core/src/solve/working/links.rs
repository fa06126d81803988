//! What a task's links allow it while its neighbours are where they are.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{TaskIndex, WorkingSchedule};
use crate::base::time::Interval;
use crate::model::{Link, Reservation, ReservationId};

/// A task that another is linked to, and the times within which that lets the other work.
pub(in crate::solve) struct Neighbour<'a> {
    pub id: &'a ReservationId,
    pub leaves: Interval,
}

impl WorkingSchedule<'_> {
    /// The times within which a task's work must lie. Neighbours that are lifted set no bound; they keep to this task
    /// when they are placed.
    pub fn link_bounds(&self, task: TaskIndex) -> Interval {
        let limited = Interval { end: self.tasks[task].end_limit, ..Interval::ALWAYS };
        self.neighbours(task).iter().fold(limited, |bounds, Neighbour { leaves, .. }| {
            Interval::new(bounds.start.max(leaves.start), bounds.end.min(leaves.end))
        })
    }

    /// Those that have a place.
    pub fn neighbours(&self, task: TaskIndex) -> SmallVec<[Neighbour<'_>; 4]> {
        let own = &self.tasks[task];
        let mut neighbours = SmallVec::new();
        for link in &own.task.after {
            let leaves = |work| Interval { start: link.earliest_start(work), ..Interval::ALWAYS };
            neighbours.extend(self.work_of(&link.id).map(|work| Neighbour { id: &link.id, leaves: leaves(work) }));
        }
        for Link { id, lag } in self.links_to(task) {
            let leaves = |work: Interval| Interval { end: work.start - *lag, ..Interval::ALWAYS };
            neighbours.extend(self.work_of(id).map(|work| Neighbour { id, leaves: leaves(work) }));
        }
        neighbours
    }

    /// The links to a task, each with its owner's id.
    pub fn links_to(&self, task: TaskIndex) -> impl Iterator<Item = &Link> {
        let own = &self.tasks[task];
        let added = if self.linked_to.is_empty() { None } else { self.linked_to.get(&own.task.id) };
        own.later.iter().chain(added.into_iter().flatten())
    }

    /// The records of the tasks that are after one and have a place.
    pub fn placed_successors(&self, task: TaskIndex) -> Vec<Arc<Reservation>> {
        let record = |link: &Link| match self.find(&link.id) {
            Some(later) => self.tasks[later].placed.clone(),
            None => self.base.reservation(&link.id),
        };
        self.links_to(task).filter_map(record).collect()
    }

    /// Whether a task is after one that is known and has no place.
    pub fn waits_for_another(&self, task: TaskIndex) -> bool {
        let mut earlier = self.tasks[task].task.after.iter().filter_map(|link| self.find(&link.id));
        earlier.any(|other| self.tasks[other].placed.is_none())
    }

    pub(super) fn links_from_base_to(&self, id: &ReservationId) -> Vec<Link> {
        let mut links = Vec::new();
        for later in self.base.successors(id) {
            let own = later.after().iter().filter(|link| link.id == *id);
            links.extend(own.map(|link| Link { id: later.id.clone(), lag: link.lag }));
        }
        links
    }

    fn work_of(&self, id: &ReservationId) -> Option<Interval> {
        match self.find(id) {
            Some(task) => self.tasks[task].placed.as_ref().map(|placed| placed.interval()),
            None if self.is_relaxed => None,
            None => self.base.reservation(id).map(|held| held.interval()),
        }
    }
}
