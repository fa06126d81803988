//! Proves that tasks cannot all fit, and that some number of them must be left out.
//!
//! A need whose candidates all lie in some group of resources must spend its energy there, so the group can be treated
//! as one resource with their capacities added up. The groups tried are each need's own candidates, and each set of
//! resources that needs link together. A need's windows count as one, from its earliest fit to its latest.
//!
//! Both only make the problem easier, so every answer is sound. Finding nothing does not mean that the tasks fit.

mod demands;
mod groups;
mod left_out;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use super::energy::{self, Work};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Interval;
use crate::base::timeline::Timeline;
use crate::model::refusal::Overload;
use crate::model::{ReservationId, ResourceName};
use crate::problem::{Pool, Terms};
use demands::{Demand, Resources};
use groups::Group;
pub(super) use groups::Groups;

/// Tasks that compete for resources, prepared for any number of questions.
pub struct Workload<'a> {
    ids: Vec<&'a ReservationId>,
    /// Whether each task has no room even with all the others gone.
    is_hopeless: Vec<bool>,
    resources: Resources<'a>,
    groups: Groups<Demand>,
}

/// What one task asks for: works, each with the index of its set of resources.
#[derive(Clone)]
struct Relaxed {
    works: Vec<(usize, Work)>,
    has_room: bool,
}

impl<'a> Workload<'a> {
    /// `free` gives the capacity that immovable things leave on a resource, which must not have any of `tasks` taken
    /// off it. A resource for which it gives `None` offers nothing. It costs a few steps for each candidate of each task.
    pub fn new(
        free: impl Fn(&ResourceName) -> Option<&'a Timeline>,
        tasks: impl IntoIterator<Item = (&'a ReservationId, &'a Terms)>,
        budget: &mut Budget<'_>,
    ) -> Result<Workload<'a>, Exhausted> {
        let mut workload = Workload {
            ids: Vec::new(),
            is_hopeless: Vec::new(),
            resources: Resources::default(),
            groups: Groups::default(),
        };
        // Tasks on a wide pool are often alike, and costly to look at.
        let mut known = HashMap::<&Terms, Relaxed>::new();
        for (task, (id, terms)) in tasks.into_iter().enumerate() {
            let is_wide = terms.candidate_count() > Pool::NARROW;
            let relaxed = match is_wide.then(|| known.get(terms)).flatten() {
                Some(relaxed) => budget.spend(1).map(|()| relaxed.clone())?,
                None => {
                    let (needs, has_room) = workload.resources.relax(terms, &free, budget)?;
                    let works = needs.into_iter().map(|(members, work)| (workload.groups.set_of(members), work));
                    Relaxed { works: works.collect(), has_room }
                }
            };
            for &(set, work) in &relaxed.works {
                workload.groups.add(set, Demand { task, work });
            }
            workload.ids.push(id);
            workload.is_hopeless.push(!relaxed.has_room);
            if is_wide {
                known.insert(terms, relaxed);
            }
        }
        workload.groups.finish(workload.resources.len());
        Ok(workload)
    }

    /// An interval in which some resources offer less than some of the tasks must do there. Small groups of resources
    /// are tried first. What a task must do allows for its grid, and for the starts that immovable things rule out.
    ///
    /// With `involving`, that task is among those named. If the other tasks can all fit, this loses no overload.
    pub fn overload(
        &self,
        involving: Option<&ReservationId>,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Overload>, Exhausted> {
        let subject = match involving.map(|id| self.ids.iter().position(|known| *known == id)) {
            Some(None) => return Ok(None),
            subject => subject.flatten(),
        };
        for members in self.groups.containing(subject, budget)? {
            let group = self.groups.gather(members, &self.resources, budget)?;
            let found = match subject {
                Some(task) => overloaded_around(&group, task, budget)?,
                None => worst_interval(&group, &group.demands, budget)?,
            };
            if let Some(interval) = found {
                return Ok(Some(self.describe(members, &group, interval)));
            }
        }
        Ok(None)
    }

    /// A number of tasks that every schedule leaves out. If the budget runs out it is what had been proved by then:
    /// a rough bound comes first, for some ten steps a task, and refining it takes some hundreds.
    pub fn fewest_left_out(&self, budget: &mut Budget<'_>) -> usize {
        left_out::lower_bound(self, budget)
    }

    fn describe(&self, members: &[u32], group: &Group, interval: Interval) -> Overload {
        let shares = energy_by_task(&group.demands, interval);
        let mut resources: Vec<_> = members.iter().map(|member| self.resources.name(*member).clone()).collect();
        resources.sort_unstable();
        Overload {
            resources,
            interval,
            required: shares.iter().map(|(_, energy)| energy).sum(),
            offered: group.supplied_in(interval),
            tasks: shares.iter().map(|(task, _)| self.ids[*task].clone()).collect(),
        }
    }
}

/// An overloaded interval in which `task` must work. Its neighbours are tried first, for a short proof.
fn overloaded_around(group: &Group, task: usize, budget: &mut Budget<'_>) -> Result<Option<Interval>, Exhausted> {
    let own: Vec<_> = group.demands.iter().filter(|demand| demand.task == task).copied().collect();
    let Some(window) = hull(&own) else { return Ok(None) };
    let neighbours: Vec<_> =
        group.demands.iter().filter(|other| other.work.window().overlaps(window)).copied().collect();
    if required_in(&neighbours, window) > group.supplied_in(window) {
        return Ok(Some(window));
    }
    let everyone = (neighbours.len() < group.demands.len()).then_some(&group.demands);
    for demands in [&neighbours].into_iter().chain(everyone) {
        if let Some(interval) = worst_interval(group, demands, budget)?.filter(|found| required_in(&own, *found) > 0) {
            return Ok(Some(interval));
        }
    }
    Ok(None)
}

/// The interval in which `demands` overload the group by most.
fn worst_interval(group: &Group, demands: &[Demand], budget: &mut Budget<'_>) -> Result<Option<Interval>, Exhausted> {
    let Some(hull) = hull(demands) else { return Ok(None) };
    let works: Vec<Work> = demands.iter().map(|demand| demand.work).collect();

    Ok(energy::worst_shortfall(&works, group.supply_in(hull), budget)?.map(|worst| worst.interval))
}

fn hull(demands: &[Demand]) -> Option<Interval> {
    demands.iter().map(|demand| demand.work.window()).reduce(Interval::hull)
}

fn required_in(demands: &[Demand], interval: Interval) -> i128 {
    demands.iter().map(|demand| demand.work.energy_in(interval)).sum()
}

/// The tasks that must work in the interval, in order, each with its energy there.
fn energy_by_task(demands: &[Demand], interval: Interval) -> Vec<(usize, i128)> {
    let shares = demands.iter().map(|demand| (demand.task, demand.work.energy_in(interval)));
    let mut shares: Vec<_> = shares.filter(|(_, energy)| *energy > 0).collect();
    shares.sort_unstable_by_key(|(task, _)| *task);
    let by_task = shares.chunk_by(|one, other| one.0 == other.0);
    by_task.map(|shares| (shares[0].0, shares.iter().map(|(_, energy)| energy).sum())).collect()
}
