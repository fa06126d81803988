//! A plan's problem as flat arrays of plain numbers, which the search reads millions of times a second.
//!
//! This is the one place where they are made from tasks' terms.

use std::collections::BTreeMap;
use std::ops::Range;

use smallvec::SmallVec;

use super::profile::Profile;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Time, merged};
use crate::base::timeline::Timeline;
use crate::ledger::{Draft, Event, View};
use crate::model::{ResourceName, Slot};
use crate::problem::{Candidate, Independent, Objective, Rank, Score, StartRange};
use crate::solve::plan::bundles::Bundles;
use crate::solve::working::{TaskIndex, WorkingTask};

/// Beyond this many units a resource is not split into sequences, since an insertion looks at each.
const MAX_SEQUENCES: usize = 64;
/// Each breakpoint of a resource may block all its sequences. This bounds the memory that takes.
const MAX_BLOCKS: usize = 4_000_000;
const COST_PER_CLAIM: u64 = 8;

/// An index into the flat problem's tasks.
pub type FlatTaskId = u32;
/// An index into the flat problem's modes.
pub type FlatModeId = u32;
/// How many resources each need takes, and its modes.
pub type Needs = SmallVec<[(usize, Range<FlatModeId>); 1]>;
/// Where each task is.
pub type Assignments = Vec<Option<Assignment>>;

