//! What a lane's allocator takes for granted, for checking reservations that come from a file.

use std::collections::HashMap;

use super::geometry;
use super::seats::Range;
use crate::base::time::{Span, Time};
use crate::base::timeline::Timeline;
use crate::ledger::holders::Holders;
use crate::model::{LaneKind, Reservation, Resource, Track, Units};

/// Whether the lane's allocator could have made these reservations. O(n log n).
pub fn hold(
    resource: &Resource,
    kind: LaneKind,
    supply: &Timeline,
    holders: &Holders,
    latest_arrival: Option<Time>,
) -> bool {
    let mut busy_until = HashMap::new();
    let mut previous = None;
    holders.iter().map(|holder| &holder.reservation).all(|held| {
        let (start, window) = (held.interval().start, geometry::window_of(held));
        let keeps_to_kind = match kind {
            LaneKind::Online => held.task().is_none() && Some(start) <= latest_arrival,
            LaneKind::FixedWindow { duration, .. } | LaneKind::Aligned { duration } => {
                let length = geometry::stride(duration, resource.capacity);
                held.interval().length() == duration
                    && previous.replace(start).is_none_or(|previous| start - previous >= length)
                    && has_lanes_window(held, kind, length)
            }
        };
        let track = only_track(held).filter(|track| track.index() < resource.capacity.get());
        keeps_to_kind
            && !held.has_details()
            && supply.is_free(window, resource.capacity.level())
            && track.is_some_and(|track| busy_until.insert(track, held.interval().end) <= Some(start))
    })
}

fn only_track(held: &Reservation) -> Option<Track> {
    let [claim] = held.claims() else { return None };
    claim.track.filter(|_| claim.units == Units::ONE && claim.interval == held.interval())
}

fn has_lanes_window(held: &Reservation, kind: LaneKind, length: Span) -> bool {
    let Some(&[window]) = held.task().map(|task| &task.windows[..]) else { return false };
    let starts = Range::new(window.start, window.end - held.interval().length());
    window.contains(held.interval())
        && match kind {
            LaneKind::FixedWindow { window: required, .. } => window.length() == required,
            _ => held.interval().start.0 % length.0 == 0 && geometry::align(starts, length) == Some(starts),
        }
}
