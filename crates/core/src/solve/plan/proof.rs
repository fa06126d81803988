//! What can be proved about the tasks that are left out, and what is in their way.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::bundles::Bundles;
use super::witnesses::Witnesses;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Direction;
use crate::bound::chains;
use crate::bound::overload::Workload;
use crate::ledger::{Draft, View};
use crate::model::refusal::Refusal;
use crate::problem::{Objective, Score};
use crate::query::slots;
use crate::solve::working::{TaskIndex, WorkingSchedule, WorkingTask};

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
    pub witnesses: Witnesses,
    /// The tasks of bundles that no schedule places, each with the one that fits nowhere.
    doomed: HashMap<TaskIndex, TaskIndex>,
    /// By the least priority that they count.
    bounds: BTreeMap<i32, usize>,
}

impl<'a> Prover<'a> {
    pub fn new(bare: Option<&'a Draft<'a>>) -> Prover<'a> {
        Prover { bare, witnesses: Witnesses::default(), doomed: HashMap::new(), bounds: BTreeMap::new() }
    }

    /// Finds the tasks that their links alone leave no place, and all that falls with them. To be called before any bound.
    pub fn find_doomed(&mut self, tasks: &[WorkingTask], bundles: &Bundles, mut budget: Budget<'_>) {
        let Some(bare) = self.bare else { return };
        let suspects =
            Vec::from_iter((0..tasks.len()).filter(|task| bundles.has(*task) && tasks[*task].placed.is_none()));
        let earlier = bundles.with_all_before(suspects);
        let listed = Vec::from_iter(earlier.iter().map(|task| (&tasks[*task].task, &*tasks[*task].terms)));
        let Ok(ends) = chains::earliest_ends(bare, &listed, &mut budget) else { return };
        for (&culprit, _) in earlier.iter().zip(ends).filter(|(_, end)| end.is_none()) {
            if !self.doomed.contains_key(&culprit) {
                let falling = bundles.falling_with([culprit], |other| !self.doomed.contains_key(&other));
                self.doomed.extend(falling.into_iter().map(|task| (task, culprit)));
            }
        }
    }

    /// The task that fits nowhere and that this one cannot do without, if that is known.
    pub fn doom_of(&self, task: TaskIndex) -> Option<TaskIndex> {
        self.doomed.get(&task).copied()
    }

    /// How many new tasks of at least this priority every schedule leaves out.
    pub fn bound(&mut self, tasks: &[WorkingTask], priority: i32, budget: Budget<'_>) -> usize {
        if !self.bounds.contains_key(&priority) && self.bounds.len() < MAX_BOUNDS {
            let counts = |task: TaskIndex| tasks[task].home.is_some() || tasks[task].task.priority >= priority;
            let doomed = self.doomed.keys().filter(|task| counts(**task)).count();
            let is_open = |task: TaskIndex| counts(task) && !self.doomed.contains_key(&task);
            let mut bound = self.bound_by_energy(tasks, is_open, budget);
            let (sets, in_sets) = self.witnesses.disjoint(tasks, is_open);
            if sets > 0 {
                bound = bound
                    .max(sets + self.bound_by_energy(tasks, |task| is_open(task) && !in_sets.contains(&task), budget));
            }
            self.bounds.insert(priority, doomed + bound);
        }
        self.bounds.range(priority..).map(|(_, bound)| *bound).max().unwrap_or(0)
    }

    fn bound_by_energy(&self, tasks: &[WorkingTask], counts: impl Fn(TaskIndex) -> bool, budget: Budget<'_>) -> usize {
        let Some(bare) = self.bare else { return 0 };
        let steps = STEPS_PER_BOUND + BOUND_STEPS_PER_TASK * tasks.len() as u64;
        let counted = (0..tasks.len()).filter(|task| counts(*task)).map(|task| &tasks[task]);
        let workload = workload(bare, counted, &mut { budget });
        workload.map_or(0, |workload| workload.fewest_left_out(&mut budget.at_most(steps)))
    }

    /// A bound on all the new tasks, with the witnesses that have been found since the last.
    pub fn last_bound(&self, tasks: &[WorkingTask]) -> usize {
        let (sets, _) = self.witnesses.disjoint(tasks, |task| !self.doomed.contains_key(&task));
        self.bounds.values().copied().max().unwrap_or(0).max(self.doomed.len() + sets)
    }

    /// Whether no schedule beats one with this score: at each priority where it leaves a task out, it meets the bound.
    pub fn is_best(&mut self, tasks: &[WorkingTask], objective: &Objective, score: &Score, budget: Budget<'_>) -> bool {
        let mut short = objective.ranks().filter(|(rank, _)| score.left_out_at(*rank) > 0);
        // The bound on them all is known already. If that is missed, no other needs working out.
        let overall = self.last_bound(tasks);
        let lowest = objective.ranks().next_back().map(|(rank, _)| rank);
        score.left_out() <= overall
            && short.all(|(rank, priority)| {
                Some(rank) == lowest || score.left_out_up_to(rank) <= self.bound(tasks, priority, budget)
            })
    }

    /// Looks for a proof that the task cannot join those that are placed.
    pub fn prove(
        &self,
        working: &WorkingSchedule<'_>,
        task: TaskIndex,
        refusal: &mut Refusal,
        budget: Budget<'_>,
    ) -> Result<(), Exhausted> {
        if let Some(witness) = self.witnesses.against(working.tasks(), task) {
            refusal.proven = true;
            refusal.name_tasks(witness.iter().map(|other| working.tasks()[*other].task.id.clone()));
        }
        refusal.proven |= self.doomed.contains_key(&task);
        let Some(bare) = self.bare else { return Ok(()) };
        let WorkingTask { task: asked, terms, .. } = &working.tasks()[task];
        let budget = &mut budget.at_most(STEPS_PER_PROOF);
        if slots::first(bare, terms, Direction::Forward, budget)?.is_none() {
            refusal.proven = true;
            return Ok(());
        }
        let schedules = terms.candidates().filter_map(|own| Some((own.mode, working.view().schedule(own.resource)?)));
        let holders = schedules
            .flat_map(|(mode, schedule)| mode.reaches().flat_map(|reach| schedule.holders().overlapping(reach)));
        let neighbours = holders.take(NEIGHBOURS_PER_PROOF).filter_map(|holder| working.find(&holder.reservation.id));
        let involved: BTreeSet<_> = neighbours.chain([task]).collect();
        let workload = workload(bare, involved.iter().map(|task| &working.tasks()[*task]), budget)?;
        refusal.overload = workload.overload(Some(&asked.id), budget)?;
        refusal.proven |= refusal.overload.is_some();
        Ok(())
    }
}

/// An existing task may stay where its terms would no longer put it, so they say nothing of what it must take.
fn workload<'a>(
    bare: &'a Draft<'_>,
    tasks: impl Iterator<Item = &'a WorkingTask>,
    budget: &mut Budget<'_>,
) -> Result<Workload<'a>, Exhausted> {
    let bound_by_terms = tasks.filter(|own| own.home.as_ref().is_none_or(|home| own.terms.allow(&home.slot())));
    let free = |name: &_| bare.schedule(name).map(|schedule| schedule.free());
    Workload::new(free, bound_by_terms.map(|own| (&own.task.id, &*own.terms)), budget)
}