/// The index and the free capacity of each resource that has been met.
type Resources<'a> = BTreeMap<&'a ResourceName, (usize, &'a Timeline)>;

pub struct FlatProblem {
    pub tasks: Vec<FlatTask>,
    pub modes: Vec<FlatMode>,
    pub resources: Vec<FlatResource>,
    pub objective: Objective,
    /// The rank of each task that is left out and that the search cannot place.
    hopeless: Vec<Rank>,
    /// What a step of the search counts for in a budget, so that the stop signal is seen soon enough.
    pub step_cost: u64,
}

/// A task that fits somewhere when no other task is in its way. Tasks are in order of rank.
pub struct FlatTask {
    pub index: TaskIndex,
    pub rank: Rank,
    pub needs: Needs,
    /// Whether it takes one unit of one resource, and all its candidates have sequences.
    pub is_simple: bool,
}

/// A mode, narrowed to one resource and one range of starts.
#[derive(Clone, Copy)]
pub struct FlatMode {
    pub starts: StartRange,
    pub setup: i64,
    /// With setup and teardown.
    pub length: i64,
    pub units: i64,
    pub resource: usize,
    /// Its place among the candidates of its need.
    candidate: u32,
}

pub struct FlatResource {
    /// What is free with no task placed. It is right only where some task can reach.
    pub free: Profile,
    /// The most units that the simple tasks could ever hold at once, or zero if it is not split into sequences.
    pub sequences: usize,
}

#[derive(Clone)]
pub struct Assignment {
    pub start: i64,
    /// One for each claim, in the order of the needs.
    pub modes: SmallVec<[FlatModeId; 4]>,
}

impl FlatMode {
    /// What it holds if the task starts then.
    pub fn held(&self, start: i64) -> Range<i64> {
        start - self.setup..start - self.setup + self.length
    }

    pub fn reach(&self) -> Range<i64> {
        self.held(self.starts.first).start..self.held(self.starts.last).end
    }
}

impl FlatProblem {
    /// The flat form of the tasks and where they sit now. `bare` is the namespace without any of them.
    pub fn new(
        bare: &dyn View,
        working: &[WorkingTask],
        bundles: &Bundles,
        objective: &Objective,
        budget: &mut Budget<'_>,
    ) -> Result<(FlatProblem, Assignments), Exhausted> {
        // A task of a bundle may move, but the walk neither adds nor drops one.
        let rank = |index: TaskIndex| match &working[index] {
            own if own.home.is_some() || (bundles.has(index) && own.placed.is_some()) => 0,
            own => objective.rank(own.task.priority),
        };
        let most_claims = working.iter().map(|own| own.terms.claim_count()).max().unwrap_or(1);
        let mut flat = FlatProblem {
            tasks: Vec::new(),
            modes: Vec::new(),
            resources: Vec::new(),
            objective: objective.clone(),
            hopeless: Vec::new(),
            step_cost: COST_PER_CLAIM * most_claims as u64,
        };
        let mut base = Draft::new(bare);
        let mut searched = Vec::new();
        for (index, own) in working.iter().enumerate() {
            budget.spend(own.terms.range_count() as u64)?;
            // One that could not come back to where it sits stays there.
            let is_allowed = own.slot().map_or(!bundles.has(index), |slot| own.terms.allow(&slot));
            match (own.terms.independent().filter(|_| is_allowed), &own.placed) {
                (Some(independent), _) => searched.push((index, independent)),
                (None, Some(placed)) => base.apply(&Event::Booked(placed.clone())),
                (None, None) => flat.hopeless.push(rank(index)),
            }
        }
        searched.sort_by_key(|(index, _)| rank(*index));
        let mut assignments = Assignments::new();
        let mut resources = BTreeMap::new();
        for (index, independent) in searched {
            let own = &working[index];
            let needs = flat.add_modes(&base, independent, &mut resources, budget)?;
            if needs.iter().all(|(count, modes)| modes.len() >= *count) {
                let task = FlatTask { index, rank: rank(index), needs, is_simple: false };
                assignments.push(own.slot().and_then(|slot| flat.assignment(&task, &slot, &resources)));
                flat.tasks.push(task);
            } else {
                flat.hopeless.push(rank(index));
            }
        }
        flat.add_resources(resources.into_values().collect(), budget)?;
        Ok((flat, assignments))
    }

    pub fn task(&self, task: FlatTaskId) -> &FlatTask {
        &self.tasks[task as usize]
    }

    pub fn mode(&self, mode: FlatModeId) -> &FlatMode {
        &self.modes[mode as usize]
    }

    /// How many tasks have this rank or a more important one.
    pub fn tasks_up_to(&self, rank: Rank) -> usize {
        self.tasks.partition_point(|task| task.rank <= rank)
    }

    pub fn score(&self, assignments: &Assignments) -> Score {
        let left_out = self.tasks.iter().zip(assignments).filter(|(_, assignment)| assignment.is_none());
        self.objective.score(left_out.map(|(task, _)| task.rank).chain(self.hopeless.iter().copied()))
    }

    /// Whether any task of this rank is left out.
    pub fn has_left_out(&self, assignments: &Assignments, rank: Rank) -> bool {
        assignments[self.tasks_up_to(rank - 1)..self.tasks_up_to(rank)].iter().any(Option::is_none)
    }

    /// For each resource, the claims on it: the task, its mode and its start.
    pub fn claims_by_resource(&self, assignments: &Assignments) -> Vec<Vec<(FlatTaskId, FlatModeId, i64)>> {
        let mut claims = vec![Vec::new(); self.resources.len()];
        for (task, assignment) in
            (0..).zip(assignments).filter_map(|(task, assignment)| Some((task, assignment.as_ref()?)))
        {
            for mode in &assignment.modes {
                claims[self.mode(*mode).resource].push((task, *mode, assignment.start));
            }
        }
        claims
    }

    /// What some claims on a resource leave of it.
    pub fn free_beside(&self, resource: &FlatResource, claims: &[(FlatTaskId, FlatModeId, i64)]) -> Profile {
        resource
            .free
            .less(claims.iter().map(|(_, mode, start)| (self.mode(*mode).held(*start), self.mode(*mode).units)))
    }

    pub fn slot(&self, own: &WorkingTask, assignment: &Assignment) -> Option<Slot> {
        let needs = own.terms.independent()?.variant.claim_needs();
        let candidates =
            needs.zip(&assignment.modes).map(|(need, mode)| need.candidates().nth(self.mode(*mode).candidate as usize));
        Some(Slot::at(Time(assignment.start), candidates.collect::<Option<Vec<_>>>()?))
    }

    fn assignment(&self, task: &FlatTask, slot: &Slot, resources: &Resources<'_>) -> Option<Assignment> {
        let start = slot.interval.start.0;
        let needs = task.needs.iter().flat_map(|(count, modes)| std::iter::repeat_n(modes.clone(), *count));
        let modes = needs.zip(&slot.claims).map(|(mut modes, claim)| {
            let (resource, _) = resources.get(&claim.resource)?;
            modes.find(|id| {
                let mode = self.mode(*id);
                mode.resource == *resource
                    && mode.starts.spans(start)
                    && mode.held(start) == (claim.interval.start.0..claim.interval.end.0)
            })
        });
        Some(Assignment { start, modes: modes.collect::<Option<_>>()? })
    }

    fn add_modes<'v>(
        &mut self,
        base: &'v dyn View,
        independent: Independent<'_>,
        resources: &mut Resources<'v>,
        budget: &mut Budget<'_>,
    ) -> Result<Needs, Exhausted> {
        let mut needs = SmallVec::new();
        for need in &independent.variant.needs {
            let first_mode = self.modes.len() as FlatModeId;
            for (candidate, Candidate { resource: name, mode }) in (0..).zip(need.candidates()) {
                let Some((schedule, fixed)) = base.schedule(name).zip(mode.fixed_length()) else { continue };
                let next_resource = resources.len();
                let (resource, free) = *resources.entry(schedule.name()).or_insert((next_resource, schedule.free()));
                let (setup, length, units) = (fixed.setup.0, fixed.length.0, mode.units.level());
                for starts in mode.starts().ranges() {
                    let starts = fixed.fitting_range(mode, *starts, free, budget)?;
                    self.modes.extend(starts.map(|starts| FlatMode {
                        starts,
                        setup,
                        length,
                        units,
                        resource,
                        candidate,
                    }));
                }
            }
            needs.push((need.count, first_mode..self.modes.len() as FlatModeId));
        }
        Ok(needs)
    }

    fn add_resources(
        &mut self,
        mut timelines: Vec<(usize, &Timeline)>,
        budget: &mut Budget<'_>,
    ) -> Result<(), Exhausted> {
        timelines.sort_unstable_by_key(|(resource, _)| *resource);
        let mut reaches = vec![Vec::new(); timelines.len()];
        for mode in &self.modes {
            reaches[mode.resource].push(Interval::new(Time(mode.reach().start), Time(mode.reach().end)));
        }
        let mut blocks_left = MAX_BLOCKS;
        for ((_, timeline), reaches) in timelines.into_iter().zip(reaches) {
            let mode_count = reaches.len();
            let free = Profile::new(merged(reaches).into_iter().flat_map(|reach| timeline.levels(reach)));
            budget.spend((mode_count + free.len()) as u64)?;
            let sequences = mode_count.min(free.highest() as usize);
            let has_sequences = sequences <= MAX_SEQUENCES && sequences * free.len() <= blocks_left;
            let sequences = if has_sequences { sequences } else { 0 };
            blocks_left -= sequences * free.len();
            self.resources.push(FlatResource { sequences, free });
        }
        for task in &mut self.tasks {
            let has_sequences = |mode: &FlatMode| mode.units == 1 && self.resources[mode.resource].sequences > 0;
            task.is_simple = matches!(&task.needs[..], [(1, modes)] if modes.clone().all(|mode| has_sequences(&self.modes[mode as usize])));
        }
        Ok(())
    }
}
