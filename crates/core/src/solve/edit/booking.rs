//! Makes room for a reservation in a place that its caller has chosen.

use super::MakeRoom;
use super::disruption::{Disruption, out_of_order};
use crate::base::budget::Budget;
use crate::ledger::{Decision, Event, View};
use crate::model::Reservation;
use crate::model::error::{Error, Result};
use crate::model::refusal::Cause;
use crate::problem::Freedom;
use crate::rules;

/// The evictions and moves for a change that does not fit as things stand, and whether no fewer moves would do.
pub fn give_way(
    view: &dyn View,
    change: &Event,
    subject: &Reservation,
    room: &MakeRoom,
    budget: &mut Budget<'_>,
) -> Result<(Vec<Event>, bool)> {
    let mut disruption = Disruption::new(view, Freedom::to_move(room.frozen_before), change);
    disruption.clear_for(subject, budget)?;
    let is_overbooked = subject.holdings().any(|holding| {
        let schedule = disruption.draft.schedule(holding.resource);
        schedule.is_some_and(|schedule| !schedule.free().is_free(holding.interval, 0))
    });
    if is_overbooked || !out_of_order(&disruption.draft, subject).is_empty() {
        // With the lifted tasks gone, the check names only what cannot move.
        let lifts = disruption.lifted().cloned().map(Event::evicted);
        let attempt = Decision { events: lifts.chain([change.clone()]).collect(), answer: () };
        rules::check(view, attempt).map_err(without_way_out)?;
    }
    let policy = room.policy(Some(subject.priority));
    let (outcome, fewest_moves) = disruption.repair(subject.after(), room.max_moves, policy, budget)?;
    let is_least_possible = outcome.victims.is_empty() && outcome.layout.moves.len() == 1;
    Ok((outcome.events(), fewest_moves || is_least_possible))
}

/// For a refusal whose cause is fixed or frozen, so that `make_room` is no advice.
pub fn without_way_out(mut error: Error) -> Error {
    match &mut error {
        Error::DoesNotFit(refusal) | Error::WouldOverbook(refusal) => {
            refusal.proven = true;
            refusal.cause.take_if(|cause| *cause == Cause::MovableWork);
        }
        Error::OutOfOrder(broken) => broken.could_move = false,
        _ => {}
    }
    error
}
