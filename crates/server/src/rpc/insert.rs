//! Insert and InsertOrder: a quick try under the locks, and then a search.

use std::sync::Arc;

use prost::Message;
use slotwise_core::base::budget::{Budget, Exhausted};
use slotwise_core::base::time::{Span, Time};
use slotwise_core::ledger::{Decision, Event, Events, View};
use slotwise_core::model::error::{Error, Result as CoreResult};
use slotwise_core::model::{Task, validate};
use slotwise_core::rules;
use slotwise_core::solve::insert::{self, Inserted};
use slotwise_core::solve::{Insert, InsertOrder, Placement};
use slotwise_proto::v1 as pb;

use super::Call;
use super::call::{LONG_REQUEST_BYTES, QUICK_STEPS};
use super::given_way::{GivenWay, tolerated_drift};
use super::task_list;
use crate::engine::{Cut, Drift, Found, Scope, Search, Stop, in_place, now};
use crate::fault::Result;
use crate::wire::{parse, render};

const MAX_ORDER_TASKS: usize = 1000;

enum Insertion {
    One(Insert),
    Order(InsertOrder),
}

pub async fn insert(call: Call, request: pb::InsertRequest) -> Result<pb::InsertResponse> {
    let (bytes, validate_only) = (request.encoded_len(), request.validate_only);
    let insertion = in_place(bytes > LONG_REQUEST_BYTES, || parse_insert(request))?;
    let pb::InsertOrderResponse { mut reservations, moves, evicted, fewest_moves, revision, replayed } =
        carry_out(&call, Insertion::One(insertion), bytes, validate_only).await?;
    Ok(pb::InsertResponse { reservation: reservations.pop(), moves, evicted, fewest_moves, revision, replayed })
}

pub async fn insert_order(call: Call, request: pb::InsertOrderRequest) -> Result<pb::InsertOrderResponse> {
    let (bytes, validate_only) = (request.encoded_len(), request.validate_only);
    let order = in_place(bytes > LONG_REQUEST_BYTES, || parse_order(request))?;
    carry_out(&call, Insertion::Order(order), bytes, validate_only).await
}

async fn carry_out(
    call: &Call,
    insertion: Insertion,
    bytes: usize,
    validate_only: bool,
) -> Result<pb::InsertOrderResponse> {
    let queued_bytes = (!validate_only).then_some(bytes);
    let ticket = call.ticket(queued_bytes).await?;
    let quick = in_place(bytes > LONG_REQUEST_BYTES, || {
        call.namespace.try_under_locks(&Scope::of_tasks(insertion.tasks()), ticket, |view| insertion.try_quickly(view))
    });
    let seen = match quick {
        Some(seen) => seen,
        None => call.search_and_commit(insertion, queued_bytes).await?,
    };
    let (done, revision) = call.namespace.settle(seen).await?;
    let mut response = pb::InsertOrderResponse { revision: revision.0, ..Default::default() };
    match &done.answer {
        Found { answer: Inserted::Replayed(records), .. } => {
            response.reservations = records.iter().map(|record| render::reservation(record)).collect();
            response.replayed = true;
        }
        &Found { answer: Inserted::Placed { fewest_moves }, drift } => {
            let given = GivenWay::of(done.events().iter(), fewest_moves, drift);
            if !validate_only {
                given.count();
            }
            let booked = done.events().iter().filter(|event| event.before().is_none()).filter_map(Event::after);
            response.reservations = booked.map(|record| render::reservation(record)).collect();
            GivenWay { moves: response.moves, evicted: response.evicted, fewest_moves: response.fewest_moves } = given;
        }
    }
    Ok(response)
}

fn parse_insert(request: pb::InsertRequest) -> Result<Insert> {
    Ok(Insert {
        task: parse::own_task(request.task)?,
        placement: placement(request.placement)?,
        max_moves: request.max_moves,
        preempt: request.preempt,
        frozen_before: parse::optional_time("frozen_before", request.frozen_before)?,
        pin: request.pin,
        hold_for: parse::hold_for(request.hold_for)?,
    })
}

fn parse_order(request: pb::InsertOrderRequest) -> Result<InsertOrder> {
    validate::require(!request.tasks.is_empty(), "tasks", "is required")?;
    Ok(InsertOrder {
        tasks: task_list::parse("tasks", request.tasks, MAX_ORDER_TASKS)?,
        placement: placement(request.placement)?,
        max_moves: request.max_moves,
        preempt: request.preempt,
        frozen_before: parse::optional_time("frozen_before", request.frozen_before)?,
        pin: request.pin,
        hold_for: parse::hold_for(request.hold_for)?,
    })
}

fn placement(number: i32) -> Result<Placement> {
    Ok(match parse::enumeration("placement", number)? {
        pb::Placement::Latest => Placement::Latest,
        pb::Placement::LeastContended => Placement::LeastContended,
        pb::Placement::Balanced => Placement::Balanced,
        _ => Placement::Earliest,
    })
}

impl Insertion {
    fn tasks(&self) -> &[Arc<Task>] {
        match self {
            Insertion::One(request) => std::slice::from_ref(&request.task),
            Insertion::Order(request) => &request.tasks,
        }
    }

    fn hold_for(&self) -> Option<Span> {
        match self {
            Insertion::One(request) => request.hold_for,
            Insertion::Order(request) => request.hold_for,
        }
    }

    /// `None` means that it takes a search.
    fn try_quickly(&self, view: &dyn View) -> CoreResult<Option<Decision<Inserted>>> {
        let budget = &mut Budget::steps(QUICK_STEPS);
        let outcome = match self {
            Insertion::One(request) => insert::try_insert(view, request, now(), budget),
            Insertion::Order(request) => insert::try_insert_order(view, request, now(), budget),
        };
        if matches!(outcome, Err(Error::Interrupted(Exhausted::Steps))) { Ok(None) } else { outcome }
    }
}

impl Search for Insertion {
    type Answer = Inserted;

    fn run(&mut self, cut: &Cut<'_>, _: u32, stop: &Stop) -> Result<Decision<Inserted>> {
        let is_due = || stop.is_due();
        let budget = &mut Budget::until(&is_due);
        Ok(match self {
            Insertion::One(request) => insert::insert(cut, request, now(), budget)?,
            Insertion::Order(request) => insert::insert_order(cut, request, now(), budget)?,
        })
    }

    fn tolerates(&self, decision: &Decision<Inserted>, attempt: u32) -> Drift {
        tolerated_drift(&decision.events, attempt)
    }

    fn finish(&self, events: &mut Events, now: Time) -> CoreResult<()> {
        rules::start_holds(events.iter_mut().filter(|event| event.before().is_none()), self.hold_for(), now)
    }
}
