//! Places one new task.

use std::sync::Arc;

use crate::budget::Budget;
use crate::error::Result;
use crate::fingerprint::Fingerprint;
use crate::ledger::{Decision, Event, View};
use crate::model::{Reservation, Task};
use crate::rules;
use crate::slots::{self, Terms};
use crate::time::{Direction, Span, Time};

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

/// How an insert went. Its events tell the rest: the new reservation, the moves and the evictions.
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
    let fingerprint = Fingerprint::of_task(&request.task, request.pin, request.hold_for);
    if let Some(existing) = rules::replay(view, &request.task.id, fingerprint)? {
        return Ok(Some(Decision::unchanged(Inserted::Replayed(existing))));
    }
    let expires_at = rules::expiry(request.hold_for, now)?;
    let direction = if request.placement == Placement::Latest { Direction::Backward } else { Direction::Forward };
    let Some(slot) = slots::first(view, &terms(view, request)?, direction, budget)? else { return Ok(None) };
    let mut reservation = Reservation::of_task(request.task.clone(), slot, fingerprint).with_expiry(expires_at);
    if request.pin {
        reservation = reservation.with_task(None);
    }
    Ok(Some(Decision::single(Event::Booked(Arc::new(reservation)), Inserted::Placed { fewest_moves: true })))
}

/// Places the task or says why not. It may take long, so it is given a snapshot of the whole namespace.
pub fn insert(view: &dyn View, request: &Insert, now: Time, budget: &mut Budget<'_>) -> Result<Decision<Inserted>> {
    match try_insert(view, request, now, budget)? {
        Some(decision) => Ok(decision),
        None => Err(slots::explain(view, &terms(view, request)?).into()),
    }
}

fn terms(view: &dyn View, request: &Insert) -> Result<Terms> {
    let mut terms = Terms::of_new(view, &request.task).map_err(|error| error.under("task"))?;
    if let Some(time) = request.frozen_before {
        terms.freeze_before(time);
    }
    Ok(terms)
}
