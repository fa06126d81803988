//! The LowerBound and CheckEnergy calls.

use slotwise_core::base::budget::Budget;
use slotwise_core::base::time::Interval;
use slotwise_core::bound::{Job, Jobs, Verdict};
use slotwise_core::model::error::{Error, Result as CoreResult};
use slotwise_core::model::validate;
use slotwise_proto::v1 as pb;

use super::Api;
use crate::caller::Caller;
use crate::fault::Result;

/// Tightening is quadratic, and takes seconds at this size.
const MAX_JOBS_TO_TIGHTEN: usize = 10_000;
/// The memory that a search takes at its peak, with its request and answer.
const BYTES_PER_JOB: usize = 512;

pub async fn lower_bound(
    Api { engine, .. }: &Api,
    caller: &Caller,
    request: pb::LowerBoundRequest,
) -> Result<pb::LowerBoundResponse> {
    validate::at_most("jobs", request.jobs.len(), engine.limits.jobs)?;
    let reserved = engine.memory.reserve(request.jobs.len() * BYTES_PER_JOB)?;
    let search = engine.search(caller.deadline, move |stop| {
        let _reserved = reserved;
        Ok(jobs(request.capacity, request.jobs)?.bounds(&mut Budget::until(&|| stop.is_due()))?)
    });
    let bounds = search.await?;
    Ok(pb::LowerBoundResponse {
        trivial: bounds.trivial,
        crossing: bounds.crossing,
        energetic: bounds.energetic.makespan,
        witness: bounds.energetic.witness.map(tick_interval),
        upper_bound: bounds.upper_bound,
        starts: bounds.starts,
    })
}

pub async fn check_energy(
    Api { engine, .. }: &Api,
    caller: &Caller,
    request: pb::CheckEnergyRequest,
) -> Result<pb::CheckEnergyResponse> {
    validate::at_most("jobs", request.jobs.len(), engine.limits.jobs)?;
    if request.tighten && request.jobs.len() > MAX_JOBS_TO_TIGHTEN {
        let problem = format!("takes at most {MAX_JOBS_TO_TIGHTEN} jobs, but there are {}", request.jobs.len());
        return Err(Error::invalid("tighten", problem).into());
    }
    let reserved = engine.memory.reserve(request.jobs.len() * BYTES_PER_JOB)?;
    let search = engine.search(caller.deadline, move |stop| {
        let _reserved = reserved;
        Ok(check(request, &mut Budget::until(&|| stop.is_due()))?)
    });
    search.await
}

fn check(request: pb::CheckEnergyRequest, budget: &mut Budget<'_>) -> CoreResult<pb::CheckEnergyResponse> {
    let jobs = jobs(request.capacity, request.jobs)?;
    let (refuted, witness) = match jobs.check(request.makespan, budget)? {
        Verdict::TooShortForAJob => (true, None),
        Verdict::Overloaded(interval) => (true, Some(tick_interval(interval))),
        Verdict::NotRefuted => (false, None),
    };
    let windows = if request.tighten { jobs.tightened_windows(request.makespan, budget)? } else { None };
    Ok(pb::CheckEnergyResponse {
        refuted,
        witness,
        windows: windows.into_iter().flatten().map(tick_interval).collect(),
    })
}

fn jobs(capacity: u32, jobs: Vec<pb::Job>) -> CoreResult<Jobs> {
    let job =
        |pb::Job { release, duration, tail, demand }| Job { release, duration, tail, demand: demand.unwrap_or(1) };
    Jobs::new(capacity, jobs.into_iter().map(job).collect())
}

fn tick_interval(interval: Interval) -> pb::TickInterval {
    pb::TickInterval { start: interval.start.0, end: interval.end.0 }
}
