//! Places new tasks, moving as few others as it can.
//!
//! It tries these methods in order, and stops once it has an answer that none of the rest could better.
//!
//! 1. Free time.
//! 2. `chain`: the shortest chain of equal-length tasks, each taking the next one's slot.
//! 3. `single_move`: one move, for tasks of any lengths, units and needs.
//! 4. `slide`: equal lengths on one resource, by the barrier method of B. Simons, "Multiprocessor Scheduling of
//!    Unit-Time Jobs with Arbitrary Release Times and Deadlines" (1983).
//! 5. The methods of any repair, which the module `repair` lists.
//! 6. `preempt`, if the caller allows evictions.
//!
//! Steps 2 to 4 are for one new task. A method is exact only if every movable task that it meets is of its kind.
//! Otherwise it may still find room, but claims nothing. Each has a budget of steps, not of seconds, so the same
//! schedule always gives the same answer.

mod barrier;
mod chain;
mod contention;
mod general;
mod insertion;
mod loners;
mod preempt;
mod rearrange;
mod single_move;
mod slide;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(super) use rearrange::rearrange_for_one;

use super::lanes;
use super::request::{Insert, InsertOrder, Placed};
use super::room::Move;
use crate::base::budget::Budget;
use crate::base::time::Time;
use crate::ledger::{Decision, Event, View};
use crate::model::error::{Error, Result};
use crate::model::{Reservation, Task, links};
use crate::rules;

/// How an insert went. Its events tell the rest: the evictions, the moves and the new reservations.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Inserted {
    Placed {
        fewest_moves: bool,
    },
    /// In the order of the request.
    Replayed(Vec<Arc<Reservation>>),
}

const ALWAYS_ANSWERS: &str = "a full search always answers";

/// Says in which field of the request a task at fault is, given its index.
type Locate = fn(Error, usize, &Task) -> Error;

const AS_TASK: Locate = |error, _, _| error.under("task");
const IN_TASKS: Locate = |error, index, task| error.of_task(format_args!("tasks[{index}]"), task.id.as_str());

/// The cheap first try, which looks only at the task's own candidates and at what it is after, and so can run under
/// their locks. `None` means that it takes [`insert`] to place or refuse the task.
pub fn try_insert(
    view: &dyn View,
    request: &Insert,
    now: Time,
    budget: &mut Budget<'_>,
) -> Result<Option<Decision<Inserted>>> {
    let order = InsertOrder::from(request);
    decide(view, &order, now, || match lanes::named_by(view, &request.task) {
        Some(lane) => lanes::insert(lane, request, budget).map(Some),
        None => general::try_insert(view, &order, AS_TASK, budget),
    })
}

/// Places the task or says why not. It may take long, and may look at any resource.
pub fn insert(view: &dyn View, request: &Insert, now: Time, budget: &mut Budget<'_>) -> Result<Decision<Inserted>> {
    let order = InsertOrder::from(request);
    let decision = decide(view, &order, now, || match lanes::named_by(view, &request.task) {
        Some(lane) => lanes::insert(lane, request, budget).map(Some),
        None => general::insert(view, &order, AS_TASK, budget).map(Some),
    })?;
    Ok(decision.expect(ALWAYS_ANSWERS))
}

/// As [`try_insert`], for several tasks.
pub fn try_insert_order(
    view: &dyn View,
    request: &InsertOrder,
    now: Time,
    budget: &mut Budget<'_>,
) -> Result<Option<Decision<Inserted>>> {
    check_together(request)?;
    decide(view, request, now, || general::try_insert(view, request, IN_TASKS, budget))
}

/// As [`insert`], for several tasks.
pub fn insert_order(
    view: &dyn View,
    request: &InsertOrder,
    now: Time,
    budget: &mut Budget<'_>,
) -> Result<Decision<Inserted>> {
    check_together(request)?;
    let decision = decide(view, request, now, || general::insert(view, request, IN_TASKS, budget).map(Some))?;
    Ok(decision.expect(ALWAYS_ANSWERS))
}

fn check_together(request: &InsertOrder) -> Result<()> {
    links::check_together(&request.tasks).map_err(|(index, error)| IN_TASKS(error, index, &request.tasks[index]))
}

/// All but the search for places, which is left to `allocate`.
fn decide(
    view: &dyn View,
    request: &InsertOrder,
    now: Time,
    allocate: impl FnOnce() -> Result<Option<Placed>>,
) -> Result<Option<Decision<Inserted>>> {
    let (mut fingerprints, mut existing) = (Vec::new(), Vec::new());
    for task in &request.tasks {
        let (fingerprint, record) = rules::replay_task(view, task, request.pin, request.hold_for)?;
        fingerprints.push(fingerprint);
        existing.extend(record);
    }
    match existing.first() {
        Some(some) if existing.len() < request.tasks.len() => return Err(Error::IdTaken(some.id.clone())),
        Some(_) => return Ok(Some(Decision::unchanged(Inserted::Replayed(existing)))),
        None => {}
    }
    if request.preempt && request.hold_for.is_some() {
        return Err(Error::invalid("hold_for", "cannot go with preempt, since expiry could not undo an eviction"));
    }
    let expires_at = rules::expiry(request.hold_for, now)?;
    let Some(Placed { slots, moves, evicted, fewest_moves }) = allocate()? else { return Ok(None) };
    let bookings = slots.into_iter().zip(fingerprints).map(|((task, slot), fingerprint)| {
        let movable = Reservation::of_task(task, slot, fingerprint).with_expiry(expires_at);
        Event::Booked(Arc::new(if request.pin { movable.pinned() } else { movable }))
    });
    let events = evicted.into_iter().map(Event::evicted).chain(moves.iter().map(Move::event)).chain(bookings).collect();
    Ok(Some(Decision { events, answer: Inserted::Placed { fewest_moves } }))
}
