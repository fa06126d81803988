//! A resource as its owner describes it.

use super::{Labels, ResourceName, Revision, Units};
use crate::base::time::{Interval, Span, merged};
use crate::base::timeline::Timeline;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Resource {
    pub name: ResourceName,
    pub capacity: Units,
    pub labels: Labels,
    /// Up-time besides the calendar's. With neither, the resource is always up.
    pub up: Vec<Interval>,
    pub calendar: Option<Calendar>,
    pub down: Vec<Outage>,
    pub lane: Option<Lane>,
    pub version: Revision,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outage {
    /// Empty if it has none.
    pub id: String,
    pub interval: Interval,
    /// Absent: all of them.
    pub units: Option<Units>,
}

/// Recurring shifts. The core reads only `expanded`, so that a new time-zone database cannot change stored up-time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Calendar {
    pub time_zone: String,
    pub first_day: String,
    pub last_day: String,
    pub shifts: Vec<Shift>,
    pub closed_days: Vec<String>,
    pub expanded: Vec<Interval>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shift {
    pub rrule: String,
    pub start: String,
    pub end: String,
    /// Empty for the calendar's own.
    pub first_day: String,
    pub last_day: String,
}

/// The specialised allocator that runs a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lane {
    pub kind: LaneKind,
    /// Whether several units are run as one, on shortened tasks.
    pub reduction: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LaneKind {
    FixedWindow { duration: Span, window: Span },
    Aligned { duration: Span },
    Online,
}

impl Outage {
    /// One without an id.
    pub fn new(interval: Interval, units: Option<Units>) -> Outage {
        Outage { id: String::new(), interval, units }
    }
}

impl Resource {
    /// An ordinary resource that is always up.
    pub fn new(name: ResourceName, capacity: Units) -> Resource {
        Resource {
            name,
            capacity,
            labels: Labels::new(),
            up: Vec::new(),
            calendar: None,
            down: Vec::new(),
            lane: None,
            version: Revision::PENDING,
        }
    }

    /// When it is up, outages aside, in order.
    pub fn hours(&self) -> Vec<Interval> {
        match &self.calendar {
            None if self.up.is_empty() => vec![Interval::ALWAYS],
            None => merged(self.up.clone()),
            Some(calendar) => merged([self.up.as_slice(), &calendar.expanded].concat()),
        }
    }

    /// The units that exist at each time: the capacity during its hours, less the outages, and never below zero.
    pub fn supply(&self) -> Timeline {
        let up = self.hours().into_iter().map(|interval| (interval, self.capacity.level()));
        let down = self.down.iter().map(|outage| (outage.interval, -outage.units.unwrap_or(self.capacity).level()));
        let net = Timeline::from_levels(up.chain(down));
        Timeline::from_levels(net.levels(Interval::ALWAYS).filter(|(_, level)| *level > 0))
    }
}
