//! The Plan call: it plans on a cut, and reports progress meanwhile.

mod host;
mod parts;
mod planning;
mod progress;
pub mod request;

use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use prost::Message;
use slotwise_core::model::Revision;
use slotwise_core::solve::plan::{Outcome, Timing};
use slotwise_proto::v1::plan_response::Event as Reply;
use slotwise_proto::v1::{self as pb};
use tokio::sync::watch;

use super::Call;
use super::call::LONG_REQUEST_BYTES;
use crate::engine::in_place;
use crate::fault::{Answers, Fault, Result};
use planning::Planning;
use progress::Progress;

const TIME_BETWEEN_REPORTS: Duration = Duration::from_millis(100);

pub async fn plan(call: Call, request: pb::PlanRequest) -> Result<Answers<pb::PlanResponse>> {
    let started = Instant::now();
    let bytes = request.encoded_len();
    let is_long = bytes > LONG_REQUEST_BYTES;
    let queued_bytes = (!request.validate_only).then_some(bytes);
    let (plan, time_limit) = in_place(is_long, || request::plan(request, &call.engine.limits, call.deadline))?;
    let task_count = plan.tasks.len();
    let has_goal = plan.goal.is_some();
    let (progress, best) = watch::channel(Progress::default());
    let report = move |progress: Progress| progress.render(task_count, started.elapsed()).map(Reply::Progress);
    let (feed, memory) = (call.namespace.feed.clone(), call.engine.memory.clone());
    let planning = Planning { plan, feed, memory, started, time_limit, progress, earlier: None };
    // The stream owns the work, so a caller who leaves takes it with them.
    let work = Box::pin(run(call, planning, queued_bytes, is_long));
    let replies = stream::try_unfold(Some((work, best)), move |state| async move {
        let Some((mut work, best)) = state else { return Ok::<_, Fault>(None) };
        loop {
            if let Ok(finished) = tokio::time::timeout(TIME_BETWEEN_REPORTS, &mut work).await {
                let (outcome, revision) = finished?;
                let timing = if has_goal { outcome.timing } else { Timing::default() };
                let last_report = report(Progress { left_out: Some(outcome.unassigned.len()), timing });
                let mut parts = parts::split(outcome, revision).map(Reply::Result);
                let parts = std::iter::from_fn(move || in_place(is_long, || parts.next()));
                return Ok(Some((stream::iter(last_report.into_iter().chain(parts)).boxed(), None)));
            }
            let progress = *best.borrow();
            if let Some(reply) = report(progress) {
                return Ok(Some((stream::iter([reply]).boxed(), Some((work, best)))));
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
