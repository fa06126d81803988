//! What a lane keeps beside its schedule. It follows from the reservations alone, so it is never stored.

pub mod backlog;
pub mod geometry;
mod premises;
pub mod seats;
pub mod tracks;

use std::sync::Arc;

use backlog::Backlog;
use geometry::window_of;
use seats::{Range, Seat, Seats};
use tracks::Tracks;

use crate::base::time::{Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::ledger::holders::Holders;
use crate::model::{LaneKind, Reservation, Resource};

/// A clone is an O(1) snapshot. `length` is that of a task on the one unit that stands for all of the lane's.
#[derive(Clone)]
pub enum LaneIndex {
    FixedWindow {
        length: Span,
        seats: Seats,
        backlog: Backlog,
    },
    Aligned {
        length: Span,
        seats: Seats,
    },
    Online(Tracks),
    /// The reservations came from a file, and the lane's allocator could not have made them.
    Unsound,
}

impl LaneIndex {
    /// `None` for an ordinary resource.
    pub fn new(
        resource: &Resource,
        supply: &Timeline,
        holders: &Holders,
        latest_arrival: Option<Time>,
    ) -> Option<LaneIndex> {
        let kind = resource.lane?.kind;
        if !premises::hold(resource, kind, supply, holders, latest_arrival) {
            return Some(LaneIndex::Unsound);
        }
        let seats = || holders.iter().map(|holder| seat_of(&holder.reservation));
        Some(match kind {
            LaneKind::FixedWindow { duration, .. } => {
                let length = geometry::stride(duration, resource.capacity);
                let backlog = Backlog::new(seats().map(|seat| window_of_seat(seat, length)).collect(), length);
                LaneIndex::FixedWindow { length, seats: Seats::from_sorted(seats().collect()), backlog }
            }
            LaneKind::Aligned { duration } => {
                let length = geometry::stride(duration, resource.capacity);
                LaneIndex::Aligned { length, seats: Seats::from_sorted(seats().collect()) }
            }
            LaneKind::Online => {
                let mut tracks = Tracks::default();
                holders.iter().for_each(|holder| tracks.book(&holder.reservation));
                LaneIndex::Online(tracks)
            }
        })
    }

    pub fn book(&mut self, reservation: &Arc<Reservation>) {
        let seat = seat_of(reservation);
        match self {
            LaneIndex::FixedWindow { length, seats, backlog } => {
                seats.insert(seat);
                backlog.add(window_of_seat(seat, *length), *length);
            }
            LaneIndex::Aligned { seats, .. } => seats.insert(seat),
            LaneIndex::Online(tracks) => tracks.book(reservation),
            LaneIndex::Unsound => {}
        }
    }

    pub fn unbook(&mut self, reservation: &Reservation) {
        let seat = seat_of(reservation);
        match self {
            LaneIndex::FixedWindow { length, seats, backlog } => {
                seats.remove(seat);
                backlog.add(window_of_seat(seat, *length), Span::ZERO - *length);
            }
            LaneIndex::Aligned { seats, .. } => seats.remove(seat),
            LaneIndex::Online(tracks) => tracks.unbook(reservation),
            LaneIndex::Unsound => {}
        }
    }
}

fn seat_of(reservation: &Reservation) -> Seat {
    let (window, interval) = (window_of(reservation), reservation.interval());
    Seat { window: Range::new(window.start, window.end - interval.length()), start: interval.start }
}

fn window_of_seat(seat: Seat, length: Span) -> Interval {
    Interval::new(seat.window.first, seat.window.last + length)
}
