//! Where a lane's tasks may lie.

use super::seats::Range;
use crate::base::time::{Interval, Span, Time};
use crate::model::{Grid, Reservation, Track, Units};

/// The window of a task on a lane.
pub fn window_of(reservation: &Reservation) -> Interval {
    reservation.task().and_then(|task| task.windows.first().copied()).unwrap_or(reservation.interval())
}

pub fn track_of(reservation: &Reservation) -> Track {
    reservation.claims().first().and_then(|claim| claim.track).unwrap_or(Track::new(0))
}

/// The largest aligned window inside a range of starts, the earlier of two.
pub fn align(starts: Range, cell: Span) -> Option<Range> {
    let cells = (starts.length().0 / cell.0 + 1).checked_ilog2()?;
    (0..=cells).rev().find_map(|power| {
        let size = Span(cell.0 << power);
        let first = Grid { step: size, origin: Time(0) }.ceil(starts.first);
        Some(Range::new(first, first + size - cell)).filter(|window| window.last <= starts.last)
    })
}

/// The least distance between two starts. On one unit, that is the whole duration.
pub fn stride(duration: Span, capacity: Units) -> Span {
    let parts = (capacity.level() + 1) / 2;
    Span((duration.0 + parts - 1) / parts)
}
