//! The writes that need no search, alone and in batches.

use std::slice;

use prost::Message;
use slotwise_core::ledger::Event;
use slotwise_core::model::{Revision, validate};
use slotwise_core::rules::{self, Answer, Operation};
use slotwise_proto::v1::operation::Kind;
use slotwise_proto::v1::{self as pb};
use tokio::sync::OwnedSemaphorePermit;

use super::Call;
use crate::engine::{Done, Engine, Namespace, Scope, Seen, Ticket, in_place, now};
use crate::fault::Result;
use crate::wire::operation::{Parser, Write};
use crate::wire::{parse, render};

/// A request of this size may take more than a millisecond to carry out.
pub const LONG_REQUEST_BYTES: usize = 32 << 10;

/// Carries out one operation. Its outcome has yet to be settled.
pub fn perform(namespace: &Namespace, write: &Write, ticket: Option<&Ticket>) -> Seen<pb::Outcome> {
    let operation = &write.operation;
    let ticket = ticket.filter(|_| !write.validate_only);
    let scope = Scope::of_operations(slice::from_ref(operation));
    let Seen { revision, result } = namespace.transact(&scope, ticket, |view| operation.decide(view, now()));
    Seen { revision, result: result.map(|done| outcome(&done, revision)) }
}

fn outcome(done: &Done<Answer>, revision: Revision) -> pb::Outcome {
    let event = done.events().first();
    let resource = match (event, &done.answer) {
        (Some(Event::ResourcePut(resource)), _) | (_, Answer::KeptResource(resource)) => {
            Some(render::resource(resource))
        }
        _ => None,
    };
    let reservation = event.and_then(Event::reservation).or(done.answer.reservation());
    pb::Outcome {
        reservation: reservation.map(|reservation| render::reservation(reservation)),
        resource: resource.map(Box::new),
        revision: revision.0,
        replayed: matches!(done.answer, Answer::Replayed(_)),
        ..Default::default()
    }
}

/// A calendar can take long to expand however small it is, so a request that has one counts as a search.
pub async fn slot_for_calendars<'a>(
    engine: &Engine,
    mut kinds: impl Iterator<Item = &'a Kind>,
) -> Result<Option<OwnedSemaphorePermit>> {
    let has_calendar = |put: &pb::PutResourceRequest| put.resource.as_ref().is_some_and(|own| own.calendar.is_some());
    let is_needed = kinds.any(|kind| matches!(kind, Kind::PutResource(put) if has_calendar(put)));
    if is_needed { engine.search_slot().await.map(Some) } else { Ok(None) }
}

pub fn kinds(operations: &[pb::Operation]) -> impl Iterator<Item = &Kind> {
    operations.iter().filter_map(|operation| operation.kind.as_ref())
}

async fn alone(call: &Call, kind: Kind) -> Result<pb::Outcome> {
    let bytes = kind.encoded_len();
    let slot = slot_for_calendars(&call.engine, std::iter::once(&kind)).await?;
    let is_long = bytes > LONG_REQUEST_BYTES || slot.is_some();
    let write = in_place(is_long, || Parser::new(call.namespace.name()).parse(Some(kind)))?;
    drop(slot);
    commit(call, write, bytes, is_long).await
}

async fn commit(call: &Call, write: Write, bytes: usize, is_long: bool) -> Result<pb::Outcome> {
    let ticket = call.ticket((!write.validate_only).then_some(bytes)).await?;
    let seen = in_place(is_long, || perform(&call.namespace, &write, ticket.as_ref()));
    drop(ticket);
    Ok(call.namespace.settle(seen).await?.0)
}

pub async fn reserve(call: Call, request: pb::ReserveRequest) -> Result<pb::ReserveResponse> {
    let pb::Outcome { reservation, revision, replayed, .. } = alone(&call, Kind::Reserve(request)).await?;
    Ok(pb::ReserveResponse { reservation, revision, replayed })
}

pub async fn release(call: Call, request: pb::ReleaseRequest) -> Result<pb::ReleaseResponse> {
    let pb::Outcome { reservation, revision, .. } = alone(&call, Kind::Release(request)).await?;
    Ok(pb::ReleaseResponse { reservation, revision })
}

pub async fn reschedule(call: Call, request: pb::RescheduleRequest) -> Result<pb::RescheduleResponse> {
    let pb::Outcome { reservation, revision, .. } = alone(&call, Kind::Reschedule(request)).await?;
    Ok(pb::RescheduleResponse { reservation, revision })
}

pub async fn confirm(call: Call, request: pb::ConfirmRequest) -> Result<pb::ConfirmResponse> {
    let pb::Outcome { reservation, revision, .. } = alone(&call, Kind::Confirm(request)).await?;
    Ok(pb::ConfirmResponse { reservation, revision })
}

pub async fn put_resource(call: Call, request: pb::PutResourceRequest) -> Result<pb::PutResourceResponse> {
    let pb::Outcome { resource, revision, .. } = alone(&call, Kind::PutResource(request)).await?;
    Ok(pb::PutResourceResponse { resource: resource.map(|boxed| *boxed), revision })
}

pub async fn pin(call: Call, request: pb::PinRequest) -> Result<pb::PinResponse> {
    let operation = Operation::Pin { id: parse::id(&request.id)?, if_version: request.if_version.map(Revision) };
    let pb::Outcome { reservation, revision, .. } =
        commit(&call, Write { operation, validate_only: false }, 0, false).await?;
    Ok(pb::PinResponse { reservation, revision })
}

pub async fn delete_resource(call: Call, request: pb::DeleteResourceRequest) -> Result<pb::DeleteResourceResponse> {
    let operation = Operation::DeleteResource { name: parse::resource_name("name", &request.name)? };
    let pb::Outcome { revision, .. } = commit(&call, Write { operation, validate_only: false }, 0, false).await?;
    Ok(pb::DeleteResourceResponse { revision })
}

pub async fn batch(call: Call, request: pb::BatchRequest) -> Result<pb::BatchResponse> {
    validate::at_most("operations", request.operations.len(), call.engine.limits.batch)?;
    let slot = slot_for_calendars(&call.engine, kinds(&request.operations)).await?;
    let bytes = request.encoded_len();
    let is_long = bytes > LONG_REQUEST_BYTES || slot.is_some();
    let ticket = call.ticket((!request.validate_only).then_some(bytes)).await?;
    let seen = in_place(is_long, || -> Result<_> {
        let operations = Parser::new(call.namespace.name()).parse_batch(request.operations)?;
        let decide = |view: &dyn slotwise_core::ledger::View| rules::batch(view, &operations, now());
        Ok(call.namespace.transact(&Scope::of_operations(&operations), ticket.as_ref(), decide))
    })?;
    drop((ticket, slot));
    let (done, revision) = call.namespace.settle(seen).await?;
    // The answer's records were made before the batch had its number.
    let new_version = if request.validate_only { 0 } else { revision.0 };
    let numbered = |mut reservation: pb::Reservation| {
        reservation.version = if reservation.version == 0 { new_version } else { reservation.version };
        reservation
    };
    let records =
        done.answer.iter().map(|record| record.as_deref().map(render::reservation).map(numbered).unwrap_or_default());
    Ok(pb::BatchResponse { reservations: in_place(is_long, || records.collect()), revision: revision.0 })
}
