//! A resource's capacity and use over time.

use slotwise_core::model::validate;
use slotwise_core::schedule::Segment;
use slotwise_core::time::Interval;
use slotwise_proto::v1 as pb;

use super::Call;
use crate::engine::Scope;
use crate::fault::Result;
use crate::wire::page::{Key, pager};
use crate::wire::{parse, render};

pub async fn get(call: Call, mut request: pb::GetProfileRequest) -> Result<pb::GetProfileResponse> {
    let pager = pager!(request, call.namespace.name())?;
    let name = parse::resource_name("resource", &request.resource)?;
    let interval = parse::interval("interval", request.interval)?;
    parse::enumeration::<pb::Metric>("metric", request.metric)?;
    validate::require(request.pending.is_empty(), "pending", "is not supported")?;
    let seen = call.namespace.read(&Scope::of_resources([&name]), |view| view.require_schedule(&name).cloned());
    let (schedule, revision) = call.namespace.settle(seen).await?;
    let render = |segment: &Segment| pb::Segment {
        interval: Some(render::interval(segment.interval)),
        capacity: segment.capacity as u32,
        used: segment.used as u32,
        potential: 0.0,
    };
    let segments = schedule.profile(Interval::new(pager.resume(interval.start), interval.end)).map(Ok);
    let (segments, next_page_token) = pager.fill(segments, render, |segment| Key::time(segment.interval.end))?;
    Ok(pb::GetProfileResponse { segments, next_page_token, revision: revision.0 })
}
