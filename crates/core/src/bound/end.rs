//! How early a set of linked tasks could all be done: by their chains, and by LB3 of each resource or pool.
//!
//! The view must hold nothing that could move. Out of budget, the answers are weaker and never wrong.
//!
//! For LB3 a task holds its resource from its start to its end, pauses and all, and the resource always has its whole
//! capacity. That overbooks nothing: a claim has a gap only while no unit is up, and whatever spans the gap held its
//! units together just before it.
//!
//! A need's release comes from its chain, its duration is that of its quickest candidate with setup and teardown, and
//! its tail is the work and the lags that must follow. A second LB3 runs on a clock that stops while no resource of the
//! group has a free unit, and so counts nights, outages and fixed bookings.

use std::collections::HashMap;
use std::sync::Arc;

use super::overload::Groups;
use super::{Bound, Job, Jobs, Method};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time, merged};
use crate::base::uptime::UpTime;
use crate::ledger::View;
use crate::ledger::schedule::Schedule;
use crate::model::error::Result;
use crate::model::{ResourceName, Task, links};
use crate::problem::{Mode, Pool, Terms};
use crate::query::slots;

/// A task that must be placed. Links to tasks that are not steps count only as far as they are in the terms.
pub struct Step<'a> {
    pub task: &'a Arc<Task>,
    pub terms: &'a Terms,
    /// Work that it may keep though its terms do not allow it.
    pub home: Option<Interval>,
}

/// The links among steps.
struct Graph {
    /// For each step, those that it is after, with the lags.
    earlier: Vec<Vec<(usize, Span)>>,
    /// Each step comes after those.
    order: Vec<usize>,
}

/// The least that one need of a step takes.
#[derive(Clone, Copy)]
struct Demand {
    /// It holds nothing before this.
    release: Time,
    length: Span,
    /// From when it lets go until all steps are done. A long teardown makes it negative.
    tail: Span,
    units: u32,
}

