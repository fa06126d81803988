//! The writes whose places the caller chooses, alone and in batches.

use std::slice;

use prost::Message;
use slotwise_core::ledger::View;
use slotwise_core::model::{Revision, validate};
use slotwise_core::rules::{self, Answer, Operation};
use slotwise_proto::v1::operation::Kind;
use slotwise_proto::v1::{self as pb};
use tokio::sync::OwnedSemaphorePermit;

use super::call::LONG_REQUEST_BYTES;
use super::given_way::GivenWay;
use super::{Call, repair};
use crate::engine::{Done, Engine, Namespace, Scope, Seen, Ticket, in_place, now};
use crate::fault::Result;
use crate::wire::operation::{Parser, Write};
use crate::wire::{parse, render};

/// Carries out one operation. Its outcome has yet to be settled.
pub fn perform(namespace: &Namespace, write: &Write, ticket: Option<&Ticket>) -> Seen<Done<Answer>> {
    let operation = &write.operation;
    let ticket = ticket.filter(|_| !write.validate_only);
    let scope = Scope::of_operations(slice::from_ref(operation));
    namespace.transact(&scope, ticket, |view| operation.decide(view, now()))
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

async fn alone(call: &Call, kind: Kind) -> Result<(pb::Outcome, GivenWay)> {
    let bytes = kind.encoded_len();
    let slot = slot_for_calendars(&call.engine, std::iter::once(&kind)).await?;
    let is_long = bytes > LONG_REQUEST_BYTES || slot.is_some();
    let write = in_place(is_long, || Parser::new(call.namespace.name()).parse(Some(kind)))?;
    drop(slot);
    commit(call, write, bytes, is_long).await
}

async fn commit(call: &Call, write: Write, bytes: usize, is_long: bool) -> Result<(pb::Outcome, GivenWay)> {
    let queued_bytes = (!write.validate_only).then_some(bytes);
    if let Some(room) = write.make_room {
        // Boxed, so that a plain write's future stays small.
        return Box::pin(repair::make_room(call, write.operation, room, queued_bytes, is_long)).await;
    }
    let ticket = call.ticket(queued_bytes).await?;
    let seen = in_place(is_long, || perform(&call.namespace, &write, ticket.as_ref()));
    let (done, revision) = call.settle(ticket, seen).await?;
    let outcome = in_place(is_long, || render::outcome(done.events().first(), &done.answer, revision));
    Ok((outcome, GivenWay::default()))
}

pub async fn reserve(call: Call, request: pb::ReserveRequest) -> Result<pb::ReserveResponse> {
    let (pb::Outcome { reservation, revision, replayed, .. }, GivenWay { moves, evicted, fewest_moves }) =
        alone(&call, Kind::Reserve(request)).await?;
    Ok(pb::ReserveResponse { reservation, revision, replayed, moves, evicted, fewest_moves })
}

pub async fn release(call: Call, request: pb::ReleaseRequest) -> Result<pb::ReleaseResponse> {
    let (pb::Outcome { reservation, revision, .. }, _) = alone(&call, Kind::Release(request)).await?;
    Ok(pb::ReleaseResponse { reservation, revision })
}

pub async fn reschedule(call: Call, request: pb::RescheduleRequest) -> Result<pb::RescheduleResponse> {
    let (pb::Outcome { reservation, revision, .. }, GivenWay { moves, evicted, fewest_moves }) =
        alone(&call, Kind::Reschedule(request)).await?;
    Ok(pb::RescheduleResponse { reservation, revision, moves, evicted, fewest_moves })
}

pub async fn confirm(call: Call, request: pb::ConfirmRequest) -> Result<pb::ConfirmResponse> {
    let (pb::Outcome { reservation, revision, .. }, _) = alone(&call, Kind::Confirm(request)).await?;
    Ok(pb::ConfirmResponse { reservation, revision })
}

pub async fn update(call: Call, request: pb::UpdateReservationRequest) -> Result<pb::UpdateReservationResponse> {
    let (pb::Outcome { reservation, revision, .. }, GivenWay { moves, evicted, fewest_moves }) =
        if request.task.is_some() || request.unpin {
            repair::change_terms(&call, request).await?
        } else {
            alone(&call, Kind::UpdateReservation(request)).await?
        };
    Ok(pb::UpdateReservationResponse { reservation, revision, moves, evicted, fewest_moves })
}

pub async fn put_resource(call: Call, request: pb::PutResourceRequest) -> Result<pb::PutResourceResponse> {
    let (pb::Outcome { resource, revision, .. }, GivenWay { moves, evicted, fewest_moves }) =
        alone(&call, Kind::PutResource(request)).await?;
    Ok(pb::PutResourceResponse { resource: resource.map(|boxed| *boxed), revision, moves, evicted, fewest_moves })
}

pub async fn add_outage(call: Call, request: pb::AddOutageRequest) -> Result<pb::AddOutageResponse> {
    let name = parse::resource_name("name", &request.name)?;
    let outage = parse::outage(parse::required("outage", request.outage)?).map_err(|error| error.under("outage"))?;
    let write = Write {
        operation: Operation::AddOutage { name, outage },
        validate_only: request.validate_only,
        make_room: parse::make_room(request.make_room)?,
    };
    // It counts as long, since the whole resource is copied, however large that is.
    let (pb::Outcome { resource, revision, .. }, GivenWay { moves, evicted, fewest_moves }) =
        commit(&call, write, request.encoded_len(), true).await?;
    Ok(pb::AddOutageResponse { resource: resource.map(|boxed| *boxed), revision, moves, evicted, fewest_moves })
}

pub async fn pin(call: Call, request: pb::PinRequest) -> Result<pb::PinResponse> {
    let operation = Operation::Pin { id: parse::id(&request.id)?, if_version: request.if_version.map(Revision) };
    let (pb::Outcome { reservation, revision, .. }, _) = commit(&call, Write::plain(operation), 0, false).await?;
    Ok(pb::PinResponse { reservation, revision })
}

pub async fn delete_resource(call: Call, request: pb::DeleteResourceRequest) -> Result<pb::DeleteResourceResponse> {
    let operation = Operation::DeleteResource { name: parse::resource_name("name", &request.name)? };
    let (pb::Outcome { revision, .. }, _) = commit(&call, Write::plain(operation), 0, false).await?;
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
        let rule = if request.check_at_end { rules::batch_checked_at_end } else { rules::batch };
        let decide = |view: &dyn View| rule(view, &operations, now());
        Ok(call.namespace.transact(&Scope::of_operations(&operations), ticket.as_ref(), decide))
    })?;
    drop(slot);
    let (done, revision) = call.settle(ticket, seen).await?;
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
