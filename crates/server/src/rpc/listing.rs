//! Getting and listing resources and reservations.

use slotwise_core::base::budget::Budget;
use slotwise_core::base::time::{Interval, Span};
use slotwise_core::ledger::View;
use slotwise_core::ledger::holders::Holder;
use slotwise_core::model::error::{Error, Result as CoreResult};
use slotwise_core::model::{Reservation, ReservationId, selects};
use slotwise_proto::v1::list_reservations_request::When;
use slotwise_proto::v1::{self as pb};

use super::Call;
use crate::engine::Scope;
use crate::fault::Result;
use crate::wire::page::{Key, pager};
use crate::wire::{parse, render};

pub async fn get_resource(call: Call, request: pb::GetResourceRequest) -> Result<pb::GetResourceResponse> {
    let name = parse::resource_name("name", &request.name)?;
    let seen =
        call.namespace.read(&Scope::of_resources([&name]), |view| Ok(view.require_schedule(&name)?.resource().clone()));
    let (resource, revision) = call.namespace.settle(seen).await?;
    Ok(pb::GetResourceResponse { resource: Some(render::resource(&resource)), revision: revision.0 })
}

pub async fn get_reservation(call: Call, request: pb::GetReservationRequest) -> Result<pb::GetReservationResponse> {
    let id = parse::id(&request.id)?;
    let scope = Scope { ids: [&id].into(), ..Scope::default() };
    let seen =
        call.namespace.read(&scope, |view| view.reservation(&id).ok_or_else(|| Error::ReservationNotFound(id.clone())));
    let (reservation, revision) = call.namespace.settle(seen).await?;
    Ok(pb::GetReservationResponse { reservation: Some(render::reservation(&reservation)), revision: revision.0 })
}

pub async fn resources(call: Call, mut request: pb::ListResourcesRequest) -> Result<pb::ListResourcesResponse> {
    let pager = pager!(request, call.namespace.name())?;
    let selector = parse::labels("selector", request.selector)?;
    let ledger = call.namespace.snapshot(&Scope::default())?;
    let revision = ledger.revision;
    let list = move |budget: &mut Budget<'_>| {
        let candidates = ledger.resources.candidates_after(&selector, pager.after_name());
        let matches = matching(candidates, budget, |resource| selects(&selector, &resource.labels));
        pager.fill(matches, |resource| render::resource(resource), |resource| Key::name(resource.name.as_str()))
    };
    let (resources, next_page_token) = call.compute(revision, list).await?;
    Ok(pb::ListResourcesResponse { resources, next_page_token, revision: revision.0 })
}

pub async fn reservations(
    call: Call,
    mut request: pb::ListReservationsRequest,
) -> Result<pb::ListReservationsResponse> {
    let pager = pager!(request, call.namespace.name())?;
    let resource =
        (!request.resource.is_empty()).then(|| parse::resource_name("resource", &request.resource)).transpose()?;
    let selector = parse::labels("selector", request.selector)?;
    let order = parse::order(&request.order)?;
    let when = match request.when {
        Some(When::At(at)) => Interval::starting(parse::time("at", Some(at))?, Span::TICK),
        Some(When::Overlapping(interval)) => parse::interval("overlapping", Some(interval))?,
        _ => Interval::ALWAYS,
    };
    let ledger = call.namespace.snapshot(&Scope::of_resources(&resource))?;
    let revision = ledger.revision;
    let list = move |budget: &mut Budget<'_>| {
        let is_wanted = |record: &Reservation| {
            selects(&selector, record.labels()) && (order.is_none() || record.order() == order.as_ref())
        };
        let Some(resource) = &resource else {
            let candidates = ledger.reservations.candidates_after(&selector, order.as_ref(), pager.after_name());
            let matches = matching(candidates, budget, |record| record.extent().overlaps(when) && is_wanted(record));
            return pager.fill(matches, |record| render::reservation(record), |record| Key::name(record.id.as_str()));
        };
        let after = pager.after.as_ref().map(|key| (key.time, ReservationId::from(key.name.as_str())));
        let holders = ledger
            .require_schedule(resource)?
            .holders()
            .overlapping_after(when, after.as_ref().map(|(t, id)| (*t, id)));
        let key = |holder: &&Holder| Key { time: holder.interval.start, ..Key::name(holder.reservation.id.as_str()) };
        let matches = matching(holders, budget, |holder| is_wanted(&holder.reservation));
        pager.fill(matches, |holder| render::reservation(&holder.reservation), key)
    };
    let (reservations, next_page_token) = call.compute(revision, list).await?;
    Ok(pb::ListReservationsResponse { reservations, next_page_token, revision: revision.0 })
}

/// Filters entries, at a step for each look.
fn matching<T>(
    entries: impl Iterator<Item = T>,
    budget: &mut Budget<'_>,
    is_match: impl Fn(&T) -> bool,
) -> impl Iterator<Item = CoreResult<T>> {
    entries.filter_map(move |entry| {
        budget.spend(1).map(|()| Some(entry).filter(&is_match)).map_err(Error::from).transpose()
    })
}
