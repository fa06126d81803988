//! Changes that the schedule gives way to: bookings, moves, outages and new terms.
//!
//! Each is applied to a draft. The movable tasks that then no longer fit are lifted, and a repair puts them back.

mod booking;
mod disruption;
mod resource;
mod resume;
mod survivors;
mod terms;
#[cfg(test)]
mod tests;

pub use terms::{NewTerms, change_terms};

use super::insert::rearrange_for_one;
use super::repair::{Evicting, Eviction, Policy, Repair};
use crate::base::budget::Budget;
use crate::base::time::Time;
use crate::ledger::{Decision, Event, View};
use crate::model::error::{Error, Result};
use crate::model::validate;
use crate::rules::{self, Answer, Operation};

#[derive(Clone, Copy, Debug, Default)]
pub struct MakeRoom {
    pub max_moves: Option<u32>,
    /// A task with a claim that starts earlier counts as fixed, unless the edit of a resource hits it.
    pub frozen_before: Option<Time>,
    pub evict: Evict,
}

/// What may go when moving is not enough.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Evict {
    #[default]
    Nothing,
    /// For a change to a reservation, only those of lower priority.
    Movable,
    /// Also the fixed bookings that the edit of a resource leaves without room.
    Any,
}

/// How a change went. Its events tell the rest: the evictions, then the moves, then the change itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Repaired {
    pub answer: Answer,
    pub fewest_moves: bool,
}

/// The cheap first try, which needs no more locks than the operation itself. `None` if something has to give way.
pub fn try_without_moves(
    view: &dyn View,
    operation: &Operation,
    room: &MakeRoom,
    now: Time,
) -> Result<Option<Decision<Repaired>>> {
    room.check_for(view, operation)?;
    let Decision { events, answer } = operation.propose(view, now)?;
    match rules::check_events(view, &events) {
        Ok(()) => Ok(Some(Decision { events, answer: Repaired { answer, fewest_moves: true } })),
        Err(Error::DoesNotFit(_) | Error::WouldOverbook(_) | Error::OutOfOrder(_)) => Ok(None),
        Err(other) => Err(other),
    }
}

/// Carries out an operation, and moves what is in its way. It may take long, and may look at any resource.
pub fn make_room(
    view: &dyn View,
    operation: &Operation,
    room: &MakeRoom,
    now: Time,
    budget: &mut Budget<'_>,
) -> Result<Decision<Repaired>> {
    if let Some(decision) = try_without_moves(view, operation, room, now)? {
        return Ok(decision);
    }
    let change = operation.propose(view, now)?.events.pop().expect("an operation that is refused has an event");
    let (mut events, fewest_moves) = match (&change, change.after()) {
        (Event::ResourcePut(new), _) => resource::give_way(view, new, room, budget)?,
        (_, Some(subject)) => booking::give_way(view, &change, subject, room, budget)?,
        _ => unreachable!("what only takes away is never refused for room"),
    };
    events.push(change);
    Ok(Decision { events: events.into(), answer: Repaired { answer: Answer::Changed, fewest_moves } })
}

impl MakeRoom {
    fn check_for(&self, view: &dyn View, operation: &Operation) -> Result<()> {
        let (name, is_to_be_lane) = match operation {
            Operation::PutResource { resource, .. } => (&resource.name, resource.lane.is_some()),
            Operation::AddOutage { name, .. } => (name, false),
            Operation::Reserve(request) => return self.check_for_reservation(request.hold_for.is_some()),
            _ => return self.check_for_reservation(false),
        };
        if is_to_be_lane || view.schedule(name).is_some_and(|schedule| schedule.resource().lane.is_some()) {
            return Err(Error::lane_rule(
                name,
                "is a lane, whose allocator chooses every place: make_room is not allowed on it",
            ));
        }
        Ok(())
    }

    fn check_for_reservation(&self, has_hold_for: bool) -> Result<()> {
        validate::require(
            self.evict != Evict::Any,
            "make_room.evict",
            "can be EVICTION_ANY only for the edit of a resource",
        )?;
        let problem = "cannot go with an eviction, since expiry could not undo that";
        validate::require(!has_hold_for || self.evict == Evict::Nothing, "hold_for", problem)
    }

    /// Which movable tasks may go for something of that priority, or for a resource.
    fn policy(&self, priority: Option<i32>) -> Option<Policy> {
        (self.evict != Evict::Nothing).then_some(Policy { below: priority, splits_orders: true })
    }
}

/// Room for the pending tasks, by evicting if need be, and whether it is proven to have the fewest moves.
fn settle(repair: Repair<'_>, policy: Option<Policy>, budget: &Budget<'_>) -> Result<(Eviction, bool)> {
    let mut best = repair.solve(budget)?;
    if best.layout.is_none() && !best.is_settled(repair) {
        best.offer(rearrange_for_one(repair, budget)?);
    }
    if let Some(layout) = best.room(repair) {
        return Ok((Eviction { layout: layout.clone(), victims: Vec::new() }, best.has_fewest_moves()));
    }
    if let Some(policy) = policy {
        match repair.evict(policy, budget)? {
            Evicting::Room(eviction) => {
                let fewest_moves = eviction.layout.moves.is_empty();
                return Ok((eviction, fewest_moves));
            }
            Evicting::Useless(without_victims) => best = without_victims,
        }
    }
    Err(best.refusal(repair, budget)?.into())
}
