//! A resource's capacity and use over time, and the demand that pending tasks are expected to add.

use std::collections::BTreeSet;
use std::sync::Arc;

use prost::Message;
use slotwise_core::base::budget::Budget;
use slotwise_core::base::time::Interval;
use slotwise_core::ledger::View;
use slotwise_core::ledger::schedule::{Schedule, Segment};
use slotwise_core::model::{Need, ResourceName, Task};
use slotwise_core::solve::{Metric, Potential, plan};
use slotwise_proto::v1 as pb;

use super::call::LONG_REQUEST_BYTES;
use super::plan::request::metric;
use super::{Call, task_list, working_memory};
use crate::engine::{Scope, Seen, Stop, in_place};
use crate::fault::Result;
use crate::wire::page::{Key, pager};
use crate::wire::{parse, render};

pub async fn get(call: Call, mut request: pb::GetProfileRequest) -> Result<pb::GetProfileResponse> {
    let is_long = request.encoded_len() > LONG_REQUEST_BYTES;
    let pager = in_place(is_long, || pager!(request, call.namespace.name()))?;
    let name = parse::resource_name("resource", &request.resource)?;
    let (interval, metric) = (parse::interval("interval", request.interval)?, metric(request.metric)?);
    let pending = in_place(is_long, || task_list::parse("pending", request.pending, call.engine.limits.batch))?;
    let seen = if pending.is_empty() {
        let look = |view: &dyn View| Ok((view.require_schedule(&name)?.clone(), Potential::default()));
        call.namespace.read(&Scope::of_resources([&name]), look)
    } else {
        predict(&call, name, pending, metric).await?
    };
    let ((schedule, potential), revision) = call.namespace.settle(seen).await?;

    let render = |(over, segment, potential): &(Interval, Segment, f64)| pb::Segment {
        interval: Some(render::interval(*over)),
        capacity: segment.capacity as u32,
        used: segment.used as u32,
        potential: *potential,
    };
    let rest = Interval::new(pager.resume(interval.start), interval.end);
    let segments = potential.split(rest.start, schedule.profile(rest).map(|segment| (segment.interval, segment)));
    let (segments, next_page_token) = pager.fill(segments.map(Ok), render, |(over, ..)| Key::time(over.end))?;
    Ok(pb::GetProfileResponse { segments, next_page_token, revision: revision.0 })
}

async fn predict(
    call: &Call,
    name: ResourceName,
    pending: Vec<Arc<Task>>,
    metric: Metric,
) -> Result<Seen<(Schedule, Potential)>> {
    let namespace = call.namespace.clone();
    let memory = call.engine.memory.clone();
    let work = move |stop: Stop| {
        let needs = || pending.iter().flat_map(|task| &task.needs);
        let selectors: BTreeSet<_> = needs().map(|need| &need.selector).filter(|labels| !labels.is_empty()).collect();
        let named: BTreeSet<_> = needs().flat_map(Need::named).chain([&name]).collect();
        let ledger =
            namespace.snapshot(&Scope { selectors: selectors.into_iter().collect(), ..Scope::of_resources(named) })?;
        let look = || {
            let schedule = ledger.require_schedule(&name)?.clone();
            let _reserved = working_memory::for_tasks(&memory, &ledger, &pending, &stop)?;
            let forecast = plan::predict(&ledger, &pending, metric, &mut Budget::until(&|| stop.is_due()));
            let forecast = forecast.map_err(|rejected| task_list::rejection("pending", &pending, rejected))?;
            Ok((schedule, forecast.potential(&name).clone()))
        };
        Ok(Seen { revision: ledger.revision, result: look() })
    };
    call.search(work).await
}
