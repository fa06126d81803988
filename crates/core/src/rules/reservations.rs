//! The life of a reservation.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Answer, check_version};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::{Decision, Ending, Event, Events, Update, View};
use crate::model::error::{Error, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Claim, Claims, Labels, Reservation, ReservationId, ResourceName, Revision, Slot};

#[derive(Clone, Debug)]
pub struct Reserve {
    pub id: ReservationId,
    pub slot: Slot,
    pub priority: i32,
    pub labels: Labels,
    pub hold_for: Option<Span>,
}

#[derive(Clone, Debug)]
pub struct Reschedule {
    pub id: ReservationId,
    /// Without claims: the same resources, setup and teardown as now.
    pub slot: Slot,
    pub if_version: Option<Revision>,
}

/// The reservation that an earlier copy of this request made, if it is still there.
pub fn replay(view: &dyn View, id: &ReservationId, fingerprint: Fingerprint) -> Result<Option<Arc<Reservation>>> {
    match view.reservation(id) {
        Some(existing) if existing.fingerprint != fingerprint => Err(Error::IdTaken(id.clone())),
        existing => Ok(existing),
    }
}

/// When a hold made now ends.
pub fn expiry(hold_for: Option<Span>, now: Time) -> Result<Option<Time>> {
    let too_late = || Error::invalid("hold_for", "ends after the year 9999");
    hold_for.map(|length| (now + length).checked().ok_or_else(too_late)).transpose()
}

/// Makes the new reservations among a search's events holds that count from `now`, however long the search took.
pub fn start_holds(events: &mut [Event], hold_for: Option<Span>, now: Time) -> Result<()> {
    let Some(expires_at) = expiry(hold_for, now)? else { return Ok(()) };
    for event in events {
        if let Event::Booked(new) = event {
            *new = Arc::new(new.revised().with_expiry(Some(expires_at)));
        }
    }
    Ok(())
}

pub(super) fn reserve(view: &dyn View, request: &Reserve, now: Time) -> Result<Decision<Answer>> {
    let fingerprint = Fingerprint::of_reserve(&request.slot, request.priority, &request.labels, request.hold_for);
    if let Some(existing) = replay(view, &request.id, fingerprint)? {
        return Ok(Decision::unchanged(Answer::Replayed(existing)));
    }
    let expires_at = expiry(request.hold_for, now)?;
    let slot =
        Slot { interval: request.slot.interval, claims: ordinary_claims(view, &request.slot.claims, "Reserve")? };
    let mut reservation = Reservation::new(request.id.clone(), slot, fingerprint);
    reservation.priority = request.priority;
    let reservation = reservation.with_labels(request.labels.clone()).with_expiry(expires_at);
    Ok(Decision::single(Event::Booked(Arc::new(reservation)), Answer::Changed))
}

pub(super) fn release(
    view: &dyn View,
    id: &ReservationId,
    allow_missing: bool,
    if_version: Option<Revision>,
) -> Result<Decision<Answer>> {
    match view.reservation(id) {
        Some(reservation) => {
            check_version(id.as_str(), Some(reservation.version), if_version)?;
            Ok(Decision::single(Event::Ended { how: Ending::Released, reservation }, Answer::Changed))
        }
        None if allow_missing => Ok(Decision::unchanged(Answer::Missing)),
        None => Err(Error::ReservationNotFound(id.clone())),
    }
}

pub(super) fn reschedule(view: &dyn View, request: &Reschedule, now: Time) -> Result<Decision<Answer>> {
    let before = living(view, &request.id, request.if_version, now)?;
    let mut claims = ordinary_claims(view, &before.claims, "Reschedule")?;
    let interval = request.slot.interval;
    if request.slot.claims.is_empty() {
        for claim in &mut claims {
            let (setup, teardown) =
                (before.interval.start - claim.interval.start, claim.interval.end - before.interval.end);
            claim.interval = interval.widened(setup, teardown);
            if !Interval::ALWAYS.contains(claim.interval) {
                return Err(Error::invalid("interval", "lies outside the years 1 to 9999 with its setup and teardown"));
            }
        }
    } else {
        claims = ordinary_claims(view, &request.slot.claims, "Reschedule")?;
    }
    let slot = Slot { interval, claims };
    if slot == before.slot() && before.task().is_none() {
        return Ok(Decision::unchanged(Answer::Kept(before)));
    }
    let after = before.moved_to(slot).with_task(None);
    Ok(Decision::single(Event::updated(Update::Moved, before, after), Answer::Changed))
}

