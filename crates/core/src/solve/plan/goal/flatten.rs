//! Makes a shop of some of a working schedule's tasks.

use std::collections::HashMap;

use smallvec::SmallVec;

use super::shop::{Edge, Edges, Job, JobIndex, Layout, Need, Needs, Shop, WayIndex};
use super::way::Way;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Interval;
use crate::model::{ResourceName, Slot, Task};
use crate::problem::{Candidate, NeedTerms, Pool, Variant};
use crate::solve::plan::{Goal, Timing};
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// About how many ways the jobs get between them. A need with more candidates than its share gets a sample.
const MOST_WAYS: usize = 500_000;
/// What taking in one job costs, besides its ways.
const STEPS_PER_JOB: u64 = 8;

/// A task that is to be a job.
pub struct Member<'a> {
    pub task: TaskIndex,
    pub asked: Option<&'a Task>,
    /// Where it is now, which its terms must allow.
    pub slot: Slot,
}

struct Flattener<'a, 'w> {
    working: &'a WorkingSchedule<'w>,
    shop: Shop<'a>,
    resources: HashMap<&'a ResourceName, usize>,
    job_of: Vec<Option<JobIndex>>,
    ways_per_need: usize,
}

/// The shop, whose jobs are the members in their order, and the layout that they have now.
pub fn flatten<'a>(
    working: &'a WorkingSchedule<'_>,
    members: &[Member<'a>],
    goal: Goal,
    rest: Timing,
    budget: &mut Budget<'_>,
) -> Result<(Shop<'a>, Layout), Exhausted> {
    let with_due = members.iter().enumerate().filter_map(|(job, member)| Some((job, member.asked?)));
    let shop = Shop {
        goal,
        jobs: Vec::with_capacity(members.len()),
        ways: Vec::new(),
        earlier: vec![Edges::new(); members.len()],
        later: vec![Edges::new(); members.len()],
        free: Vec::new(),
        with_due: with_due.filter(|(_, task)| task.due.is_some() && task.weight > 0).collect(),
        rest,
    };
    let needs: usize = members.iter().map(|member| working.tasks()[member.task].terms.needs().count()).sum();
    let mut flattener = Flattener {
        working,
        shop,
        resources: HashMap::new(),
        job_of: vec![None; working.tasks().len()],
        ways_per_need: (MOST_WAYS / needs.max(1)).max(Pool::NARROW / 2),
    };
    for (job, member) in members.iter().enumerate() {
        budget.spend(STEPS_PER_JOB)?;
        flattener.job_of[member.task] = Some(job);
        flattener.give_back(member);
    }
    let mut picks = Vec::new();
    for member in members {
        budget.spend(STEPS_PER_JOB)?;
        flattener.add_job(member, &mut picks, budget)?;
    }
    let shop = flattener.shop;
    let work = Vec::from_iter(members.iter().map(|member| member.slot.interval));
    let cost = shop.cost(&work, 0);
    Ok((shop, Layout { work, picks, cost }))
}

impl<'a> Flattener<'a, '_> {
    fn resource(&mut self, name: &'a ResourceName) -> usize {
        *self.resources.entry(name).or_insert_with(|| {
            let schedule = self.working.view().schedule(name);
            self.shop.free.push(schedule.map(|schedule| schedule.free().clone()).unwrap_or_default());
            self.shop.free.len() - 1
        })
    }

    fn give_back(&mut self, member: &Member<'a>) {
        for holding in self.working.tasks()[member.task].placed.iter().flat_map(|placed| placed.holdings()) {
            let resource = self.resource(holding.resource);
            self.shop.free[resource].add(holding.interval, holding.units);
        }
    }

    fn add_job(
        &mut self,
        member: &Member<'a>,
        picks: &mut Vec<WayIndex>,
        budget: &mut Budget<'_>,
    ) -> Result<(), Exhausted> {
        const ALLOWED: &str = "a member's terms allow its slot, which is free";
        let terms = &self.working.tasks()[member.task].terms;
        let held = terms.candidates_of(&member.slot).expect(ALLOWED);
        let bounds = self.add_links(member.task);
        let first_way = self.shop.ways.len();
        let mut variants = SmallVec::new();
        for variant in &terms.variants {
            variants.extend(self.add_variant(variant, &held, bounds, budget)?);
        }
        let ways = first_way..self.shop.ways.len();
        let claims = picks.len()..picks.len() + held.len();
        for candidate in held {
            picks.push(ways.clone().find(|way| is_same(self.shop.ways[*way].candidate, candidate)).expect(ALLOWED));
        }
        self.shop.jobs.push(Job { asked: member.asked, variants, ways, claims });
        Ok(())
    }

    /// Adds the next job's links to other jobs, and gives the times that the rest of its links leave it.
    fn add_links(&mut self, task: TaskIndex) -> Interval {
        let job = self.shop.jobs.len();
        let job_with = |id| self.job_of[self.working.find(id)?];
        for link in &self.working.tasks()[task].task.after {
            if let Some(earlier) = job_with(&link.id) {
                self.shop.earlier[job].push(Edge { job: earlier, lag: link.lag });
                self.shop.later[earlier].push(Edge { job, lag: link.lag });
            }
        }
        let mut bounds = Interval::ALWAYS;
        for staying in self.working.neighbours(task).iter().filter(|neighbour| job_with(neighbour.id).is_none()) {
            bounds = Interval::new(bounds.start.max(staying.leaves.start), bounds.end.min(staying.leaves.end));
        }
        bounds
    }

    /// `None`, and no ways added, if one of its needs has too few.
    fn add_variant(
        &mut self,
        variant: &'a Variant,
        held: &[Candidate<'a>],
        bounds: Interval,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Needs>, Exhausted> {
        let first_way = self.shop.ways.len();
        let mut needs = Needs::new();
        for need in &variant.needs {
            let start = self.shop.ways.len();
            for candidate in self.sample(need, held) {
                let resource = self.resource(candidate.resource);
                self.shop.ways.extend(Way::new(candidate, resource, &self.shop.free[resource], bounds, budget)?);
            }
            if self.shop.ways.len() - start < need.count {
                self.shop.ways.truncate(first_way);
                return Ok(None);
            }
            needs.push(Need { count: need.count, ways: start..self.shop.ways.len() });
        }
        Ok(Some(needs))
    }

    /// The candidates that the job holds, and others of the need, which take turns from one need to the next.
    fn sample(&self, need: &'a NeedTerms, held: &[Candidate<'a>]) -> Vec<Candidate<'a>> {
        let total = need.candidate_count();
        let size = self.ways_per_need + need.count;
        if total <= size {
            return need.candidates().collect();
        }
        let is_own = |candidate: &Candidate<'_>| need.modes.iter().any(|mode| std::ptr::eq(mode, candidate.mode));
        let mut sample = Vec::from_iter(held.iter().copied().filter(is_own));
        let in_turn = need.candidates().chain(need.candidates()).skip(self.shop.ways.len() % total).take(size);
        sample.extend(in_turn.filter(|candidate| !held.iter().any(|own| is_same(*own, *candidate))));
        sample
    }
}

fn is_same(one: Candidate<'_>, other: Candidate<'_>) -> bool {
    std::ptr::eq(one.mode, other.mode) && one.resource == other.resource
}
