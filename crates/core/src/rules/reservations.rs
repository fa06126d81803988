//! The life of a reservation.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Answer, check_version};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::{Decision, Ending, Event, Events, Update, View};
use crate::model::error::{Error, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::validate::{self, MAX_GAPS};
use crate::model::{Claim, Claims, Gaps, Labels, Reservation, ReservationId, ResourceName, Revision, Slot, Task};

#[derive(Clone, Debug)]
pub struct Reserve {
    pub id: ReservationId,
    pub slot: Slot,
    pub priority: i32,
    pub labels: Labels,
    pub hold_for: Option<Span>,
    /// Whether it holds each resource only while that is up.
    pub pausable: bool,
}

/// The reservation that an earlier copy of this request made, if it is still there.
pub fn replay(view: &dyn View, id: &ReservationId, fingerprint: Fingerprint) -> Result<Option<Arc<Reservation>>> {
    replay_or_updated(view, id, fingerprint, |_| None)
}

/// Likewise for a task, with its fingerprint.
pub fn replay_task(
    view: &dyn View,
    task: &Task,
    pin: bool,
    hold_for: Option<Span>,
) -> Result<(Fingerprint, Option<Arc<Reservation>>)> {
    let fingerprint = Fingerprint::of_task(task, pin, hold_for);
    let existing = replay_or_updated(view, &task.id, fingerprint, |held| {
        let terms = if pin { held.details().pinned_task.as_ref() } else { held.task() };
        terms.map(|terms| Fingerprint::of_task(terms, pin, hold_for))
    })?;
    Ok((fingerprint, existing))
}

/// `present` gives the fingerprint of a request for a reservation as it is now, which counts once it has been updated.
fn replay_or_updated(
    view: &dyn View,
    id: &ReservationId,
    fingerprint: Fingerprint,
    present: impl Fn(&Reservation) -> Option<Fingerprint>,
) -> Result<Option<Arc<Reservation>>> {
    let is_its_own = |held: &Reservation| {
        held.fingerprint == fingerprint || (held.details().is_updated && present(held) == Some(fingerprint))
    };
    match view.reservation(id) {
        Some(existing) if !is_its_own(&existing) => Err(Error::IdTaken(id.clone())),
        existing => Ok(existing),
    }
}

/// When a hold made now ends.
pub fn expiry(hold_for: Option<Span>, now: Time) -> Result<Option<Time>> {
    let too_late = || Error::invalid("hold_for", "ends after the year 9999");
    hold_for.map(|length| (now + length).checked().ok_or_else(too_late)).transpose()
}

/// Makes the records that some of a search's events leave holds that count from `now`, however long the search took.
pub fn start_holds<'a>(events: impl Iterator<Item = &'a mut Event>, hold_for: Option<Span>, now: Time) -> Result<()> {
    let Some(expires_at) = expiry(hold_for, now)? else { return Ok(()) };
    for event in events {
        if let Event::Booked(record) | Event::Updated { after: record, .. } = event {
            *record = Arc::new(record.revised().with_expiry(Some(expires_at)));
        }
    }
    Ok(())
}

pub(super) fn reserve(view: &dyn View, request: &Reserve, now: Time) -> Result<Decision<Answer>> {
    let fingerprint_of = |slot: &Slot, priority, labels: &Labels, pausable| {
        let plain = Fingerprint::of_reserve(slot, priority, labels, request.hold_for);
        if pausable { plain.pausable() } else { plain }
    };
    let fingerprint = fingerprint_of(&request.slot, request.priority, &request.labels, request.pausable);
    // A task that happens to lie there may move again, so it is not what a Reserve asks for.
    let present = |held: &Reservation| {
        held.task()
            .is_none()
            .then(|| fingerprint_of(&held.slot(), held.priority, held.labels(), held.details().pausable))
    };
    if let Some(existing) = replay_or_updated(view, &request.id, fingerprint, present)? {
        return Ok(Decision::unchanged(Answer::Replayed(existing)));
    }
    let expires_at = expiry(request.hold_for, now)?;
    let mut slot = Slot::new(request.slot.interval, ordinary_claims(view, &request.slot.claims, "Reserve")?);
    if request.pausable {
        slot.gaps = gaps_of(view, slot.interval, &slot.claims)?;
    }
    let mut reservation = Reservation::new(request.id.clone(), slot, fingerprint);
    reservation.priority = request.priority;
    if request.pausable {
        reservation = reservation.with_details(|details| details.pausable = true);
    }
    let reservation = reservation.with_labels(request.labels.clone()).with_expiry(expires_at);
    Ok(Decision::single(Event::Booked(Arc::new(reservation)), Answer::Changed))
}

/// Where each claim's resource is not up, inside the work.
pub(super) fn gaps_of(view: &dyn View, work: Interval, claims: &[Claim]) -> Result<Gaps> {
    let mut by_claim = Vec::new();
    let mut count = 0;
    for claim in claims {
        let gaps = Vec::from_iter(view.require_schedule(&claim.resource)?.up_time(work).gaps(work));
        count += gaps.len();
        validate::require(
            count <= MAX_GAPS,
            "pausable",
            format_args!("comes to more than the limit of {MAX_GAPS} gaps"),
        )?;
        by_claim.push(gaps);
    }
    Ok(Gaps::new(by_claim))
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
    ordinary_claims(view, before.claims(), "Pin")?;
    if before.task().is_none() {
        return Ok(Decision::unchanged(Answer::Kept(before)));
    }
    let after = before.revised().pinned();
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
    past.retain(|_, reservation| reservation.claims().iter().all(|claim| view.schedule(&claim.resource).is_some()));
    past.into_values().map(|past| Event::Ended { how: Ending::Pruned, reservation: past.clone() }).collect()
}

fn expired_at(reservation: &Reservation, now: Time) -> Option<Time> {
    reservation.expires_at().filter(|expires_at| *expires_at <= now)
}

/// A reservation that may still be edited. An overdue hold may not, even if its expiry is yet to be logged.
pub(super) fn living(
    view: &dyn View,
    id: &ReservationId,
    if_version: Option<Revision>,
    now: Time,
) -> Result<Arc<Reservation>> {
    let reservation = view.reservation(id).ok_or_else(|| Error::ReservationNotFound(id.clone()))?;
    if let Some(expires_at) = expired_at(&reservation, now) {
        return Err(Error::HoldExpired(id.clone(), expires_at));
    }
    check_version(id.as_str(), Some(reservation.version), if_version)?;
    Ok(reservation)
}

/// Checks that no claim is on a lane. The copies share their resources' own names, which saves a string a booking.
pub(super) fn ordinary_claims(view: &dyn View, claims: &[Claim], call: &str) -> Result<Claims> {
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
