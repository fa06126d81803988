//! Intervals that arrive in order of start and are kept or lost at once (GOL, by Faigle and Nawijn).

use std::sync::Arc;

use super::{check_fully_up, slot_on};
use crate::base::time::Interval;
use crate::ledger::lane::LaneIndex;
use crate::ledger::{Decision, Ending, Event, Events, View};
use crate::model::error::{Error, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Labels, Reservation, ReservationId, ResourceName};
use crate::rules;

#[derive(Clone, Debug)]
pub struct Admit {
    pub resource: ResourceName,
    pub id: ReservationId,
    pub interval: Interval,
    pub labels: Labels,
}

/// How an arrival went. Its events tell the rest: the new reservation and any eviction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Admitted {
    Kept,
    Lost,
    Replayed(Arc<Reservation>),
}

/// Decides an arrival in O(log k) on k tracks. No schedule loses fewer intervals, even with hindsight.
pub fn admit(view: &dyn View, request: &Admit) -> Result<Decision<Admitted>> {
    let Admit { resource, id, interval, labels } = request;
    let fingerprint = Fingerprint::of_admit(resource, *interval, labels);
    if let Some(existing) = rules::replay(view, id, fingerprint)? {
        return Ok(Decision::unchanged(Admitted::Replayed(existing)));
    }
    let schedule = view.require_schedule(resource)?;
    schedule.check_lane()?;
    let Some(LaneIndex::Online(tracks)) = schedule.lane_index() else {
        return Err(Error::lane_rule(resource, "is not an online lane, which Admit needs"));
    };
    if let Some(latest) = schedule.latest_arrival().filter(|latest| *latest > interval.start) {
        let problem = format!("takes arrivals in order of start, and has already seen one that starts at {latest}");
        return Err(Error::lane_rule(resource, problem));
    }
    check_fully_up(schedule, *interval)?;

    let mut events = Events::new();
    if schedule.latest_arrival() != Some(interval.start) {
        events.push(Event::Arrived { resource: schedule.name().clone(), start: interval.start });
    }
    let mut track = tracks.first_free(interval.start);
    if track.index() >= schedule.resource().capacity.get() {
        let Some(evicted) = tracks.last_to_end().filter(|last| last.end > interval.end) else {
            return Ok(Decision { events, answer: Admitted::Lost });
        };
        track = evicted.track;
        events.push(Event::Ended { how: Ending::Evicted, reservation: evicted.reservation.clone() });
    }
    let reservation = Reservation::new(id.clone(), slot_on(schedule, *interval, track), fingerprint);
    events.push(Event::Booked(Arc::new(reservation.with_labels(labels.clone()))));
    Ok(Decision { events, answer: Admitted::Kept })
}
