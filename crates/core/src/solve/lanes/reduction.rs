//! Runs several units as one, on shortened tasks (after Lim, Gilbert and Lim).
//!
//! Starts that lie a `k`th of a task apart leave a task at most `2 * (k - 1)` others to overlap. With `2 * k - 1` units
//! a track is then always free for it, wherever the others are.
//!
//! So on `p` units, `k` is `ceil(p / 2)` and the shortened length `l` is `ceil(duration / k)`, which on an aligned lane
//! is also the cell. An even `p` leaves one unit idle. A fixed-window lane surely accepts a task if all would fit on
//! `p` units at the length `duration + (p - 1) * l`. Short of that it may refuse one that would fit, but never as
//! proven.

use std::collections::{BTreeMap, BTreeSet};

use super::seating::Reseating;
use super::slot_on;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::lane::geometry::track_of;
use crate::ledger::schedule::Schedule;
use crate::model::{Slot, Track};
use crate::solve::room::{Move, Room};

const TRACKS_READ_PER_STEP: usize = 4;

/// Puts the new task and each that moves on the lowest free track. The others keep theirs.
pub fn assign_tracks(
    schedule: &Schedule,
    duration: Span,
    reseating: &Reseating,
    budget: &mut Budget<'_>,
) -> Result<Room, Exhausted> {
    let lifted: BTreeSet<Time> = reseating.moves.iter().map(|(from, _)| *from).collect();
    let mut placed: BTreeMap<Time, Track> = BTreeMap::new();
    let mut place = |start: Time| -> Result<Slot, Exhausted> {
        let interval = Interval::starting(start, duration);
        let staying = schedule.holders().overlapping(interval).filter(|held| !lifted.contains(&held.interval.start));
        let moved = placed.range(start - duration + Span::TICK..interval.end).map(|(_, track)| *track);
        let mut taken: Vec<_> = staying.map(|held| track_of(&held.reservation)).chain(moved).collect();
        budget.spend(2 + (taken.len() / TRACKS_READ_PER_STEP) as u64)?;
        taken.sort_unstable();
        taken.dedup();
        let track = Track::new((0..).zip(taken).take_while(|(index, track)| track.index() == *index).count() as u32);
        placed.insert(start, track);
        Ok(slot_on(schedule, interval, track))
    };
    let slot = place(reseating.start)?;
    let mut moves = Vec::with_capacity(lifted.len());
    for &(from, to) in &reseating.moves {
        let mut starting =
            schedule.holders().overlapping_after(Interval::starting(from, duration), Some((from, &"".into())));
        let before = starting.next().expect("every seat is a reservation's").reservation.clone();
        moves.push(Move { before, to: place(to)? });
    }
    Ok(Room { slot, moves })
}
