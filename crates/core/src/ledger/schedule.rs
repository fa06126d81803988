//! One resource with everything booked on it.

use std::sync::Arc;

use super::lane::LaneIndex;
use crate::base::time::{Direction, Interval, Time};
use crate::base::timeline::Timeline;
use crate::base::uptime::UpTime;
use crate::ledger::holders::{Holder, Holders};
use crate::model::error::{Error, Result};
use crate::model::{LaneKind, Reservation, Resource, ResourceName};

/// A clone is an O(1) snapshot.
#[derive(Clone)]
pub struct Schedule {
    resource: Arc<Resource>,
    supply: Timeline,
    free: Timeline,
    holders: Holders,
    /// Behind a pointer, so that ordinary resources pay one word for it.
    lane_index: Option<Arc<LaneIndex>>,
    latest_arrival: Option<Time>,
}

/// A stretch over which a resource's capacity and use are both constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    pub interval: Interval,
    pub capacity: i64,
    pub used: i64,
}

impl Schedule {
    /// Builds the trees in bulk. Every reservation must claim the resource.
    pub fn new(resource: Arc<Resource>, reservations: Vec<Arc<Reservation>>, latest_arrival: Option<Time>) -> Schedule {
        let supply = resource.supply();
        let holdings = reservations.iter().flat_map(|reservation| reservation.holdings_on(&resource.name));
        let used = holdings.map(|holding| (holding.interval, -holding.units));
        let free = Timeline::from_levels(supply.levels(Interval::ALWAYS).chain(used));
        let holders = Holders::new(reservations.into_iter().map(|held| holder(held, &resource.name)).collect());
        let lane_index = LaneIndex::new(&resource, &supply, &holders, latest_arrival).map(Arc::new);
        Schedule { resource, supply, free, holders, lane_index, latest_arrival }
    }

    pub fn resource(&self) -> &Arc<Resource> {
        &self.resource
    }

    pub fn name(&self) -> &ResourceName {
        &self.resource.name
    }

    /// The units that exist at each time, booked or not.
    pub fn supply(&self) -> &Timeline {
        &self.supply
    }

    /// When it has at least one unit up, as far as that lies `within`.
    pub fn up_time(&self, within: Interval) -> UpTime {
        UpTime::new(self.supply.levels(within).filter(|(_, units)| *units > 0).map(|(over, _)| over))
    }

    /// The end of its last up-time.
    pub fn up_until(&self) -> Time {
        self.supply.short_until(Direction::Backward, Time::MAX, 1)
    }

    /// The units that are free at each time.
    pub fn free(&self) -> &Timeline {
        &self.free
    }

    pub fn holders(&self) -> &Holders {
        &self.holders
    }

    pub(crate) fn lane_index(&self) -> Option<&LaneIndex> {
        self.lane_index.as_deref()
    }

    /// Checks, in O(1), that a schedule which was built from stored records is no lane or keeps to its lane's rules.
    pub fn check_lane(&self) -> Result<()> {
        match self.lane_index() {
            Some(LaneIndex::Unsound) => {
                Err(Error::lane_rule(self.name(), "is a lane, but its stored reservations break its rules"))
            }
            _ => Ok(()),
        }
    }

    /// On an online lane, the latest start that was ever offered to it.
    pub fn latest_arrival(&self) -> Option<Time> {
        self.latest_arrival
    }

    /// Capacity and use throughout `within`, in order.
    pub fn profile(&self, within: Interval) -> impl Iterator<Item = Segment> + '_ {
        self.supply.levels(within).flat_map(|(over, capacity)| {
            self.free.levels(over).map(move |(interval, free)| Segment { interval, capacity, used: capacity - free })
        })
    }

    /// Takes the reservation's claims on this resource, whether or not they fit.
    pub fn book(&mut self, reservation: &Arc<Reservation>) {
        for holding in reservation.holdings_on(&self.resource.name) {
            self.free.add(holding.interval, -holding.units);
        }
        self.holders.insert(holder(reservation.clone(), &self.resource.name));
        if let Some(index) = &mut self.lane_index {
            Arc::make_mut(index).book(reservation);
        }
    }

    /// Gives back what [`Schedule::book`] took.
    pub fn unbook(&mut self, reservation: &Reservation) {
        for holding in reservation.holdings_on(&self.resource.name) {
            self.free.add(holding.interval, holding.units);
        }
        self.holders.remove(held_interval(reservation, &self.resource.name).start, &reservation.id);
        if let Some(index) = &mut self.lane_index {
            Arc::make_mut(index).unbook(reservation);
        }
    }

    /// Replaces the resource's description and keeps its bookings, whether or not they still fit.
    pub fn redefine(&mut self, resource: Arc<Resource>) {
        let supply = resource.supply();
        let old = self.supply.levels(Interval::ALWAYS).map(|(over, level)| (over, -level));
        let difference = Timeline::from_levels(supply.levels(Interval::ALWAYS).chain(old));
        for (over, change) in difference.levels(Interval::ALWAYS).filter(|(_, change)| *change != 0) {
            self.free.add(over, change);
        }
        if resource.lane.is_none_or(|lane| lane.kind != LaneKind::Online) {
            self.latest_arrival = None;
        }
        if (resource.lane, resource.capacity) != (self.resource.lane, self.resource.capacity) {
            self.lane_index = LaneIndex::new(&resource, &supply, &self.holders, self.latest_arrival).map(Arc::new);
        }
        (self.resource, self.supply) = (resource, supply);
    }

    pub(crate) fn note_arrival(&mut self, start: Time) {
        self.latest_arrival = self.latest_arrival.max(Some(start));
    }
}

fn holder(reservation: Arc<Reservation>, resource: &ResourceName) -> Holder {
    Holder { interval: held_interval(&reservation, resource), reservation }
}

/// Claims all contain their reservation's interval, so together they cover their hull.
fn held_interval(reservation: &Reservation, resource: &ResourceName) -> Interval {
    reservation.claims_on(resource).fold(reservation.interval(), |hull, claim| hull.hull(claim.interval))
}
