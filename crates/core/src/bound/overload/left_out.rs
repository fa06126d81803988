//! Counts the tasks that must be left out, by adding up overloads that share no task.
//!
//! One overload proves as many as it takes of its largest tasks to remove the excess. Many small overloads usually
//! prove more than one large one, but not when everything is oversubscribed. So overloads are sought among runs of
//! neighbouring tasks, short runs first, and a larger one displaces those it shares tasks with if it proves more.

use std::cmp::Reverse;

use super::demands::Demand;
use super::groups::Group;
use super::{Workload, energy_by_task, hull, worst_interval};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Interval;
use crate::bound::energy::ticks;

const SHORTEST_RUN: usize = 12;
const RUN_GROWTH: usize = 4;
/// How many overloads are sought among the tasks of one run that no proof uses yet.
const TRIES_PER_RUN: usize = 8;

pub fn lower_bound(workload: &Workload<'_>, budget: &mut Budget<'_>) -> usize {
    let (mut rough, mut fine) = (Shortages::new(workload), Shortages::new(workload));
    // Running out of budget only ends the search: every proof made until then stands.
    search(workload, &mut rough, &mut fine, budget).ok();
    workload.is_hopeless.iter().filter(|is_hopeless| **is_hopeless).count() + rough.total.max(fine.total)
}

fn search(
    workload: &Workload<'_>,
    rough: &mut Shortages,
    fine: &mut Shortages,
    budget: &mut Budget<'_>,
) -> Result<(), Exhausted> {
    let gather = |members: &[u32], budget: &mut Budget<'_>| {
        let mut group = workload.groups.gather(members, &workload.resources, budget)?;
        group.demands.retain(|demand| !workload.is_hopeless[demand.task]);
        Ok(group)
    };
    let sets = workload.groups.containing(None, budget)?;
    let mut overloaded = Vec::new();
    // The widest first, since those see the most tasks.
    for members in sets.into_iter().rev() {
        let group = gather(members, budget)?;
        rough.offer(Shortage::of(&group, &group.demands, hull(&group.demands), budget)?);
        if let Some(worst) = worst_interval(&group, &group.demands, budget)? {
            rough.offer(Shortage::of(&group, &group.demands, Some(worst), budget)?);
            overloaded.push(members);
        }
    }
    for members in overloaded.into_iter().rev() {
        let mut group = gather(members, budget)?;
        group.demands.sort_by_key(|demand| demand.work.release + demand.work.deadline);
        let mut length = SHORTEST_RUN;
        loop {
            group.demands.chunks(length).try_for_each(|run| refine(&group, run, fine, budget))?;
            if length >= group.demands.len() {
                break;
            }
            length *= RUN_GROWTH;
        }
    }
    Ok(())
}

fn refine(group: &Group, run: &[Demand], proofs: &mut Shortages, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
    let Some(worst) = worst_interval(group, run, budget)? else { return Ok(()) };
    for _ in 0..TRIES_PER_RUN {
        let unused: Vec<_> = run.iter().filter(|demand| proofs.using(demand.task).is_none()).copied().collect();
        let crowded = match first_crowded_tick(group, &unused, budget)? {
            None => worst_interval(group, &unused, budget)?,
            tick => tick,
        };
        let Some(proof) = Shortage::of(group, &unused, crowded, budget)? else { break };
        proofs.offer(Some(proof));
    }
    for interval in [Some(worst), hull(run)] {
        proofs.offer(Shortage::of(group, run, interval, budget)?);
    }
    Ok(())
}

/// The first tick that is some demand's last sure one and has more running in it than the group supplies. A tick
/// counts tasks where a longer interval weighs them, so it proves more about tasks that can hardly move.
fn first_crowded_tick(
    group: &Group,
    demands: &[Demand],
    budget: &mut Budget<'_>,
) -> Result<Option<Interval>, Exhausted> {
    budget.spend(demands.len() as u64)?;
    let works = demands.iter().map(|demand| demand.work).filter(|work| work.latest_start() < work.earliest_end());
    let changes = works.flat_map(|work| [(work.latest_start(), work.demand), (work.earliest_end(), -work.demand)]);
    let mut changes: Vec<_> = changes.collect();
    changes.sort_unstable();
    let mut running = 0;
    for (at, change) in changes {
        let tick = ticks(at - 1, at);
        if change < 0 && i128::from(running) > group.supplied_in(tick) {
            return Ok(Some(tick));
        }
        running += change;
    }
    Ok(None)
}

/// At least `left_out` of `tasks` cannot be placed.
struct Shortage {
    tasks: Vec<usize>,
    left_out: usize,
}

impl Shortage {
    /// What the interval proves about `demands`, if it is overloaded, with no more tasks than that takes.
    fn of(
        group: &Group,
        demands: &[Demand],
        interval: Option<Interval>,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Shortage>, Exhausted> {
        let Some(interval) = interval else { return Ok(None) };
        budget.spend((demands.len() + group.supply_in(interval).len() / 8) as u64)?;
        let mut shares = energy_by_task(demands, interval);
        shares.sort_unstable_by_key(|(task, energy)| (Reverse(*energy), *task));
        let mut excess = shares.iter().map(|(_, energy)| energy).sum::<i128>() - group.supplied_in(interval);
        if excess <= 0 {
            return Ok(None);
        }
        let mut left_out = 1;
        while shares[left_out - 1].1 < excess {
            excess -= shares[left_out - 1].1;
            left_out += 1;
        }
        // What is left of the excess survives without the smallest tasks, which frees them for other proofs.
        while let Some((_, energy)) = shares.pop_if(|(_, energy)| *energy < excess) {
            excess -= energy;
        }
        Ok(Some(Shortage { tasks: shares.into_iter().map(|(task, _)| task).collect(), left_out }))
    }
}

/// Shortages that share no task.
struct Shortages {
    /// For each task, the last proof that took it.
    takers: Vec<Option<usize>>,
    /// What each proof counts for: zero once it is displaced.
    counts: Vec<usize>,
    total: usize,
}

impl Shortages {
    fn new(workload: &Workload<'_>) -> Shortages {
        Shortages { takers: vec![None; workload.ids.len()], counts: Vec::new(), total: 0 }
    }

    fn using(&self, task: usize) -> Option<usize> {
        self.takers[task].filter(|proof| self.counts[*proof] > 0)
    }

    /// Takes the proof in place of those that it shares tasks with, if that is a gain.
    fn offer(&mut self, proof: Option<Shortage>) {
        let Some(Shortage { tasks, left_out }) = proof else { return };
        let mut rivals: Vec<_> = tasks.iter().filter_map(|task| self.using(*task)).collect();
        rivals.sort_unstable();
        rivals.dedup();
        let lost: usize = rivals.iter().map(|rival| self.counts[*rival]).sum();
        if left_out > lost {
            rivals.into_iter().for_each(|rival| self.counts[rival] = 0);
            tasks.into_iter().for_each(|task| self.takers[task] = Some(self.counts.len()));
            self.counts.push(left_out);
            self.total += left_out - lost;
        }
    }
}