/// For each step, a time before which it cannot start and one before which it cannot end.
pub fn earliest(view: &dyn View, steps: &[Step<'_>], mut budget: Budget<'_>) -> Vec<Interval> {
    let graph = Graph::new(steps);
    let mut earliest = vec![Interval::new(Time::MIN, Time::MIN); steps.len()];
    for &index in &graph.order {
        let ready = graph.earlier[index].iter().map(|(other, lag)| earliest[*other].end + *lag).max();
        let ready = ready.unwrap_or(Time::MIN).min(Time::MAX);
        let step = &steps[index];
        let by_terms = first_fits(view, step.terms, ready, &mut budget).unwrap_or_else(|_| {
            let work = |mode: &Mode| Some(Interval::starting(mode.starts().first()?.max(ready), mode.working_time()));
            step.terms.modes().filter_map(work).reduce(sooner)
        });
        earliest[index] = by_terms.into_iter().chain(step.home).reduce(sooner).unwrap_or(Interval::new(ready, ready));
    }
    earliest
}

/// Raises a bound on the last end. `known` runs from such a bound to the last end of some schedule.
pub fn by_energy(
    view: &dyn View,
    steps: &[Step<'_>],
    earliest: &[Interval],
    mut known: Interval,
    mut budget: Budget<'_>,
) -> Time {
    if known.start >= known.end {
        return known.start;
    }
    let Ok((groups, schedules)) = group(view, steps, earliest, &mut budget) else { return known.start };
    for members in groups.all() {
        let Ok(demands) = groups.confined_to(members, &mut budget) else { break };
        let resources = Vec::from_iter(members.iter().filter_map(|member| schedules[*member as usize]));
        // A group that is too large to count, in units or in steps, is only passed over.
        for bound in [in_real_time, in_open_time] {
            if known.start < known.end
                && let Ok(Some(end)) = bound(&resources, &demands, known, &mut budget)
            {
                known.start = known.start.max(end);
            }
        }
    }
    known.start
}

impl Graph {
    fn new(steps: &[Step<'_>]) -> Graph {
        let indexes = HashMap::<_, _>::from_iter(steps.iter().enumerate().map(|(index, step)| (&step.task.id, index)));
        let links_of = |step: &Step<'_>| {
            Vec::from_iter(step.task.after.iter().filter_map(|link| Some((*indexes.get(&link.id)?, link.lag))))
        };
        let earlier = Vec::from_iter(steps.iter().map(links_of));
        let predecessors = Vec::from_iter(earlier.iter().map(|own| own.iter().map(|(other, _)| *other).collect()));
        Graph { order: links::in_order(&predecessors, 0..steps.len()).unwrap_or_default(), earlier }
    }

    /// For each step, the least time from its end until all that come after it are done.
    fn tails(&self, steps: &[Step<'_>]) -> Vec<Span> {
        let mut tails = vec![Span::ZERO; steps.len()];
        for &index in self.order.iter().rev() {
            let Step { terms, home, .. } = &steps[index];
            let lengths = terms.modes().map(Mode::working_time).chain(home.map(Interval::length));
            let remaining = lengths.min().unwrap_or_default() + tails[index];
            for &(other, lag) in &self.earlier[index] {
                tails[other] = tails[other].max(lag + remaining).min(Span::MAX);
            }
        }
        tails
    }
}

/// The earlier start and the earlier end.
fn sooner(one: Interval, other: Interval) -> Interval {
    Interval::new(one.start.min(other.start), one.end.min(other.end))
}

fn first_fits(
    view: &dyn View,
    terms: &Terms,
    ready: Time,
    budget: &mut Budget<'_>,
) -> Result<Option<Interval>, Exhausted> {
    budget.spend(1)?;
    let mut first = None;
    for variant in &terms.starting_within(Interval::new(ready, Time::MAX)).variants {
        let slot = slots::first_of_variant(view, variant, Direction::Forward, budget)?;
        first = first.into_iter().chain(slot.map(|slot| slot.interval)).reduce(sooner);
    }
    Ok(first)
}

/// The steps' needs by their sets of candidates, and the schedule of each resource in those.
fn group<'a>(
    view: &'a dyn View,
    steps: &[Step<'a>],
    earliest: &[Interval],
    budget: &mut Budget<'_>,
) -> Result<(Groups<Demand>, Vec<Option<&'a Schedule>>), Exhausted> {
    budget.spend(steps.len() as u64)?;
    let tails = Graph::new(steps).tails(steps);
    let mut groups = Groups::default();
    let mut resources = HashMap::<&ResourceName, u32>::new();
    let mut schedules = Vec::new();
    let mut sets = HashMap::<Vec<&Pool>, usize>::new();
    // The terms of a step with a home say nothing of what it must take.
    for (index, step) in steps.iter().enumerate().filter(|(_, step)| step.home.is_none()) {
        for (count, modes) in step.terms.needs_across_variants() {
            budget.spend(1)?;
            let Some(demand) = demand(count, modes.clone(), earliest[index].start, tails[index]) else { continue };
            let set = *sets.entry(modes.map(|mode| &mode.pool).collect()).or_insert_with_key(|pools| {
                let mut members = Vec::new();
                for name in pools.iter().flat_map(|pool| pool.resources()) {
                    members.push(*resources.entry(name).or_insert_with(|| {
                        schedules.push(view.schedule(name));
                        schedules.len() as u32 - 1
                    }));
                }
                members.sort_unstable();
                members.dedup();
                groups.set_of(members)
            });
            groups.add(set, demand);
        }
    }
    groups.finish(schedules.len());
    Ok((groups, schedules))
}

fn demand<'a>(count: usize, modes: impl Iterator<Item = &'a Mode> + Clone, start: Time, tail: Span) -> Option<Demand> {
    let setup = modes.clone().map(|mode| mode.margins().0).min()?;
    let teardown = modes.clone().map(|mode| mode.margins().1).min()?;
    let units = modes.clone().map(|mode| mode.units.level()).min()?;
    Some(Demand {
        release: start - setup,
        length: setup + modes.map(Mode::working_time).min()? + teardown,
        tail: tail - teardown,
        units: u32::try_from(units.checked_mul(count as i64)?).ok()?,
    })
}

/// LB3 with the demands' releases and tails, as if the resources were always free.
fn in_real_time(
    resources: &[&Schedule],
    demands: &[Demand],
    known: Interval,
    budget: &mut Budget<'_>,
) -> Result<Option<Time>> {
    let Some(origin) = demands.iter().map(|demand| demand.release).min() else { return Ok(None) };
    let least_tail = least_tail(demands);
    let jobs = demands.iter().map(|own| own.job(own.release - origin, own.tail - least_tail));
    let makespans = [known.start, known.end].map(|end| end - least_tail - origin);
    Ok(least_makespan(resources, jobs.collect(), makespans, budget)?.map(|makespan| origin + makespan + least_tail))
}

/// LB3 on a clock that stops while none of the resources has a free unit. Tails do not run by that clock, so only the
/// shortest counts.
fn in_open_time(
    resources: &[&Schedule],
    demands: &[Demand],
    known: Interval,
    budget: &mut Budget<'_>,
) -> Result<Option<Time>> {
    let Some(origin) = demands.iter().map(|demand| demand.release).min() else { return Ok(None) };
    let least_tail = least_tail(demands);
    let horizon = Interval::new(origin, known.end - least_tail);
    let mut open = Vec::new();
    for stretch in resources.iter().flat_map(|own| own.free().free_intervals(horizon, Span::TICK, 1)) {
        budget.spend(1)?;
        open.push(stretch);
    }
    let open = UpTime::new(merged(open));
    if open.stretches() == [horizon] {
        return Ok(None);
    }
    let jobs = demands.iter().map(|own| own.job(open.up_before(own.release), Span::ZERO));
    let makespans = [known.start, known.end].map(|end| open.up_before(end - least_tail));
    let makespan = least_makespan(resources, jobs.collect(), makespans, budget)?;
    Ok(makespan.and_then(|makespan| open.end_of(origin, makespan)).map(|end| end + least_tail))
}

fn least_tail(demands: &[Demand]) -> Span {
    demands.iter().map(|demand| demand.tail).min().unwrap_or_default()
}

/// LB3 of jobs on the resources as one, if that is above `known`. Some schedule takes no longer than `reached`.
///
/// It counts in the largest unit that divides all the jobs' times, since a shortest schedule is a whole number of those.
fn least_makespan(
    resources: &[&Schedule],
    mut jobs: Vec<Job>,
    [known, reached]: [Span; 2],
    budget: &mut Budget<'_>,
) -> Result<Option<Span>> {
    let capacity: i64 = resources.iter().map(|own| own.resource().capacity.level()).sum();
    let Ok(capacity) = u32::try_from(capacity) else { return Ok(None) };
    let unit = jobs.iter().flat_map(|job| [job.release, job.duration, job.tail]).fold(0, gcd).max(1);
    for job in &mut jobs {
        *job = Job { release: job.release / unit, duration: job.duration / unit, tail: job.tail / unit, ..*job };
    }
    let jobs = Jobs::new(capacity, jobs)?;
    let from = Bound { makespan: jobs.trivial_bound().max(known.0 / unit), witness: None };
    let bound = jobs.energetic_bound(Method::suited_to(&jobs), from, reached.0 / unit, budget)?.bound;
    Ok(Some(Span(bound.makespan * unit)).filter(|makespan| *makespan > known))
}

fn gcd(one: i64, other: i64) -> i64 {
    if one == 0 { other } else { gcd(other % one, one) }
}

impl Demand {
    fn job(&self, release: Span, tail: Span) -> Job {
        Job { release: release.0, duration: self.length.0, tail: tail.0, demand: self.units }
    }
}
