//! Work whose time and resources Slotwise chooses.

use super::{Labels, OrderName, ReservationId, ResourceName, Units};
use crate::base::time::{Interval, Span, Time};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Task {
    pub id: ReservationId,
    pub duration: Span,
    /// It runs inside one of them. Empty only if every candidate has windows of its own.
    pub windows: Vec<Interval>,
    /// All at once, each on resources of its own.
    pub needs: Vec<Need>,
    pub priority: i32,
    pub grid: Option<Grid>,
    pub labels: Labels,
    /// It starts only once these have ended.
    pub after: Vec<Link>,
    /// The tasks of one order are placed all or none, and evicted together.
    pub order: Option<OrderName>,
    pub due: Option<Time>,
    /// What each tick past `due` counts.
    pub weight: u32,
    /// Whether it waits while a resource is not up. Its duration then counts working time.
    pub pausable: bool,
    /// Whether the grid's steps count from each opening of its first resource.
    pub step_from_opening: bool,
}

/// At least `lag` passes between the end of the reservation `id` and the start of the link's owner.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub id: ReservationId,
    pub lag: Span,
}

/// The times `origin` plus a multiple of `step`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Grid {
    pub step: Span,
    pub origin: Time,
}

/// `count` distinct resources out of the union of `resources`, `selector` and `options`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Need {
    pub resources: Vec<ResourceName>,
    /// Empty: it selects nothing.
    pub selector: Labels,
    pub options: Vec<CandidateTerms>,
    pub count: u32,
    pub units: Units,
    pub setup: Span,
    pub teardown: Span,
}

/// A resource with terms of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CandidateTerms {
    pub resource: ResourceName,
    /// These narrow the task's.
    pub windows: Vec<Interval>,
    pub setup: Option<Span>,
    pub teardown: Option<Span>,
    /// Replaces the task's.
    pub duration: Option<Span>,
}

impl Task {
    /// A task with one window that needs one unit of any one of `resources`.
    pub fn simple(id: ReservationId, duration: Span, window: Interval, resources: Vec<ResourceName>) -> Task {
        let needs = vec![Need::one_of(resources)];
        Task {
            id,
            duration,
            windows: vec![window],
            needs,
            priority: 0,
            grid: None,
            labels: Labels::new(),
            after: Vec::new(),
            order: None,
            due: None,
            weight: 1,
            pausable: false,
            step_from_opening: false,
        }
    }

    /// Whether its end, or its steps, depend on which resources it takes.
    pub fn has_variants(&self) -> bool {
        self.pausable || self.step_from_opening || self.needs.iter().any(Need::has_durations)
    }

    /// What it costs to end then: its weight for each tick past its due time.
    pub fn lateness(&self, end: Time) -> i128 {
        self.due.map_or(0, |due| i128::from((end - due).0.max(0)) * i128::from(self.weight))
    }
}

impl Need {
    pub fn one_of(resources: Vec<ResourceName>) -> Need {
        Need {
            resources,
            selector: Labels::new(),
            options: Vec::new(),
            count: 1,
            units: Units::ONE,
            setup: Span::ZERO,
            teardown: Span::ZERO,
        }
    }

    pub fn has_durations(&self) -> bool {
        self.options.iter().any(|option| option.duration.is_some())
    }

    /// The resources that it gives by name.
    pub fn named(&self) -> impl Iterator<Item = &ResourceName> {
        self.resources.iter().chain(self.options.iter().map(|option| &option.resource))
    }
}

impl Grid {
    /// The last grid time at or before `time`.
    pub fn floor(self, time: Time) -> Time {
        time - Span((time - self.origin).0.rem_euclid(self.step.0))
    }

    /// The first grid time at or after `time`.
    pub fn ceil(self, time: Time) -> Time {
        self.floor(time + self.step - Span::TICK)
    }
}
