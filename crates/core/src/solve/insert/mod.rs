//! Places one new task, moving as few others as it can.

mod general;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::lanes;

use crate::base::budget::Budget;
use crate::base::time::{Direction, Span, Time};
use crate::ledger::{Decision, Ending, Event, View};
use crate::model::error::{Error, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Reservation, Task};
use crate::rules;
use crate::solve::plan::{Move, Room};

#[derive(Clone, Debug)]
pub struct Insert {
    pub task: Arc<Task>,
    pub placement: Placement,
    pub max_moves: Option<u32>,
    pub preempt: bool,
    /// Nothing with a claim that starts earlier is placed, moved or evicted.
    pub frozen_before: Option<Time>,
    /// Whether the task stays fixed where it is put.
    pub pin: bool,
    pub hold_for: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    Earliest,
    Latest,
    LeastContended,
}

/// How an insert went. Its events tell the rest: the evictions, the moves and the new reservation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Inserted {
    Placed { fewest_moves: bool },
    Replayed(Arc<Reservation>),
}

/// An allocator's answer.
pub(super) struct Placed {
    /// As it is to be stored.
    pub task: Arc<Task>,
    pub room: Room,
    pub evicted: Vec<Arc<Reservation>>,
    pub fewest_moves: bool,
}

impl Insert {
    /// A request for the earliest place, with any moves and no evictions.
    pub fn new(task: Task) -> Insert {
        Insert {
            task: Arc::new(task),
            placement: Placement::Earliest,
            max_moves: None,
            preempt: false,
            frozen_before: None,
            pin: false,
            hold_for: None,
        }
    }
}

impl Placement {
    pub(super) fn direction(self) -> Direction {
        if self == Placement::Latest { Direction::Backward } else { Direction::Forward }
    }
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

/// Places the task or says why not. It may take long, so it is given a snapshot of the whole namespace.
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
