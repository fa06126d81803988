//! From stored messages to core types. Anyone can make a backup with valid checksums, so nothing is taken on trust.

use std::sync::Arc;

use slotwise_core::base::time::{Interval, Span, Time};
use slotwise_core::model::fingerprint::Fingerprint;
use slotwise_core::model::{
    Calendar, CandidateTerms, Claim, Gaps, Grid, Lane, LaneKind, Link, Need, Outage, Reservation, Resource,
    ResourceName, Revision, Shift, Slot, Task, Track, Units, validate,
};

use super::messages as stored;
use crate::{Error, Result};

pub fn time(micros: i64) -> Result<Time> {
    Time(micros).checked().ok_or_else(|| Error::damaged("a time is out of range"))
}

/// Saturates, so that what is out of range reaches validation as such.
fn interval(stored: &stored::Interval) -> Interval {
    Interval::new(Time(stored.start), Time(stored.start.saturating_add(stored.length)))
}

fn intervals(stored: &[stored::Interval]) -> Vec<Interval> {
    stored.iter().map(interval).collect()
}

fn units(stored: u32) -> Result<Units> {
    Units::new(stored).ok_or_else(|| Error::damaged("a number of units is zero"))
}

pub fn resource(stored: stored::Resource) -> Result<Arc<Resource>> {
    let outage = |own: &stored::Outage| {
        Ok(Outage { id: own.id.clone(), interval: interval(&own.interval), units: own.units.map(units).transpose()? })
    };
    let resource = Resource {
        name: stored.name.as_str().into(),
        capacity: units(stored.capacity)?,
        labels: stored.labels,
        up: intervals(&stored.up),
        calendar: stored.calendar.map(calendar),
        down: stored.down.iter().map(outage).collect::<Result<_>>()?,
        lane: stored.lane.map(lane),
        version: Revision(stored.version),
    };
    validate::resource(&resource).map_err(|error| error.under("resource"))?;
    Ok(Arc::new(resource))
}

fn calendar(stored: stored::Calendar) -> Calendar {
    let stored::Calendar { time_zone, first_day, last_day, shifts, closed_days, expanded } = stored;
    let shifts = shifts
        .into_iter()
        .map(|stored::Shift { rrule, start, end, first_day, last_day }| Shift {
            rrule,
            start,
            end,
            first_day,
            last_day,
        })
        .collect();
    Calendar { time_zone, first_day, last_day, shifts, closed_days, expanded: intervals(&expanded) }
}

fn lane(stored: stored::Lane) -> Lane {
    let kind = match (stored.duration.map(Span), stored.window.map(Span)) {
        (Some(duration), Some(window)) => LaneKind::FixedWindow { duration, window },
        (Some(duration), None) => LaneKind::Aligned { duration },
        (None, _) => LaneKind::Online,
    };
    Lane { kind, reduction: stored.reduction }
}

/// `known` gives the name of an existing resource, so that all its claims share one string.
pub fn reservation(
    stored: stored::Reservation,
    known: impl Fn(&str) -> Option<ResourceName>,
) -> Result<Arc<Reservation>> {
    let work = interval(&stored.interval);
    let claim = |claim: &stored::Claim| {
        let (start, end) = (work.start.0.saturating_sub(claim.setup), work.end.0.saturating_add(claim.teardown));
        Ok(Claim {
            resource: known(&claim.resource).ok_or_else(|| Error::damaged("a claim is on an unknown resource"))?,
            units: units(claim.units)?,
            interval: Interval::new(Time(start), Time(end)),
            track: claim.track.map(Track::new),
        })
    };
    let mut slot = Slot::new(work, stored.claims.iter().map(claim).collect::<Result<_>>()?);
    if stored.claims.iter().any(|claim| !claim.gaps.is_empty()) {
        slot.gaps = Gaps::new(stored.claims.iter().map(|claim| intervals(&claim.gaps)).collect());
    }
    let mut reservation = Reservation::new(stored.id.as_str().into(), slot, Fingerprint(stored.fingerprint));
    (reservation.priority, reservation.version) = (stored.priority, Revision(stored.version));
    // Most have none of what follows, and a restart may decode millions.
    if !stored.labels.is_empty() || stored.expires_at.is_some() {
        reservation = reservation.with_labels(stored.labels).with_expiry(stored.expires_at.map(Time));
    }
    if !stored.after.is_empty() || stored.order.is_some() || stored.pausable || stored.is_updated {
        reservation = reservation.with_details(|details| {
            details.after =
                stored.after.iter().map(|link| Link { id: link.id.as_str().into(), lag: Span(link.lag) }).collect();
            details.order = stored.order.as_deref().map(Into::into);
            (details.pausable, details.is_updated) = (stored.pausable, stored.is_updated);
        });
    }
    if let Some(stored) = stored.task {
        let task = task(*stored, &reservation)?;
        reservation = reservation.with_task(Some(Arc::new(task)));
    }
    if let Some(stored) = stored.pinned_task {
        let task = task(*stored, &reservation)?;
        reservation = reservation.with_details(|details| details.pinned_task = Some(Arc::new(task)));
    }
    let is_on_lane = reservation.lane().is_some();
    if is_on_lane && reservation.has_details() {
        return Err(Error::damaged(format!(
            "{:?} is on a lane, and has fields that a lane does not allow",
            reservation.id
        )));
    }
    validate::reservation(&reservation).map_err(|error| error.under("reservation"))?;
    Ok(Arc::new(reservation))
}

fn task(stored: stored::Task, owner: &Reservation) -> Result<Task> {
    Ok(Task {
        id: owner.id.clone(),
        duration: Span(stored.duration),
        windows: intervals(&stored.windows),
        needs: stored.needs.into_iter().map(need).collect::<Result<_>>()?,
        priority: owner.priority,
        grid: stored.step.map(|step| Grid { step: Span(step), origin: Time(stored.step_origin) }),
        labels: owner.labels().clone(),
        after: owner.after().to_vec(),
        order: owner.order().cloned(),
        due: stored.due.map(Time),
        weight: stored.weight.unwrap_or(1),
        pausable: owner.details().pausable,
        step_from_opening: stored.step_from_opening,
    })
}

fn need(stored: stored::Need) -> Result<Need> {
    let options = stored.options.iter().map(|option| CandidateTerms {
        resource: option.resource.as_str().into(),
        windows: intervals(&option.windows),
        setup: option.setup.map(Span),
        teardown: option.teardown.map(Span),
        duration: option.duration.map(Span),
    });
    Ok(Need {
        resources: stored.resources.iter().map(|name| name.as_str().into()).collect(),
        selector: stored.selector,
        options: options.collect(),
        count: stored.count,
        units: units(stored.units)?,
        setup: Span(stored.setup),
        teardown: Span(stored.teardown),
    })
}
