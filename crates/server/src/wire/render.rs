//! From core types to wire messages.

use prost::Message;
use prost_types::{Duration, Timestamp};
use slotwise_core::base::time::{Interval, Span, Time};
use slotwise_core::ledger::{Ending, Event, Update};
use slotwise_core::model::refusal::Refusal;
use slotwise_core::model::{
    Calendar, Claim, Gaps, Lane, LaneKind, Link, Need, OrderName, Reservation, Resource, Revision, Shift, Slot, Task,
    Units,
};
use slotwise_core::rules::Answer;
use slotwise_proto::v1 as pb;

const MICROS_PER_SECOND: i64 = Span::SECOND.0;

fn seconds_and_nanos(micros: i64) -> (i64, i32) {
    (micros.div_euclid(MICROS_PER_SECOND), micros.rem_euclid(MICROS_PER_SECOND) as i32 * 1000)
}

pub fn time(time: Time) -> Timestamp {
    let (seconds, nanos) = seconds_and_nanos(time.0);
    Timestamp { seconds, nanos }
}

pub fn span(span: Span) -> Duration {
    let (seconds, nanos) = seconds_and_nanos(span.0);
    Duration { seconds, nanos }
}

pub fn interval(interval: Interval) -> pb::Interval {
    pb::Interval { start: Some(time(interval.start)), end: Some(time(interval.end)) }
}

fn intervals(intervals: &[Interval]) -> Vec<pb::Interval> {
    intervals.iter().copied().map(interval).collect()
}

/// The record of a dry run has no version.
fn version(version: Revision) -> u64 {
    if version == Revision::PENDING { 0 } else { version.0 }
}

fn claims(claims: &[Claim], gaps: &Gaps) -> Vec<pb::Claim> {
    let claim = |(index, claim): (usize, &Claim)| pb::Claim {
        resource: claim.resource.as_str().into(),
        units: Some(claim.units.get()),
        interval: Some(interval(claim.interval)),
        track: claim.track.map(|track| track.index()),
        gaps: intervals(gaps.of(index)),
    };
    claims.iter().enumerate().map(claim).collect()
}

fn links(links: &[Link]) -> Vec<pb::Link> {
    let link =
        |link: &Link| pb::Link { id: link.id.as_str().into(), lag: (link.lag > Span::ZERO).then(|| span(link.lag)) };
    links.iter().map(link).collect()
}

fn order(name: Option<&OrderName>) -> String {
    name.map_or_else(String::new, |name| name.as_str().into())
}

pub fn slot(slot: &Slot) -> pb::Slot {
    pb::Slot { interval: Some(interval(slot.interval)), claims: claims(&slot.claims, &slot.gaps) }
}

pub fn reservation(reservation: &Reservation) -> pb::Reservation {
    let details = reservation.details();
    pb::Reservation {
        id: reservation.id.as_str().into(),
        interval: Some(interval(reservation.interval())),
        claims: claims(reservation.claims(), &details.gaps),
        priority: reservation.priority,
        labels: reservation.labels().clone(),
        expires_at: reservation.expires_at().map(time),
        task: reservation.task().map(|own| task(own)),
        version: version(reservation.version),
        after: links(&details.after),
        order: order(details.order.as_ref()),
        pausable: details.pausable,
        pinned_task: details.pinned_task.as_ref().map(|own| Box::new(task(own))),
    }
}

/// The move that an event is, if it is one.
pub fn moved(event: &Event) -> Option<pb::Move> {
    let Event::Updated { how: Update::Moved, before, after } = event else { return None };
    Some(pb::Move {
        id: after.id.as_str().into(),
        before: Some(slot(&before.slot())),
        after: Some(slot(&after.slot())),
        version: version(before.version),
    })
}

fn task(task: &Task) -> pb::Task {
    pb::Task {
        id: task.id.as_str().into(),
        duration: Some(span(task.duration)),
        windows: intervals(&task.windows),
        needs: task.needs.iter().map(need).collect(),
        priority: task.priority,
        step: task.grid.map(|grid| span(grid.step)),
        step_origin: task.grid.filter(|grid| grid.origin != Time(0)).map(|grid| time(grid.origin)),
        labels: task.labels.clone(),
        after: links(&task.after),
        order: order(task.order.as_ref()),
        due: task.due.map(time),
        weight: Some(task.weight).filter(|weight| *weight != 1),
        pausable: task.pausable,
        step_from_opening: task.step_from_opening,
    }
}

fn need(need: &Need) -> pb::Need {
    let options = need.options.iter().map(|option| pb::Candidate {
        resource: option.resource.as_str().into(),
        windows: intervals(&option.windows),
        setup: option.setup.map(span),
        teardown: option.teardown.map(span),
        duration: option.duration.map(span),
    });
    pb::Need {
        resources: need.resources.iter().map(|name| name.as_str().into()).collect(),
        selector: need.selector.clone(),
        options: options.collect(),
        count: Some(need.count).filter(|count| *count != 1),
        units: Some(need.units.get()).filter(|units| *units != 1),
        setup: (need.setup > Span::ZERO).then(|| span(need.setup)),
        teardown: (need.teardown > Span::ZERO).then(|| span(need.teardown)),
    }
}

pub fn resource(resource: &Resource) -> pb::Resource {
    let down = resource.down.iter().map(|outage| pb::Outage {
        interval: Some(interval(outage.interval)),
        units: outage.units.map(Units::get),
        // No longer id gets into a resource.
        id: outage.id.parse().unwrap_or_default(),
    });
    pb::Resource {
        name: resource.name.as_str().into(),
        capacity: Some(resource.capacity.get()),
        labels: resource.labels.clone(),
        up: intervals(&resource.up),
        calendar: resource.calendar.as_ref().map(calendar),
        down: down.collect(),
        allocator: resource.lane.map(lane),
        version: version(resource.version),
    }
}

