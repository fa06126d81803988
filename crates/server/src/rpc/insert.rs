//! The Insert call: a quick try under the locks, and then a search.

use prost::Message;
use slotwise_core::base::budget::{Budget, Exhausted};
use slotwise_core::base::time::Time;
use slotwise_core::ledger::{Decision, Ending, Event, Events};
use slotwise_core::model::error::{Error, Result as CoreResult};
use slotwise_core::rules::{self, Checked};
use slotwise_core::solve::insert::{self, Inserted};
use slotwise_core::solve::{Insert, Placement};
use slotwise_proto::v1 as pb;

use super::Call;
use super::call::QUICK_STEPS;
use super::write::LONG_REQUEST_BYTES;
use crate::engine::{Cut, Done, Drift, Found, Namespace, Scope, Search, Seen, Stop, Ticket, in_place, now};
use crate::fault::Result;
use crate::wire::{parse, render};

pub async fn insert(call: Call, request: pb::InsertRequest) -> Result<pb::InsertResponse> {
    let bytes = request.encoded_len();
    let is_long = bytes > LONG_REQUEST_BYTES;
    let queued_bytes = (!request.validate_only).then_some(bytes);
    let request = in_place(is_long, || parse_insert(request))?;
    let ticket = call.ticket(queued_bytes).await?;
    let seen = match in_place(is_long, || try_under_locks(&call.namespace, &request, ticket)) {
        Some(seen) => seen,
        None => call.search_and_commit(Insertion(request), queued_bytes).await?.map(with_true_claims),
    };
    let (done, revision) = call.namespace.settle(seen).await?;

    let mut response = pb::InsertResponse { revision: revision.0, ..Default::default() };
    match &done.answer {
        Inserted::Placed { fewest_moves } => response.fewest_moves = *fewest_moves,
        Inserted::Replayed(record) => {
            response.reservation = Some(render::reservation(record));
            response.replayed = true;
        }
    }
    for event in done.events() {
        match event {
            Event::Booked(record) => response.reservation = Some(render::reservation(record)),
            Event::Ended { reservation, .. } => response.evicted.push(render::reservation(reservation)),
            _ => response.moves.extend(render::moved(event)),
        }
    }
    if queued_bytes.is_some() {
        metrics::counter!("slotwise_moves_total").increment(response.moves.len() as u64);
    }
    Ok(response)
}

fn parse_insert(request: pb::InsertRequest) -> Result<Insert> {
    Ok(Insert {
        task: parse::own_task(request.task)?,
        placement: match parse::enumeration("placement", request.placement)? {
            pb::Placement::Latest => Placement::Latest,
            pb::Placement::LeastContended => Placement::LeastContended,
            _ => Placement::Earliest,
        },
        max_moves: request.max_moves,
        preempt: request.preempt,
        frozen_before: parse::optional_time("frozen_before", request.frozen_before)?,
        pin: request.pin,
        hold_for: parse::hold_for(request.hold_for)?,
    })
}

/// `None` means that it takes a search.
fn try_under_locks(namespace: &Namespace, request: &Insert, ticket: Option<Ticket>) -> Option<Seen<Done<Inserted>>> {
    let Seen { revision, result } = namespace.transact(&Scope::of_task(&request.task), ticket.as_ref(), |view| {
        match insert::try_insert(view, request, now(), &mut Budget::steps(QUICK_STEPS)) {
            Ok(Some(decision)) => Ok(rules::check(view, decision)?.map(Some)),
            Ok(None) | Err(Error::Interrupted(Exhausted::Steps)) => Ok(Checked::unchanged(None)),
            Err(error) => Err(error),
        }
    });
    let result = result.map(|Done { change, answer }| Some(Done { change, answer: answer? })).transpose()?;
    Some(Seen { revision, result })
}

struct Insertion(Insert);

impl Search for Insertion {
    type Answer = Inserted;

    fn run(&mut self, cut: &Cut<'_>, _: u32, stop: &Stop) -> Result<Decision<Inserted>> {
        Ok(insert::insert(cut, &self.0, now(), &mut Budget::until(&|| stop.is_due()))?)
    }

    /// After a lost race, a valid but stale answer is better than none, unless it evicts work that might now stay.
    fn tolerates(&self, decision: &Decision<Inserted>, attempt: u32) -> Drift {
        let events = || decision.events.iter();
        let evicts = events().any(|event| matches!(event, Event::Ended { how: Ending::Evicted, .. }));
        // A lane's answer goes by its index, which the rules' check does not read.
        if events().filter_map(Event::after).flat_map(|record| &record.claims).any(|claim| claim.track.is_some()) {
            Drift::None
        } else if evicts || attempt == 0 {
            Drift::Tightened
        } else {
            Drift::Loosened
        }
    }

    fn finish(&self, events: &mut Events, now: Time) -> CoreResult<()> {
        rules::start_holds(events, self.0.hold_for, now)
    }
}

fn with_true_claims(done: Done<Found<Inserted>>) -> Done<Inserted> {
    let has_moves = done.events().iter().any(|event| event.before().is_some());
    let answer = match done.answer {
        Found { answer: Inserted::Placed { .. }, drift: Drift::Loosened } => {
            Inserted::Placed { fewest_moves: !has_moves }
        }
        Found { answer, .. } => answer,
    };
    Done { change: done.change, answer }
}
