//! Places one new task, moving as few others as it can.

mod barrier;
mod chain;
mod contention;
mod general;
mod insertion;
mod preempt;
mod proof;
mod rearrange;
mod reorder;
mod single_move;
mod slide;
mod swap;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::lanes;
use super::request::{Insert, Placed};
use super::room::Move;
use crate::base::budget::Budget;
use crate::base::time::Time;
use crate::ledger::{Decision, Ending, Event, View};
use crate::model::Reservation;
use crate::model::error::{Error, Result};
use crate::model::fingerprint::Fingerprint;
use crate::rules;

/// How an insert went. Its events tell the rest: the evictions, the moves and the new reservation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Inserted {
    Placed { fewest_moves: bool },
    Replayed(Arc<Reservation>),
}

/// The cheap first try, which looks only at the task's own candidates and so can run under their locks. `None` means
/// that it takes [`insert`] to place or refuse the task.
pub fn try_insert(
    view: &dyn View,
    request: &Insert,
    now: Time,
    budget: &mut Budget<'_>,
) -> Result<Option<Decision<Inserted>>> {
    decide(view, request, now, budget, |budget| general::try_insert(view, request, budget))
}

/// Places the task or says why not. It may take long, and may look at any resource.
pub fn insert(view: &dyn View, request: &Insert, now: Time, budget: &mut Budget<'_>) -> Result<Decision<Inserted>> {
    let decision = decide(view, request, now, budget, |budget| general::insert(view, request, budget).map(Some))?;
    Ok(decision.expect("both allocators always answer"))
}

/// All but the search on ordinary resources, which is left to `general`.
fn decide<'a>(
    view: &dyn View,
    request: &Insert,
    now: Time,
    budget: &mut Budget<'a>,
    general: impl FnOnce(&mut Budget<'a>) -> Result<Option<Placed>>,
) -> Result<Option<Decision<Inserted>>> {
    let fingerprint = Fingerprint::of_task(&request.task, request.pin, request.hold_for);
    if let Some(existing) = rules::replay(view, &request.task.id, fingerprint)? {
        return Ok(Some(Decision::unchanged(Inserted::Replayed(existing))));
    }
    if request.preempt && request.hold_for.is_some() {
        return Err(Error::invalid("hold_for", "cannot go with preempt, since expiry could not undo an eviction"));
    }
    let expires_at = rules::expiry(request.hold_for, now)?;
    let placed = match lanes::named_by(view, &request.task) {
        Some(lane) => Some(lanes::insert(lane, request, budget)?),
        None => general(budget)?,
    };
    Ok(placed.map(|Placed { task, room, evicted, fewest_moves }| {
        let mut reservation = Reservation::of_task(task, room.slot, fingerprint).with_expiry(expires_at);
        if request.pin {
            reservation = reservation.with_task(None);
        }
        let evictions = evicted.into_iter().map(|reservation| Event::Ended { how: Ending::Evicted, reservation });
        let moves = room.moves.iter().map(Move::event);
        let events = evictions.chain(moves).chain([Event::Booked(Arc::new(reservation))]).collect();
        Decision { events, answer: Inserted::Placed { fewest_moves } }
    }))
}
