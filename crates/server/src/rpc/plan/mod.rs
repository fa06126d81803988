//! The Plan call: it plans on a snapshot, reports progress meanwhile, and repairs the plan if others wrote first.

mod host;
mod parts;
pub mod request;

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use prost::Message;
use slotwise_core::base::budget::{Budget, Exhausted};
use slotwise_core::base::time::Span;
use slotwise_core::ledger::{Decision, Event};
use slotwise_core::model::Revision;
use slotwise_core::solve::plan::{Effort, Limits, Outcome, Plan};
use slotwise_proto::v1::plan_response::Event as Reply;
use slotwise_proto::v1::{self as pb, ErrorReason};
use tokio::sync::watch;

use super::write::LONG_REQUEST_BYTES;
use super::{Answers, Call, working_memory};
use crate::engine::{Done, Found, Seen, Stop, in_place};
use crate::fault::{Fault, Result};
use crate::wire::render;
use host::Threads;

/// How often a plan tries to commit before it gives in to other writers.
const ATTEMPTS: u32 = 8;
const TIME_BETWEEN_REPORTS: Duration = Duration::from_millis(100);
/// Saying why tasks are left out gets a twentieth of the time limit, within these bounds.
const LEAST_TIME_TO_EXPLAIN: Duration = Duration::from_millis(100);
const MOST_TIME_TO_EXPLAIN: Duration = Duration::from_secs(3);

struct Planning {
    call: Call,
    plan: Arc<Plan>,
    started: Instant,
    time_limit: Duration,
    /// The request's size, unless it is a dry run.
    queued_bytes: Option<usize>,
    /// How many tasks the best schedule so far leaves out, once there is one.
    left_out: watch::Sender<Option<usize>>,
}

pub async fn plan(call: Call, request: pb::PlanRequest) -> Result<Answers<pb::PlanResponse>> {
    let (started, bytes) = (Instant::now(), request.encoded_len());
    let (queued_bytes, is_long) = ((!request.validate_only).then_some(bytes), bytes > LONG_REQUEST_BYTES);
    let (plan, time_limit) = in_place(is_long, || request::plan(request, &call.engine.limits))?;
    let (task_count, (left_out, best)) = (plan.tasks.len(), watch::channel(None));
    let report = move |left_out: usize| {
        let elapsed = Some(render::span(Span(started.elapsed().as_micros() as i64)));
        Reply::Progress(pb::PlanProgress {
            placed: (task_count - left_out) as u32,
            unassigned: left_out as u32,
            elapsed,
        })
    };
    // The stream owns the work, so a caller who leaves takes it with them.
    let work = Box::pin(Planning { call, plan: Arc::new(plan), started, time_limit, queued_bytes, left_out }.run());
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

impl Planning {
    async fn run(self) -> Result<(Outcome, Revision)> {
        let mut earlier = None;
        for attempt in 0..ATTEMPTS {
            let Found { decision, basis } = self.search(attempt, earlier.take()).await?;
            let (mut outcome, bytes) = match (decision?.answer, self.queued_bytes) {
                (Ok(outcome), Some(bytes)) if !outcome.events.is_empty() => (outcome, bytes),
                // What changes nothing took place when the snapshot was taken.
                (result, _) => {
                    return self.call.namespace.settle(Seen { revision: basis.ledger.revision, result }).await;
                }
            };
            let ticket = self.call.engine.ticket(1, bytes).await?;
            let commit = || self.call.namespace.commit_found(&basis, &outcome.events, false, &ticket);
            let Seen { revision, result } = in_place(outcome.events.len() > 100, commit);
            drop(ticket);
            if let Done { change: Some(change), .. } = result? {
                metrics::counter!("slotwise_moves_total").increment(outcome.moves.len() as u64);
                // These are the same records, with their version.
                let mut written: Vec<_> = change.events.iter().filter_map(Event::after).collect();
                written.sort_unstable_by_key(|record| &record.id);
                for placed in &mut outcome.placed {
                    if let Ok(index) = written.binary_search_by_key(&&placed.id, |record| &record.id) {
                        *placed = written[index].clone();
                    }
                }
                return self.call.namespace.settle(Seen { revision, result: Ok(outcome) }).await;
            }
            earlier = Some(outcome);
        }
        let message = format!("other writers took a part of each of {ATTEMPTS} plans first; try again");
        Err(Fault::new(ErrorReason::Contended, message))
    }

    /// When improving must end, and how long explaining may then take. Each repair gets half the time of the one
    /// before, so that it is less likely to be overtaken.
    fn allowance(&self, attempt: u32) -> (Instant, Duration) {
        let reserve = (self.time_limit / 20).min(MOST_TIME_TO_EXPLAIN);
        let brief = reserve.max(LEAST_TIME_TO_EXPLAIN);
        match attempt {
            0 => (self.started + self.time_limit - reserve, brief),
            _ => (Instant::now() + brief / (1 << (attempt - 1)), brief / (1 << (attempt - 1))),
        }
    }

    async fn search(&self, attempt: u32, earlier: Option<Outcome>) -> Result<Found<Result<Outcome>>> {
        let (namespace, left_out, callers_deadline) =
            (self.call.namespace.clone(), self.left_out.clone(), self.call.deadline);
        let (improve_until, time_to_explain) = self.allowance(attempt);
        let plan = match attempt {
            0 | 1 => self.plan.clone(),
            _ => Arc::new(Plan { effort: self.plan.effort.min(Effort::Swap), ..Plan::clone(&self.plan) }),
        };
        let memory = self.call.engine.memory.clone();
        let search = move |stop: Stop| {
            let past = |time| {
                let stop = &stop;
                move || stop.is_due() || Instant::now() >= time
            };
            let signals = [stop.deadline(), improve_until, improve_until + time_to_explain].map(past);
            let [check, improve, explain] = signals.each_ref().map(|signal| Budget::until(signal));
            let limits = Limits { check, improve, explain };
            let ledger = namespace.cut()?;
            // Reports of progress would otherwise tell of changes that a crash could still take back.
            tokio::runtime::Handle::current().block_on(namespace.feed.wait_for(ledger.revision))?;
            let _reserved = working_memory::for_tasks(&memory, &ledger, &plan.tasks, &stop)?;
            let found = Found::by(ledger, |view| {
                let outcome = plan.run(view, earlier.as_ref(), limits, &Threads::new(&left_out));
                Ok(Decision::unchanged(outcome.map_err(|rejected| request::rejection("tasks", &plan.tasks, rejected))))
            });
            if stop.is_abandoned() || callers_deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                return Err(Exhausted::Stopped.into());
            }
            Ok(found)
        };
        self.call.search(search).await
    }
}
