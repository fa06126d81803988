//! The tracks of an online lane.

use std::sync::Arc;

use super::geometry::track_of;
use crate::base::time::{Direction, Time};
use crate::base::tree::{Item, Step, Summary, Tree, Visit};
use crate::model::{Reservation, Track};

/// The last interval on each track. Earlier ones ended before it arrived, so no later arrival can meet them.
#[derive(Clone, Default)]
pub struct Tracks(Tree<Last>);

#[derive(Clone)]
pub struct Last {
    pub track: Track,
    pub end: Time,
    pub reservation: Arc<Reservation>,
}

#[derive(Clone)]
pub struct Ends {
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
        let (track, end) = (track_of(reservation), reservation.interval().end);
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
    pub fn first_free(&self, start: Time) -> Track {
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

    pub fn last_to_end(&self) -> Option<&Last> {
        let latest = self.0.summary()?.latest;
        self.0.walk(Direction::Forward, |visit| match visit {
            Visit::Subtree(ends) if ends.latest == latest => Step::Into,
            Visit::Item(last) if last.end == latest => Step::Stop(last),
            _ => Step::Over,
        })
    }
}
