//! The Plan call: it plans on a cut, and reports progress meanwhile.

mod host;
mod parts;
mod planning;
pub mod request;

use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use prost::Message;
use slotwise_core::base::time::Span;
use slotwise_core::model::Revision;
use slotwise_core::solve::plan::Outcome;
use slotwise_proto::v1::plan_response::Event as Reply;
use slotwise_proto::v1::{self as pb};
use tokio::sync::watch;

use super::Call;
use super::call::LONG_REQUEST_BYTES;
use crate::engine::in_place;
use crate::fault::{Answers, Fault, Result};
use crate::wire::render;
use planning::Planning;

const TIME_BETWEEN_REPORTS: Duration = Duration::from_millis(100);

pub async fn plan(call: Call, request: pb::PlanRequest) -> Result<Answers<pb::PlanResponse>> {
    let started = Instant::now();
    let bytes = request.encoded_len();
    let is_long = bytes > LONG_REQUEST_BYTES;
    let queued_bytes = (!request.validate_only).then_some(bytes);
    let (plan, time_limit) = in_place(is_long, || request::plan(request, &call.engine.limits, call.deadline))?;
    let task_count = plan.tasks.len();
    let (left_out, best) = watch::channel(None);
    let report = move |left_out: usize| {
        Reply::Progress(pb::PlanProgress {
            placed: (task_count - left_out) as u32,
            unassigned: left_out as u32,
            elapsed: Some(render::span(Span(started.elapsed().as_micros() as i64))),
            ..Default::default()
        })
    };
    let (feed, memory) = (call.namespace.feed.clone(), call.engine.memory.clone());
    let planning = Planning { plan, feed, memory, started, time_limit, left_out, earlier: None };
    // The stream owns the work, so a caller who leaves takes it with them.
    let work = Box::pin(run(call, planning, queued_bytes, is_long));
    let replies = stream::try_unfold(Some((work, best)), move |state| async move {
        let Some((mut work, best)) = state else { return Ok::<_, Fault>(None) };
        loop {
            if let Ok(finished) = tokio::time::timeout(TIME_BETWEEN_REPORTS, &mut work).await {
                let (outcome, revision) = finished?;
                let last_report = report(outcome.unassigned.len());
                let mut parts = parts::split(outcome, revision).map(Reply::Result);
                let parts = std::iter::from_fn(move || in_place(is_long, || parts.next()));
                return Ok(Some((stream::iter([last_report].into_iter().chain(parts)).boxed(), None)));
            }
            let left_out = *best.borrow();
            if let Some(left_out) = left_out {
                return Ok(Some((stream::iter([report(left_out)]).boxed(), Some((work, best)))));
            }
        }
    });
    let wrap = |reply| Ok::<_, Fault>(pb::PlanResponse { event: Some(reply) });
    Ok(replies.map_ok(move |replies| replies.map(wrap)).try_flatten().boxed())
}

async fn run(
    call: Call,
    planning: Planning,
    queued_bytes: Option<usize>,
    is_long: bool,
) -> Result<(Outcome, Revision)> {
    let seen = call.search_and_commit(planning, queued_bytes).await?;
    let (outcome, revision) = call.namespace.settle(in_place(is_long, || seen.map(planning::as_committed))).await?;
    if queued_bytes.is_some() {
        metrics::counter!("slotwise_moves_total").increment(outcome.moves.len() as u64);
    }
    Ok((outcome, revision))
}
