//! Constructors for the messages that programs build most.

use std::time::Duration;

use prost_types::Timestamp;

use crate::v1::{Claim, Interval, Link, Need, ReserveRequest, Resource, Task};

impl Interval {
    /// From `start` up to, but not including, `end`. Either may be a `SystemTime`.
    pub fn new(start: impl Into<Timestamp>, end: impl Into<Timestamp>) -> Interval {
        Interval { start: Some(start.into()), end: Some(end.into()) }
    }
}

impl Resource {
    /// A resource of one unit that is always up.
    pub fn named(name: impl Into<String>) -> Resource {
        Resource { name: name.into(), ..Default::default() }
    }
}

impl Claim {
    /// One unit of a resource.
    pub fn of(resource: impl Into<String>) -> Claim {
        Claim { resource: resource.into(), ..Default::default() }
    }
}

impl ReserveRequest {
    /// One unit of each resource.
    pub fn new(
        id: impl Into<String>,
        interval: Interval,
        resources: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let claims = resources.into_iter().map(Claim::of).collect();
        ReserveRequest { id: id.into(), interval: Some(interval), claims, ..Default::default() }
    }
}

impl Need {
    /// One unit of any one of these resources.
    pub fn one_of(resources: impl IntoIterator<Item = impl Into<String>>) -> Need {
        Need { resources: resources.into_iter().map(Into::into).collect(), ..Default::default() }
    }

    /// One unit of any one resource that has this label.
    pub fn labelled(key: impl Into<String>, value: impl Into<String>) -> Need {
        Need { selector: [(key.into(), value.into())].into(), ..Default::default() }
    }
}

impl Link {
    /// To the end of a reservation or task, with no lag.
    pub fn to(id: impl Into<String>) -> Link {
        Link { id: id.into(), lag: None }
    }
}

impl Task {
    /// Makes tasks the steps of an order, each after the one before it. A step without an id gets the order's name and
    /// its number, as in `gearbox-2`. One that is already linked to the step before it keeps that link and its lag.
    pub fn sequence(order: impl Into<String>, steps: impl IntoIterator<Item = Task>) -> Vec<Task> {
        let order = order.into();
        let mut tasks: Vec<Task> = Vec::new();
        for mut step in steps {
            if step.id.is_empty() {
                step.id = format!("{order}-{}", tasks.len() + 1);
            }
            if let Some(previous) = tasks.last()
                && step.after.iter().all(|link| link.id != previous.id)
            {
                step.after.push(Link::to(&previous.id));
            }
            tasks.push(Task { order: order.clone(), ..step });
        }
        tasks
    }

    /// A task with one window.
    pub fn new(
        id: impl Into<String>,
        duration: Duration,
        window: Interval,
        needs: impl IntoIterator<Item = Need>,
    ) -> Task {
        // One too long to send becomes one that the server refuses as too long.
        let duration = duration.try_into().unwrap_or(prost_types::Duration { seconds: i64::MAX, nanos: 0 });
        let needs = needs.into_iter().collect();
        Task { id: id.into(), duration: Some(duration), windows: vec![window], needs, ..Default::default() }
    }
}