fn calendar(calendar: &Calendar) -> pb::Calendar {
    let shifts = calendar.shifts.iter().cloned().map(|Shift { rrule, start, end, first_day, last_day }| pb::Shift {
        rrule,
        start,
        end,
        first_day,
        last_day,
    });
    pb::Calendar {
        time_zone: calendar.time_zone.clone(),
        first_day: calendar.first_day.clone(),
        last_day: calendar.last_day.clone(),
        shifts: shifts.collect(),
        closed_days: calendar.closed_days.clone(),
    }
}

fn lane(lane: Lane) -> pb::Allocator {
    use pb::allocator::{Aligned, FixedWindow, Kind, Online};
    let kind = match lane.kind {
        LaneKind::FixedWindow { duration, window } => {
            Kind::FixedWindow(FixedWindow { duration: Some(span(duration)), window: Some(span(window)) })
        }
        LaneKind::Aligned { duration } => Kind::Aligned(Aligned { duration: Some(span(duration)) }),
        LaneKind::Online => Kind::Online(Online {}),
    };
    pb::Allocator { kind: Some(kind), reduction: lane.reduction }
}

/// Watchers do not see a lane's own bookkeeping.
pub fn event(event: &Event) -> Option<pb::Event> {
    let (kind, described) = match event {
        Event::ResourcePut(new) => (pb::EventKind::ResourcePut, Some(new)),
        Event::ResourceDeleted(old) => (pb::EventKind::ResourceDeleted, Some(old)),
        Event::Booked(_) => (pb::EventKind::Reserved, None),
        Event::Updated { how: Update::Moved, .. } => (pb::EventKind::Moved, None),
        Event::Updated { how: Update::Confirmed, .. } => (pb::EventKind::Confirmed, None),
        Event::Updated { how: Update::Pinned, .. } => (pb::EventKind::Pinned, None),
        Event::Updated { how: Update::Edited, .. } => (pb::EventKind::Updated, None),
        Event::Ended { how: Ending::Released, .. } => (pb::EventKind::Released, None),
        Event::Ended { how: Ending::Expired, .. } => (pb::EventKind::Expired, None),
        Event::Ended { how: Ending::Evicted, .. } => (pb::EventKind::Evicted, None),
        Event::Ended { how: Ending::Pruned, .. } => (pb::EventKind::Pruned, None),
        Event::Arrived { .. } => return None,
    };
    let reservation = event.reservation().map(|record| reservation(record));
    Some(pb::Event { kind: kind.into(), reservation, resource: described.map(|record| resource(record)) })
}

pub fn refusal(refusal: &Refusal) -> pb::Refusal {
    let unit_seconds = |unit_micros: i128| unit_micros as f64 / MICROS_PER_SECOND as f64;
    let blockers = refusal.blockers.iter().map(|blocker| pb::Blocker {
        resource: blocker.resource.as_str().into(),
        interval: Some(interval(blocker.interval)),
        reservation_ids: blocker.reservations.iter().map(|id| id.as_str().into()).collect(),
        down: blocker.down,
    });
    let overload = refusal.overload.as_ref().map(|overload| pb::Overload {
        resources: overload.resources.iter().map(|name| name.as_str().into()).collect(),
        interval: Some(interval(overload.interval)),
        required: unit_seconds(overload.required),
        offered: unit_seconds(overload.offered),
        task_ids: overload.tasks.iter().map(|id| id.as_str().into()).collect(),
    });
    pb::Refusal {
        blockers: blockers.collect(),
        next_fit: refusal.next_fit.map(interval),
        proven: refusal.proven,
        overload,
        truncated: refusal.truncated,
        task_ids: refusal.tasks.iter().map(|id| id.as_str().into()).collect(),
        advice: refusal.cause.as_ref().map(ToString::to_string).unwrap_or_default(),
    }
}

/// Halves a refusal's longest list until it takes at most `bytes`, or all are empty.
pub fn trim_refusal(refusal: &mut pb::Refusal, bytes: usize) {
    while refusal.encoded_len() > bytes {
        refusal.truncated = true;
        let blocker_count = refusal.blockers.len();
        let overload =
            refusal.overload.iter_mut().flat_map(|overload| [&mut overload.resources, &mut overload.task_ids]);
        let lists = refusal
            .blockers
            .iter_mut()
            .map(|blocker| &mut blocker.reservation_ids)
            .chain(overload)
            .chain([&mut refusal.task_ids]);
        match lists.max_by_key(|list| list.len()).filter(|list| !list.is_empty() && list.len() >= blocker_count) {
            Some(longest) => longest.truncate(longest.len() / 2),
            None if blocker_count > 0 => refusal.blockers.truncate(blocker_count / 2),
            None if !refusal.advice.is_empty() => refusal.advice.clear(),
            None => return,
        }
    }
}

/// `event` is the operation's own.
pub fn outcome(event: Option<&Event>, answer: &Answer, revision: Revision) -> pb::Outcome {
    let resource = match (event, answer) {
        (Some(Event::ResourcePut(resource)), _) | (_, Answer::KeptResource(resource)) => Some(self::resource(resource)),
        _ => None,
    };
    let reservation = event.and_then(Event::reservation).or(answer.reservation());
    pb::Outcome {
        reservation: reservation.map(|reservation| self::reservation(reservation)),
        resource: resource.map(Box::new),
        revision: revision.0,
        replayed: matches!(answer, Answer::Replayed(_)),
        ..Default::default()
    }
}
