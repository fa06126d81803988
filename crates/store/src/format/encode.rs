//! From core types to stored messages.

use slotwise_core::base::time::{Interval, Time};
use slotwise_core::ledger::{Ending, Event, Update};
use slotwise_core::model::{Calendar, Lane, LaneKind, Need, Reservation, Resource, Shift, Task, Units};

use super::messages::{self as stored, Kind};

fn interval(interval: &Interval) -> stored::Interval {
    stored::Interval { start: interval.start.0, length: interval.length().0 }
}

fn intervals(intervals: &[Interval]) -> Vec<stored::Interval> {
    intervals.iter().map(interval).collect()
}

pub fn event(event: &Event) -> stored::Event {
    let kind = match event {
        Event::ResourcePut(new) => Kind::ResourcePut(Box::new(resource(new, None))),
        Event::ResourceDeleted(old) => Kind::ResourceDeleted(old.name.as_str().into()),
        Event::Booked(new) => Kind::Booked(reservation(new)),
        Event::Updated { how: Update::Moved, after, .. } => Kind::Moved(reservation(after)),
        Event::Updated { how: Update::Confirmed, after, .. } => Kind::Confirmed(reservation(after)),
        Event::Updated { how: Update::Pinned, after, .. } => Kind::Pinned(reservation(after)),
        Event::Updated { how: Update::Edited, after, .. } => Kind::Edited(reservation(after)),
        Event::Ended { how, reservation } => {
            let id = reservation.id.as_str().into();
            match how {
                Ending::Released => Kind::Released(id),
                Ending::Expired => Kind::Expired(id),
                Ending::Evicted => Kind::Evicted(id),
                Ending::Pruned => Kind::Pruned(id),
            }
        }
        Event::Arrived { resource, start } => {
            Kind::Arrived(stored::Arrival { resource: resource.as_str().into(), start: start.0 })
        }
    };
    stored::Event { kind: Some(kind) }
}

pub fn resource(resource: &Resource, latest_arrival: Option<Time>) -> stored::Resource {
    let down = resource.down.iter().map(|outage| stored::Outage {
        interval: interval(&outage.interval),
        units: outage.units.map(Units::get),
        id: outage.id.clone(),
    });
    stored::Resource {
        name: resource.name.as_str().into(),
        capacity: resource.capacity.get(),
        labels: resource.labels.clone(),
        up: intervals(&resource.up),
        calendar: resource.calendar.clone().map(calendar),
        down: down.collect(),
        lane: resource.lane.map(lane),
        version: resource.version.0,
        latest_arrival: latest_arrival.map(|time| time.0),
    }
}

fn calendar(calendar: Calendar) -> stored::Calendar {
    let Calendar { time_zone, first_day, last_day, shifts, closed_days, expanded } = calendar;
    let shifts = shifts
        .into_iter()
        .map(|Shift { rrule, start, end, first_day, last_day }| stored::Shift {
            rrule,
            start,
            end,
            first_day,
            last_day,
        })
        .collect();
    stored::Calendar { time_zone, first_day, last_day, shifts, closed_days, expanded: intervals(&expanded) }
}

fn lane(lane: Lane) -> stored::Lane {
    let (duration, window) = match lane.kind {
        LaneKind::FixedWindow { duration, window } => (Some(duration.0), Some(window.0)),
        LaneKind::Aligned { duration } => (Some(duration.0), None),
        LaneKind::Online => (None, None),
    };
    stored::Lane { duration, window, reduction: lane.reduction }
}

pub fn reservation(reservation: &Reservation) -> stored::Reservation {
    let details = reservation.details();
    let claims = reservation.claims().iter().enumerate().map(|(index, claim)| stored::Claim {
        resource: claim.resource.as_str().into(),
        units: claim.units.get(),
        setup: (reservation.interval().start - claim.interval.start).0,
        teardown: (claim.interval.end - reservation.interval().end).0,
        track: claim.track.map(|track| track.index()),
        gaps: intervals(details.gaps.of(index)),
    });
    stored::Reservation {
        id: reservation.id.as_str().into(),
        interval: interval(&reservation.interval()),
        claims: claims.collect(),
        priority: reservation.priority,
        labels: reservation.labels().clone(),
        expires_at: reservation.expires_at().map(|time| time.0),
        task: reservation.task().map(|own| Box::new(task(own))),
        version: reservation.version.0,
        fingerprint: reservation.fingerprint.0,
        after: details.after.iter().map(|link| stored::Link { id: link.id.as_str().into(), lag: link.lag.0 }).collect(),
        order: details.order.as_ref().map(|name| name.as_str().into()),
        pausable: details.pausable,
        pinned_task: details.pinned_task.as_ref().map(|own| Box::new(task(own))),
        is_updated: details.is_updated,
    }
}

pub fn task(task: &Task) -> stored::Task {
    stored::Task {
        duration: task.duration.0,
        windows: intervals(&task.windows),
        needs: task.needs.iter().map(need).collect(),
        step: task.grid.map(|grid| grid.step.0),
        step_origin: task.grid.map_or(0, |grid| grid.origin.0),
        due: task.due.map(|time| time.0),
        weight: Some(task.weight).filter(|weight| *weight != 1),
        step_from_opening: task.step_from_opening,
    }
}

fn need(need: &Need) -> stored::Need {
    let options = need.options.iter().map(|option| stored::Candidate {
        resource: option.resource.as_str().into(),
        windows: intervals(&option.windows),
        setup: option.setup.map(|span| span.0),
        teardown: option.teardown.map(|span| span.0),
        duration: option.duration.map(|span| span.0),
    });
    stored::Need {
        resources: need.resources.iter().map(|name| name.as_str().into()).collect(),
        selector: need.selector.clone(),
        options: options.collect(),
        count: need.count,
        units: need.units.get(),
        setup: need.setup.0,
        teardown: need.teardown.0,
    }
}
