//! The writes that other tasks give way to: those with `make_room`, and new terms.

use std::slice;

use prost::Message;
use slotwise_core::base::budget::Budget;
use slotwise_core::base::time::{Span, Time};
use slotwise_core::ledger::{Decision, Event, Events};
use slotwise_core::model::ReservationId;
use slotwise_core::model::error::Result as CoreResult;
use slotwise_core::rules::{self, Operation};
use slotwise_core::solve::edit::{self, MakeRoom, NewTerms, Repaired};
use slotwise_proto::v1 as pb;

use super::Call;
use super::call::LONG_REQUEST_BYTES;
use super::given_way::{GivenWay, tolerated_drift};
use crate::engine::{Cut, Done, Drift, Found, Scope, Search, Seen, Stop, in_place, now};
use crate::fault::Result;
use crate::wire::{operation, parse, render};

enum Repair {
    Operation(Box<Operation>, MakeRoom),
    Terms(NewTerms, Option<MakeRoom>),
}

/// A quick try under the locks, and then a search.
pub async fn make_room(
    call: &Call,
    operation: Operation,
    room: MakeRoom,
    queued_bytes: Option<usize>,
    is_long: bool,
) -> Result<(pb::Outcome, GivenWay)> {
    let id = operation.id().cloned();
    let ticket = call.ticket(queued_bytes).await?;
    let quick = in_place(is_long, || {
        let scope = Scope::of_operations(slice::from_ref(&operation));
        call.namespace.try_under_locks(&scope, ticket, |view| edit::try_without_moves(view, &operation, &room, now()))
    });
    let seen = match quick {
        Some(seen) => seen,
        None => call.search_and_commit(Repair::Operation(Box::new(operation), room), queued_bytes).await?,
    };
    answer(call, seen, id.as_ref(), queued_bytes).await
}

pub async fn change_terms(call: &Call, request: pb::UpdateReservationRequest) -> Result<(pb::Outcome, GivenWay)> {
    let bytes = request.encoded_len();
    let queued_bytes = (!request.validate_only).then_some(bytes);
    let room = parse::make_room(request.make_room)?;
    let terms = in_place(bytes > LONG_REQUEST_BYTES, || operation::new_terms(request))?;
    let id = terms.edit.id.clone();
    let seen = call.search_and_commit(Repair::Terms(terms, room), queued_bytes).await?;
    answer(call, seen, Some(&id), queued_bytes).await
}

/// `id` is that of the reservation which the call is about, unless it is about a resource.
async fn answer(
    call: &Call,
    seen: Seen<Done<Found<Repaired>>>,
    id: Option<&ReservationId>,
    queued_bytes: Option<usize>,
) -> Result<(pb::Outcome, GivenWay)> {
    let (done, revision) = call.namespace.settle(seen).await?;
    let Found { answer: Repaired { answer, fewest_moves }, drift } = &done.answer;
    let is_own = |event: &&Event| event.reservation().map(|record| &record.id) == id;
    let given = GivenWay::of(done.events().iter().filter(|event| !is_own(event)), *fewest_moves, *drift);
    if queued_bytes.is_some() {
        given.count();
    }
    Ok((render::outcome(done.events().iter().find(is_own), answer, revision), given))
}

impl Repair {
    /// The hold whose time it sets.
    fn hold(&self) -> Option<(&ReservationId, Span)> {
        match self {
            Repair::Operation(operation, _) => match &**operation {
                Operation::Reserve(request) => Some((&request.id, request.hold_for?)),
                _ => None,
            },
            Repair::Terms(NewTerms { edit, .. }, _) => Some((&edit.id, edit.hold_for?)),
        }
    }
}

impl Search for Repair {
    type Answer = Repaired;

    fn run(&mut self, cut: &Cut<'_>, _: u32, stop: &Stop) -> Result<Decision<Repaired>> {
        let is_due = || stop.is_due();
        let budget = &mut Budget::until(&is_due);
        Ok(match self {
            Repair::Operation(operation, room) => edit::make_room(cut, operation, room, now(), budget)?,
            Repair::Terms(terms, room) => edit::change_terms(cut, terms, room.as_ref(), now(), budget)?,
        })
    }

    fn tolerates(&self, decision: &Decision<Repaired>, attempt: u32) -> Drift {
        tolerated_drift(&decision.events, attempt)
    }

    fn finish(&self, events: &mut Events, now: Time) -> CoreResult<()> {
        let Some((id, hold_for)) = self.hold() else { return Ok(()) };
        let own = events.iter_mut().filter(|event| event.after().is_some_and(|record| record.id == *id));
        rules::start_holds(own, Some(hold_for), now)
    }
}
