//! The definitions, tick by tick, sharing no code with the algorithms.

use crate::base::time::{Interval, Time};
use crate::ledger::Ledger;
use crate::model::{Claim, Claims, Need, Reservation, Resource, Slot, Task};

fn covers(interval: Interval, tick: i64) -> bool {
    interval.start.0 <= tick && tick < interval.end.0
}

pub fn supply_at(resource: &Resource, tick: i64) -> i64 {
    let is_up = resource.up.is_empty() || resource.up.iter().any(|up| covers(*up, tick));
    let outages = resource.down.iter().filter(|outage| covers(outage.interval, tick));
    let lost: i64 = outages.map(|outage| outage.units.unwrap_or(resource.capacity).level()).sum();
    if is_up { (resource.capacity.level() - lost).max(0) } else { 0 }
}

pub fn free_at<'a>(resource: &Resource, claims: impl IntoIterator<Item = &'a Claim>, tick: i64) -> i64 {
    let held = claims.into_iter().filter(|claim| claim.resource == resource.name && covers(claim.interval, tick));
    supply_at(resource, tick) - held.map(|claim| claim.units.level()).sum::<i64>()
}

/// Whether `new` fits beside `held` on the ledger's resources.
pub fn fits(ledger: &Ledger, held: &[Claim], new: &[Claim]) -> bool {
    new.iter().all(|claim| {
        let resource = ledger.resources.get(claim.resource.as_str()).unwrap();
        (claim.interval.start.0..claim.interval.end.0).all(|tick| free_at(resource, held.iter().chain(new), tick) >= 0)
    })
}

pub fn claims_of<'a>(reservations: impl IntoIterator<Item = &'a std::sync::Arc<Reservation>>) -> Vec<Claim> {
    reservations.into_iter().flat_map(|reservation| reservation.claims().iter().cloned()).collect()
}

/// Every slot with a start in `starts` that the task's own terms allow, whatever is booked.
pub fn allowed_slots(ledger: &Ledger, task: &Task, starts: Interval) -> Vec<Slot> {
    let mut slots = Vec::new();
    for start in starts.start.0..starts.end.0 {
        let interval = Interval::starting(Time(start), task.duration);
        let on_grid = task.grid.is_none_or(|grid| (start - grid.origin.0) % grid.step.0 == 0);
        if !on_grid || !inside(&task.windows, interval) {
            continue;
        }
        let mut partial = vec![Claims::new()];
        for need in &task.needs {
            let possible = possible_claims(ledger, need, interval);
            for _ in 0..need.count {
                let extend = |claims: Claims| {
                    let unused = possible.iter().filter(|new| claims.iter().all(|old| old.resource != new.resource));
                    unused.map(|new| claims.iter().chain([new]).cloned().collect()).collect::<Vec<Claims>>()
                };
                partial = partial.into_iter().flat_map(extend).collect();
            }
        }
        slots.extend(partial.into_iter().map(|claims| Slot::new(interval, claims)));
    }
    slots
}

fn inside(windows: &[Interval], interval: Interval) -> bool {
    windows.is_empty() || windows.iter().any(|window| window.start <= interval.start && interval.end <= window.end)
}

fn possible_claims(ledger: &Ledger, need: &Need, interval: Interval) -> Vec<Claim> {
    let mut claims = Vec::new();
    for resource in ledger.resources.after("").filter(|resource| resource.lane.is_none()) {
        let mut add = |setup, teardown| {
            let interval = Interval::new(interval.start - setup, interval.end + teardown);
            claims.push(Claim { resource: resource.name.clone(), units: need.units, interval, track: None });
        };
        let options: Vec<_> = need.options.iter().filter(|option| option.resource == resource.name).collect();
        let selected =
            !need.selector.is_empty() && need.selector.iter().all(|(k, v)| resource.labels.get(k) == Some(v));
        if options.is_empty() && (selected || need.resources.contains(&resource.name)) {
            add(need.setup, need.teardown);
        }
        for option in options.into_iter().filter(|option| inside(&option.windows, interval)) {
            add(option.setup.unwrap_or(need.setup), option.teardown.unwrap_or(need.teardown));
        }
    }
    claims
}
