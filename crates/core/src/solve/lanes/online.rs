//! Intervals that arrive in order of start and are kept or lost at once (GOL, by Faigle and Nawijn).

use std::sync::Arc;

use super::{LaneIndex, check_fully_up, check_lane, slot_on, track_of};
use crate::base::time::{Direction, Interval, Time};
use crate::base::tree::{Item, Step, Summary, Tree, Visit};
use crate::ledger::{Decision, Ending, Event, Events, View};
use crate::model::error::{Error, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Labels, Reservation, ReservationId, ResourceName, Track};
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
    check_lane(schedule)?;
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

/// The last interval on each track. Earlier ones ended before it arrived, so no later arrival can meet them.
#[derive(Clone, Default)]
pub struct Tracks(Tree<Last>);

#[derive(Clone)]
struct Last {
    track: Track,
    end: Time,
    reservation: Arc<Reservation>,
}

#[derive(Clone)]
struct Ends {
    tracks: u32,
    last_track: Track,
    soonest: Time,
    latest: Time,
}

impl Summary for Ends {
    fn append(&mut self, next: &Ends) {
        self.tracks += next.tracks;
        self.last_track = next.last_track;
        self.soonest = self.soonest.min(next.soonest);
        self.latest = self.latest.max(next.latest);
    }
}

impl Item for Last {
    type Summary = Ends;

    fn summary(&self) -> Ends {
        Ends { tracks: 1, last_track: self.track, soonest: self.end, latest: self.end }
    }
}

impl Tracks {
    pub fn book(&mut self, reservation: &Arc<Reservation>) {
        let (track, end) = (track_of(reservation), reservation.interval.end);
        let new = || Last { track, end, reservation: reservation.clone() };
        self.edit(track, |last| Some(last.filter(|last| last.end > end).cloned().unwrap_or_else(new)));
    }

    pub fn unbook(&mut self, reservation: &Reservation) {
        self.edit(track_of(reservation), |last| last.filter(|last| last.reservation.id != reservation.id).cloned());
    }

    fn edit(&mut self, track: Track, update: impl Fn(Option<&Last>) -> Option<Last>) {
        self.0.edit([track], |last, track| last.track.cmp(track), |last, _| update(last));
    }

    /// The lowest track that is free from `start` on, which may be one past the lane's last.
    fn first_free(&self, start: Time) -> Track {
        let mut busy = 0;
        self.0.walk(Direction::Forward, |visit| {
            let (ends, otherwise) = match visit {
                Visit::Subtree(ends) => (ends.clone(), Step::Into),
                Visit::Item(last) => (last.summary(), Step::Stop(())),
            };
            if ends.soonest <= start || ends.last_track.index() >= busy + ends.tracks {
                return otherwise;
            }
            busy += ends.tracks;
            Step::Over
        });
        Track::new(busy)
    }

    fn last_to_end(&self) -> Option<&Last> {
        let latest = self.0.summary()?.latest;
        self.0.walk(Direction::Forward, |visit| match visit {
            Visit::Subtree(ends) if ends.latest == latest => Step::Into,
            Visit::Item(last) if last.end == latest => Step::Stop(last),
            _ => Step::Over,
        })
    }
}
