//! What can be proved about the tasks that are left out, and what is in their way.

use std::collections::{BTreeMap, BTreeSet};

use super::board::{Board, Job, JobId};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Direction;
use crate::bound::overload::Workload;
use crate::ledger::{Draft, View};
use crate::model::refusal::Refusal;
use crate::query::slots;

/// What a bound may cost: this much, and some more for each task.
const STEPS_PER_BOUND: u64 = 200_000;
const BOUND_STEPS_PER_TASK: u64 = 100;
/// What the proof for one task may cost, and how many of its neighbours it takes in.
const STEPS_PER_PROOF: u64 = 5_000;
const NEIGHBOURS_PER_PROOF: usize = 256;
/// A bound costs as much as a short search, so a plan with a great many priorities gets one only for the first few.
const MAX_BOUNDS: usize = 16;

pub(super) struct Prover<'a> {
    /// Absent if some movable tasks are still in it, where they would pass for fixed ones.
    bare: Option<&'a Draft<'a>>,
    /// By the least priority that they count.
    bounds: BTreeMap<i32, usize>,
}

impl<'a> Prover<'a> {
    pub fn new(bare: Option<&'a Draft<'a>>) -> Prover<'a> {
        Prover { bare, bounds: BTreeMap::new() }
    }

    /// How many new tasks of at least this priority every schedule leaves out.
    pub fn bound(&mut self, jobs: &[Job], priority: i32, budget: Budget<'_>) -> usize {
        if let Some(bare) = self.bare
            && !self.bounds.contains_key(&priority)
            && self.bounds.len() < MAX_BOUNDS
        {
            let counted = jobs.iter().filter(|job| job.home.is_some() || job.task.priority >= priority);
            let steps = STEPS_PER_BOUND + BOUND_STEPS_PER_TASK * jobs.len() as u64;
            let workload = workload(bare, counted, &mut { budget });
            let bound = workload.map_or(0, |workload| workload.fewest_left_out(&mut budget.at_most(steps)));
            self.bounds.insert(priority, bound);
        }
        self.bounds.range(priority..).map(|(_, bound)| *bound).max().unwrap_or(0)
    }

    /// Looks for a proof that the job cannot join those that are placed.
    pub fn prove(
        &self,
        board: &Board<'_>,
        job: JobId,
        refusal: &mut Refusal,
        budget: Budget<'_>,
    ) -> Result<(), Exhausted> {
        let Some(bare) = self.bare else { return Ok(()) };
        let (Job { task, terms, .. }, budget) = (&board.jobs()[job], &mut budget.at_most(STEPS_PER_PROOF));
        if slots::first(bare, terms, Direction::Forward, budget)?.is_none() {
            refusal.proven = true;
            return Ok(());
        }
        let choices = terms.needs.iter().flat_map(|need| &need.choices);
        let schedules = choices.filter_map(|choice| Some((choice, board.view().schedule(&choice.resource)?)));
        let holders = schedules.flat_map(|(choice, schedule)| {
            choice.reaches(terms.duration).flat_map(|reach| schedule.holders().overlapping(reach))
        });
        let neighbours = holders.take(NEIGHBOURS_PER_PROOF).filter_map(|holder| board.find(&holder.reservation.id));
        let involved: BTreeSet<_> = neighbours.chain([job]).collect();
        let workload = workload(bare, involved.iter().map(|job| &board.jobs()[*job]), budget)?;
        refusal.overload = workload.overload(Some(&task.id), budget)?;
        refusal.proven |= refusal.overload.is_some();
        Ok(())
    }
}

/// An existing task may stay where its terms would no longer put it, so they say nothing of what it must take.
fn workload<'a>(
    bare: &'a Draft<'_>,
    jobs: impl Iterator<Item = &'a Job>,
    budget: &mut Budget<'_>,
) -> Result<Workload<'a>, Exhausted> {
    let bound_by_terms = jobs.filter(|job| job.home.as_ref().is_none_or(|home| job.picks(&home.slot()).is_some()));
    let free = |name: &_| bare.schedule(name).map(|schedule| schedule.free());
    Workload::new(free, bound_by_terms.map(|job| (&job.task.id, &job.terms)), budget)
}
