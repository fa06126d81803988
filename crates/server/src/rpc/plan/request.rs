//! Parses a plan's request.

use std::time::{Duration, Instant};

use slotwise_core::model::validate;
use slotwise_core::solve::Metric;
use slotwise_core::solve::plan::{Effort, Goal, Plan};
use slotwise_proto::v1 as pb;

use crate::config::Limits;
use crate::fault::Result;
use crate::rpc::task_list;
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
        goal: match parse::enumeration("objective", request.objective)? {
            pb::Objective::Makespan => Some(Goal::Makespan),
            pb::Objective::Lateness => Some(Goal::Lateness),
            _ => None,
        },
        metric: metric(request.metric)?,
        effort: match parse::enumeration("effort", request.effort)? {
            pb::Effort::Greedy => Effort::Greedy,
            pb::Effort::Swap => Effort::Swap,
            _ => Effort::Search,
        },
        seed: request.seed,
        max_iterations: request.max_iterations,
        move_existing: request.move_existing,
        update_existing: request.update_existing,
        frozen_before: parse::optional_time("frozen_before", request.frozen_before)?,
        tasks: task_list::parse("tasks", request.tasks, limits.batch)?,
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
