//! When resources are free.

use std::collections::BTreeSet;

use slotwise_core::base::budget::Budget;
use slotwise_core::base::time::{Direction, Interval};
use slotwise_core::ledger::View;
use slotwise_core::model::error::{Error, Result as CoreResult};
use slotwise_core::model::{ResourceName, validate};
use slotwise_core::problem::Terms;
use slotwise_core::query::intersect::Intersection;
use slotwise_core::query::slots;
use slotwise_proto::v1 as pb;

use super::Call;
use crate::engine::Scope;
use crate::fault::Result;
use crate::wire::page::{self, Key, Pager, Room, pager};
use crate::wire::{parse, render};

const DEFAULT_SLOTS: usize = 10;
/// Bounds the memory of slots that would not fit in the answer anyway.
const MAX_LISTED_CLAIMS: usize = 200_000;

fn direction(is_backward: bool) -> Direction {
    if is_backward { Direction::Backward } else { Direction::Forward }
}

/// A page ends where a free interval does, so the next can begin there without clipping one.
fn page_of_free(
    pager: &Pager,
    free: impl Iterator<Item = CoreResult<Interval>>,
) -> CoreResult<(Vec<pb::Interval>, String)> {
    pager.fill(free, |free| render::interval(*free), |free| Key::time(free.end))
}

pub async fn query(call: Call, mut request: pb::QueryRequest) -> Result<pb::QueryResponse> {
    let pager = pager!(request, call.namespace.name())?;
    let name = parse::resource_name("resource", &request.resource)?;
    let interval = parse::interval("interval", request.interval)?;
    let units = parse::units("units", request.units)?.level();
    let min_length = parse::span("min_duration", request.min_duration)?;
    let seen =
        call.namespace.read(&Scope::of_resources([&name]), |view| Ok(view.require_schedule(&name)?.free().clone()));
    let (timeline, revision) = call.namespace.settle(seen).await?;
    let free = timeline.free_intervals(Interval::new(pager.resume(interval.start), interval.end), min_length, units);
    let (free, next_page_token) = page_of_free(&pager, free.map(Ok))?;
    Ok(pb::QueryResponse { available: timeline.is_free(interval, units), free, next_page_token, revision: revision.0 })
}

pub async fn nearest(call: Call, request: pb::NearestRequest) -> Result<pb::NearestResponse> {
    let name = parse::resource_name("resource", &request.resource)?;
    let at = parse::time("at", request.at)?;
    let units = parse::units("units", request.units)?.level();
    let min_length = parse::span("min_duration", request.min_duration)?;
    let seen = call.namespace.read(&Scope::of_resources([&name]), |view| {
        Ok(view.require_schedule(&name)?.free().nearest(direction(request.backward), at, min_length, units))
    });
    let (free, revision) = call.namespace.settle(seen).await?;
    Ok(pb::NearestResponse { free: free.map(render::interval), revision: revision.0 })
}

pub async fn intersect(call: Call, mut request: pb::IntersectRequest) -> Result<pb::IntersectResponse> {
    let pager = pager!(request, call.namespace.name())?;
    validate::require(!request.resources.is_empty(), "resources", "is required")?;
    validate::at_most("resources", request.resources.len(), validate::MAX_CLAIMS)?;
    let names: BTreeSet<ResourceName> =
        parse::list("resources", request.resources, |name| parse::resource_name("", &name))?;
    let interval = parse::interval("interval", request.interval)?;
    let min_length = parse::span("min_duration", request.min_duration)?;
    let (count, at_least) = (names.len(), request.at_least.map_or(names.len(), |at_least| at_least as usize));
    let problem = format!("must be from 1 to {count}, the number of resources");
    validate::require((1..=count).contains(&at_least), "at_least", problem)?;
    let ledger = call.namespace.snapshot(&Scope::of_resources(&names))?;
    let revision = ledger.revision;
    let sweep = move |budget: &mut Budget<'_>| {
        let timelines =
            names.iter().map(|name| Ok(ledger.require_schedule(name)?.free())).collect::<CoreResult<Vec<_>>>()?;
        let rest = Interval::new(pager.resume(interval.start), interval.end);
        let mut common = Intersection::new(&timelines, rest, min_length, at_least);
        page_of_free(&pager, std::iter::from_fn(|| common.next(budget).map_err(Error::from).transpose()))
    };
    let (free, next_page_token) = call.compute(revision, sweep).await?;
    Ok(pb::IntersectResponse { free, next_page_token, revision: revision.0 })
}

pub async fn find_slots(call: Call, request: pb::FindSlotsRequest) -> Result<pb::FindSlotsResponse> {
    let task = parse::own_task(request.task)?;
    let limit = if request.limit == 0 { DEFAULT_SLOTS } else { page::MAX_SIZE.min(request.limit as usize) };
    let ledger = call.namespace.snapshot(&Scope::of_tasks(std::slice::from_ref(&task)))?;
    let revision = ledger.revision;
    let find = move |budget: &mut Budget<'_>| {
        let terms = Terms::of_new(&ledger, &task).map_err(|error| error.under("task"))?;
        let limit = limit.min(MAX_LISTED_CLAIMS / terms.claim_count());
        let found = slots::list(&ledger, &terms, direction(request.latest), limit, budget)?;
        let mut room = Room::default();
        Ok(found.iter().map(render::slot).take_while(|slot| room.takes(slot)).collect())
    };
    Ok(pb::FindSlotsResponse { slots: call.compute(revision, find).await?, revision: revision.0 })
}
