//! Parses lists of tasks, and names the one at fault by its id as well as its index.

use std::sync::Arc;
use std::time::{Duration, Instant};

use slotwise_core::model::error::Error;
use slotwise_core::model::{Task, validate};
use slotwise_core::solve::Metric;
use slotwise_core::solve::plan::{Effort, Plan, Rejected};
use slotwise_proto::v1::{self as pb, ErrorReason};

use crate::Quoted;
use crate::config::Limits;
use crate::fault::{Fault, Result};
use crate::wire::parse;

const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(1);
/// A caller who names no limit would rather wait a little than get half a schedule.
const DEFAULT_TIME_FOR_FIRST_SCHEDULE: Duration = Duration::from_secs(4);

/// Both count from the start of the call.
#[derive(Clone, Copy)]
pub struct TimeLimit {
    pub whole: Duration,
    /// For trying every task once. It is never the shorter.
    pub first_schedule: Duration,
}

pub(super) fn plan(request: pb::PlanRequest, limits: &Limits, deadline: Option<Instant>) -> Result<(Plan, TimeLimit)> {
    let time_limit = time_limit(&request, limits, deadline)?;
    // With ids made here, sending the plan again would book it twice.
    validate::each("tasks", &request.tasks, |task| validate::require(!task.id.is_empty(), "id", "is required"))?;
    let plan = Plan {
        metric: metric(request.metric)?,
        effort: match parse::enumeration("effort", request.effort)? {
            pb::Effort::Greedy => Effort::Greedy,
            pb::Effort::Swap => Effort::Swap,
            _ => Effort::Search,
        },
        seed: request.seed,
        max_iterations: request.max_iterations,
        move_existing: request.move_existing,
        frozen_before: parse::optional_time("frozen_before", request.frozen_before)?,
        tasks: tasks("tasks", request.tasks, limits)?,
    };
    Ok((plan, time_limit))
}

fn time_limit(request: &pb::PlanRequest, limits: &Limits, deadline: Option<Instant>) -> Result<TimeLimit> {
    let whole = match parse::optional_span("time_limit", request.time_limit)? {
        Some(given) => validate::positive_span("time_limit", given).map(|()| Duration::from_micros(given.0 as u64))?,
        None if request.max_iterations.is_some() => limits.search_time,
        None => {
            let whole = DEFAULT_TIME_LIMIT.min(limits.search_time);
            // Half of what the caller allows is kept for the commit and the answer.
            let spare =
                deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()) / 2);
            return Ok(TimeLimit { whole, first_schedule: DEFAULT_TIME_FOR_FIRST_SCHEDULE.min(spare).max(whole) });
        }
    };
    let problem = format_args!("is longer than the limit of {:?} (--max-search-time)", limits.search_time);
    validate::require(whole <= limits.search_time, "time_limit", problem)?;
    Ok(TimeLimit { whole, first_schedule: whole })
}

pub fn metric(number: i32) -> Result<Metric> {
    Ok(match parse::enumeration("metric", number)? {
        pb::Metric::Earliest => Metric::Earliest,
        pb::Metric::RoughDemand => Metric::RoughDemand,
        pb::Metric::SumHeight => Metric::SumHeight,
        _ => Metric::MaxAvailability,
    })
}

pub fn tasks(field: &str, given: Vec<pb::Task>, limits: &Limits) -> Result<Vec<Arc<Task>>> {
    validate::at_most(field, given.len(), limits.batch)?;
    let parsed = given.into_iter().enumerate().map(|(index, task)| {
        let id = task.id.clone();
        parse::task(task).map_err(|error| fault(field, &id, Rejected { index, error }))
    });
    parsed.collect()
}

/// The fault for one of `tasks`, which came in `field`.
pub fn rejection(field: &str, tasks: &[Arc<Task>], rejected: Rejected) -> Fault {
    fault(field, tasks[rejected.index].id.as_str(), rejected)
}

fn fault(field: &str, id: &str, Rejected { index, error }: Rejected) -> Fault {
    let id = Quoted(id);
    let named = |reason, error: Error| Fault::new(reason, format!("{field}[{index}]: {error} (task {id})"));
    match error.under(format_args!("{field}[{index}]")) {
        Error::Invalid { field, problem } => Error::invalid(field, format!("{problem} (task {id})")).into(),
        error @ Error::ResourceNotFound(_) => named(ErrorReason::ResourceNotFound, error),
        error @ Error::LaneRule { .. } => named(ErrorReason::LaneRule, error),
        error => error.into(),
    }
}