pub(super) fn confirm(view: &dyn View, id: &ReservationId, now: Time) -> Result<Decision<Answer>> {
    let before = living(view, id, None, now)?;
    if before.expires_at().is_none() {
        return Ok(Decision::unchanged(Answer::Kept(before)));
    }
    let after = before.revised().with_expiry(None);
    Ok(Decision::single(Event::updated(Update::Confirmed, before, after), Answer::Changed))
}

pub(super) fn pin(
    view: &dyn View,
    id: &ReservationId,
    if_version: Option<Revision>,
    now: Time,
) -> Result<Decision<Answer>> {
    let before = living(view, id, if_version, now)?;
    ordinary_claims(view, &before.claims, "Pin")?;
    if before.task().is_none() {
        return Ok(Decision::unchanged(Answer::Kept(before)));
    }
    let after = before.revised().with_task(None);
    Ok(Decision::single(Event::updated(Update::Pinned, before, after), Answer::Changed))
}

/// Ends those of the given reservations that are holds past their time.
pub fn expire(view: &dyn View, ids: &[ReservationId], now: Time) -> Events {
    let overdue = ids.iter().filter_map(|id| view.reservation(id)).filter(|hold| expired_at(hold, now).is_some());
    overdue.map(|reservation| Event::Ended { how: Ending::Expired, reservation }).collect()
}

/// Whether all of a reservation's claims have ended by `before`.
pub fn has_ended(reservation: &Reservation, before: Time) -> bool {
    reservation.extent().end <= before
}

/// Forgets those of the given reservations that have ended by `before`.
pub fn prune(view: &dyn View, ids: &[ReservationId], before: Time) -> Events {
    let past = ids.iter().filter_map(|id| view.reservation(id)).filter(|reservation| has_ended(reservation, before));
    past.map(|reservation| Event::Ended { how: Ending::Pruned, reservation }).collect()
}

/// Forgets, in order of id, the reservations on these resources that have ended by `before`, except any that also
/// claims a resource which the view does not show.
pub fn prune_resources<'a>(view: &dyn View, names: impl Iterator<Item = &'a ResourceName>, before: Time) -> Events {
    let mut past = BTreeMap::new();
    for schedule in names.filter_map(|name| view.schedule(name)) {
        let begun = schedule.holders().iter().take_while(|holder| holder.interval.start < before);
        let ended = begun.map(|holder| &holder.reservation).filter(|reservation| has_ended(reservation, before));
        past.extend(ended.map(|reservation| (&reservation.id, reservation)));
    }
    past.retain(|_, reservation| reservation.claims.iter().all(|claim| view.schedule(&claim.resource).is_some()));
    past.into_values().map(|past| Event::Ended { how: Ending::Pruned, reservation: past.clone() }).collect()
}

fn expired_at(reservation: &Reservation, now: Time) -> Option<Time> {
    reservation.expires_at().filter(|expires_at| *expires_at <= now)
}

/// A reservation that may still be edited. An overdue hold may not, even if its expiry is yet to be logged.
fn living(view: &dyn View, id: &ReservationId, if_version: Option<Revision>, now: Time) -> Result<Arc<Reservation>> {
    let reservation = view.reservation(id).ok_or_else(|| Error::ReservationNotFound(id.clone()))?;
    if let Some(expires_at) = expired_at(&reservation, now) {
        return Err(Error::HoldExpired(id.clone(), expires_at));
    }
    check_version(id.as_str(), Some(reservation.version), if_version)?;
    Ok(reservation)
}

/// Checks that no claim is on a lane. The copies share their resources' own names, which saves a string a booking.
fn ordinary_claims(view: &dyn View, claims: &[Claim], call: &str) -> Result<Claims> {
    let copy = |claim: &Claim| {
        let resource = view.require_schedule(&claim.resource)?.resource();
        if resource.lane.is_some() {
            let problem = format!("is a lane, whose allocator chooses every place: {call} is not allowed on it");
            return Err(Error::lane_rule(&resource.name, problem));
        }
        Ok(Claim { resource: resource.name.clone(), ..*claim })
    };
    claims.iter().map(copy).collect()
}
