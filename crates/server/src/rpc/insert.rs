//! The Insert call: a quick try under the locks, and then a search.

use std::sync::Arc;

use prost::Message;
use slotwise_core::base::budget::{Budget, Exhausted};
use slotwise_core::ledger::{Decision, Ending, Event};
use slotwise_core::model::Need;
use slotwise_core::model::error::Error;
use slotwise_core::solve::insert::{self, Insert, Inserted, Placement};
use slotwise_proto::v1::{self as pb, ErrorReason};

use super::Call;
use super::call::QUICK_STEPS;
use super::write::LONG_REQUEST_BYTES;
use crate::engine::{Done, Drift, Found, Namespace, Scope, Seen, Stop, Ticket, in_place, now};
use crate::fault::{Fault, Result};
use crate::wire::{parse, render};

/// How often a search starts over because other writers got there first.
const ATTEMPTS: usize = 8;

/// What a try under the locks came to.
enum Tried {
    Decided(Seen<Done<Inserted>>),
    /// A lane needs more time. It touches only itself, so it can keep its lock and need not race.
    LaneNeedsTime,
    NeedsSearch,
}

struct Insertion {
    call: Call,
    request: Arc<Insert>,
    /// The request's size, unless it is a dry run.
    queued_bytes: Option<usize>,
}

pub async fn insert(call: Call, request: pb::InsertRequest) -> Result<pb::InsertResponse> {
    let bytes = request.encoded_len();
    let (queued_bytes, is_long) = ((!request.validate_only).then_some(bytes), bytes > LONG_REQUEST_BYTES);
    let insertion = Insertion { call, request: Arc::new(in_place(is_long, || parse_insert(request))?), queued_bytes };
    let (done, revision) = insertion.call.namespace.settle(insertion.decide(is_long).await?).await?;

    let mut response = pb::InsertResponse { revision: revision.0, ..Default::default() };
    match &done.answer {
        Inserted::Placed { fewest_moves } => response.fewest_moves = *fewest_moves,
        Inserted::Replayed(record) => {
            (response.reservation, response.replayed) = (Some(render::reservation(record)), true)
        }
    }
    for event in done.events() {
        match event {
            Event::Booked(record) => response.reservation = Some(render::reservation(record)),
            Event::Ended { reservation, .. } => response.evicted.push(render::reservation(reservation)),
            _ => response.moves.extend(render::moved(event)),
        }
    }
    metrics::counter!("slotwise_moves_total").increment(queued_bytes.map_or(0, |_| response.moves.len() as u64));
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

impl Insertion {
    async fn ticket(&self) -> Result<Option<Ticket>> {
        let Some(bytes) = self.queued_bytes else { return Ok(None) };
        self.call.engine.ticket(1, bytes).await.map(Some)
    }

    async fn decide(&self, is_long: bool) -> Result<Seen<Done<Inserted>>> {
        let (namespace, request, ticket) = (&self.call.namespace, &self.request, self.ticket().await?);
        let mut tried =
            in_place(is_long, || try_under_locks(namespace, request, ticket, &mut Budget::steps(QUICK_STEPS)));
        if matches!(tried, Tried::LaneNeedsTime) {
            let (namespace, request, ticket) = (namespace.clone(), request.clone(), self.ticket().await?);
            let patient = move |stop: Stop| {
                Ok(try_under_locks(&namespace, &request, ticket, &mut Budget::until(&|| stop.is_due())))
            };
            tried = self.call.search(patient).await?;
        }
        if let Tried::Decided(seen) = tried {
            return Ok(seen);
        }
        for attempt in 0..ATTEMPTS {
            if let Some(seen) = self.search(attempt).await? {
                return Ok(seen);
            }
        }
        let message =
            format!("other writers changed the task's resources during each of {ATTEMPTS} searches; try again");
        Err(Fault::new(ErrorReason::Contended, message))
    }

    /// `None` means that someone else got there first.
    async fn search(&self, attempt: usize) -> Result<Option<Seen<Done<Inserted>>>> {
        let (namespace, request) = (self.call.namespace.clone(), self.request.clone());
        let search = move |stop: Stop| {
            Ok(Found::by(namespace.cut()?, |view| {
                insert::insert(view, &request, now(), &mut Budget::until(&|| stop.is_due()))
            }))
        };
        let Found { decision, basis } = self.call.search(search).await?;
        let revision = basis.ledger.revision;
        let (Decision { events, mut answer }, ticket) = match decision {
            Ok(decision)
                if !decision.events.is_empty()
                    && let Some(ticket) = self.ticket().await? =>
            {
                (decision, ticket)
            }
            // What changes nothing took place when the snapshot was taken.
            other => {
                return Ok(Some(Seen {
                    revision,
                    result: other.map(|d| Done::shown(revision, d)).map_err(Fault::from),
                }));
            }
        };
        // A valid but stale answer is better than losing every race, unless it evicts work that might now stay or
        // goes by a lane's index.
        let evicts = events.iter().any(|event| matches!(event, Event::Ended { how: Ending::Evicted, .. }));
        let on_lane =
            events.iter().flat_map(Event::resources).any(|name| basis.ledger.schedules[name].resource().lane.is_some());
        let exactly = attempt == 0 || evicts || on_lane;
        let Seen { revision, result } =
            in_place(events.len() > 100, || self.call.namespace.commit_found(&basis, &events, exactly, &ticket));
        let Done { change: Some(change), answer: drift } = result? else { return Ok(None) };
        if let (Inserted::Placed { fewest_moves }, Drift::Harmless) = (&mut answer, drift) {
            *fewest_moves = events.len() == 1;
        }
        Ok(Some(Seen { revision, result: Ok(Done { change: Some(change), answer }) }))
    }
}

fn try_under_locks(namespace: &Namespace, request: &Insert, ticket: Option<Ticket>, budget: &mut Budget<'_>) -> Tried {
    let Seen { revision, result } = namespace.transact(&Scope::of_task(&request.task), ticket.as_ref(), |view| {
        let is_lane = |name| view.schedule(name).is_some_and(|schedule| schedule.resource().lane.is_some());
        match insert::try_insert(view, request, now(), budget) {
            Ok(Some(Decision { events, answer })) => Ok(Decision { events, answer: Ok(answer) }),
            Err(Error::Interrupted(Exhausted::Steps))
                if request.task.needs.iter().flat_map(Need::named).any(is_lane) =>
            {
                Ok(Decision::unchanged(Err(Tried::LaneNeedsTime)))
            }
            Ok(None) | Err(Error::Interrupted(Exhausted::Steps)) => Ok(Decision::unchanged(Err(Tried::NeedsSearch))),
            Err(error) => Err(error),
        }
    });
    match result {
        Ok(Done { answer: Err(undecided), .. }) => undecided,
        Ok(Done { change, answer: Ok(answer) }) => {
            Tried::Decided(Seen { revision, result: Ok(Done { change, answer }) })
        }
        Err(fault) => Tried::Decided(Seen { revision, result: Err(fault) }),
    }
}
