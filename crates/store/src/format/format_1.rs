//! What format 1 can hold. A cluster keeps to it for as long as one of its nodes reads no other.

use std::sync::Arc;

use slotwise_core::ledger::{Event, Ledger, Update};
use slotwise_core::model::{Reservation, Resource};

use super::{encode, messages as stored};

/// Leaves out what the calls of format 1 have since come to record besides, and says whether format 1 holds the rest.
pub fn reduce(events: &mut [Event]) -> bool {
    events.iter_mut().all(|event| match event {
        Event::ResourcePut(resource) => holds_resource(resource),
        Event::Booked(reservation) => reduce_reservation(reservation),
        Event::Updated { how, before, after } => {
            // In a batch, this may be what an earlier event left.
            reduce_reservation(before) && reduce_reservation(after) && *how != Update::Edited
        }
        Event::Ended { reservation, .. } => reduce_reservation(reservation),
        Event::ResourceDeleted(_) | Event::Arrived { .. } => true,
    })
}

pub(crate) fn holds(ledger: &Ledger) -> bool {
    ledger.schedules.values().all(|schedule| holds_resource(schedule.resource()))
        && ledger.reservations.iter().all(|reservation| holds_reservation(reservation))
}

fn reduce_reservation(reservation: &mut Arc<Reservation>) -> bool {
    if reservation.details().pinned_task.is_some() {
        *reservation = Arc::new(Reservation::clone(reservation).with_details(|details| details.pinned_task = None));
    }
    holds_reservation(reservation)
}

fn holds_resource(resource: &Resource) -> bool {
    let stored::Resource {
        name: _,
        capacity: _,
        labels: _,
        up: _,
        calendar,
        down,
        lane: _,
        version: _,
        latest_arrival: _,
    } = encode::resource(resource, None);
    let mut shifts = calendar.iter().flat_map(|calendar| &calendar.shifts);
    down.iter().all(|stored::Outage { interval: _, units: _, id }| id.is_empty())
        && shifts.all(|stored::Shift { rrule: _, start: _, end: _, first_day, last_day }| {
            first_day.is_empty() && last_day.is_empty()
        })
}

fn holds_reservation(reservation: &Reservation) -> bool {
    // Format 1 has none of the details.
    !reservation.has_details() && reservation.task().is_none_or(|task| holds_task(&encode::task(task)))
}

fn holds_task(task: &stored::Task) -> bool {
    let stored::Task { duration: _, windows: _, needs, step: _, step_origin: _, due, weight, step_from_opening } = task;
    let mut options = needs.iter().flat_map(|need| &need.options);
    due.is_none()
        && weight.is_none()
        && !step_from_opening
        && options
            .all(|stored::Candidate { resource: _, windows: _, setup: _, teardown: _, duration }| duration.is_none())
}
