//! A layout for tasks of every kind: each has a fixed start, and each resource a profile of what is still free.

use std::cmp::Reverse;
use std::ops::Range;

use fastrand::Rng;
use smallvec::SmallVec;

use super::flat::{Assignment, Assignments, FlatMode, FlatModeId, FlatProblem, FlatTaskId};
use super::profile::Profile;
use super::walk::{Layout, Push};

/// How many modes of a need one insertion looks at, beyond the number that the need takes.
const SPARE_MODES: usize = 32;
/// How many stretches of a mode it looks at, unless the task is longer.
const STRETCHES_PER_MODE: usize = 256;
/// How many starts it tries for a free place.
const FREE_TRIES: usize = 16;
/// How many places it compares before it pushes others out of the least full.
const PUSH_TRIES: usize = 4;
/// The most tasks that it pushes out, not counting those of a less important rank than it prefers.
const MAX_PUSHED: usize = 3;

pub struct Loads<'a> {
    flat: &'a FlatProblem,
    assignments: Assignments,
    resources: Vec<Load>,
    /// Each task that changed, and its assignment before.
    journal: Vec<(FlatTaskId, Option<Assignment>)>,
    /// Scratch: the runs of starts at which a mode fits.
    free_starts: Vec<FreeStarts>,
}

struct Load {
    free: Profile,
    /// The start, the end and the task of each claim, in order.
    claims: Vec<(i64, i64, FlatTaskId)>,
    longest: i64,
}

#[derive(Clone, Copy)]
struct FreeStarts {
    mode: FlatModeId,
    first: i64,
    last: i64,
}

impl<'a> Loads<'a> {
    fn swap_assignment(&mut self, task: FlatTaskId, assignment: Option<Assignment>) -> Option<Assignment> {
        let old = std::mem::replace(&mut self.assignments[task as usize], assignment);
        for (assignment, sign) in [(&old, 1), (&self.assignments[task as usize], -1)] {
            let Some(assignment) = assignment else { continue };
            for mode in assignment.modes.iter().map(|mode| self.flat.mode(*mode)) {
                let (load, held) = (&mut self.resources[mode.resource], mode.held(assignment.start));
                let claim = (held.start, held.end, task);
                match load.claims.binary_search(&claim) {
                    Ok(index) => _ = load.claims.remove(index),
                    Err(index) => load.claims.insert(index, claim),
                }
                load.longest = load.longest.max(mode.length);
                load.free.add(held, sign * mode.units);
            }
        }
        old
    }

    fn set(&mut self, task: FlatTaskId, assignment: Option<Assignment>) {
        let old = self.swap_assignment(task, assignment);
        self.journal.push((task, old));
    }

    /// An assignment at one end of a gap, so that it wastes no time on that side.
    fn free_assignment(&mut self, task: FlatTaskId, rng: &mut Rng) -> Option<Assignment> {
        self.free_starts.clear();
        for (count, modes) in &self.flat.task(task).needs {
            let before = self.free_starts.len();
            for mode in sample(modes, *count, rng) {
                self.find_free_starts(mode, rng);
            }
            if self.free_starts.len() - before < *count {
                return None;
            }
        }
        rng.shuffle(&mut self.free_starts);
        let late = rng.bool();
        let starts =
            self.free_starts.iter().flat_map(|run| if late { [run.last, run.first] } else { [run.first, run.last] });
        starts.take(FREE_TRIES).find_map(|start| {
            let fitting = || self.free_starts.iter().filter(move |run| run.first <= start && start <= run.last);
            self.assignment_from(task, start, |_, modes| {
                fitting().map(|run| run.mode).filter(move |mode| modes.contains(mode))
            })
        })
    }

    fn find_free_starts(&mut self, id: FlatModeId, rng: &mut Rng) {
        let mode = self.flat.mode(id);
        let (free, mut reach) = (&self.resources[mode.resource].free, mode.reach());
        let breakpoints = free.breakpoints(reach.clone());
        if breakpoints.len() > STRETCHES_PER_MODE {
            let middle = rng.usize(..breakpoints.len());
            let from = breakpoints[middle.saturating_sub(STRETCHES_PER_MODE / 2)].0 - mode.length;
            let until =
                breakpoints.get(middle + STRETCHES_PER_MODE / 2).map_or(reach.end, |(time, _)| time + mode.length);
            reach = reach.start.max(from)..reach.end.min(until);
        }
        let mut free_from = reach.start;
        let full = free.stretches(reach.clone()).filter(|(_, level)| *level < mode.units).map(|(over, _)| over);
        for full in full.chain(std::iter::once(reach.end..reach.end)) {
            if full.start - free_from >= mode.length {
                let first = mode.starts.ceil(free_from + mode.setup);
                let last = mode.starts.floor(full.start - mode.length + mode.setup);
                self.free_starts.extend((first <= last).then_some(FreeStarts { mode: id, first, last }));
            }
            free_from = full.end;
        }
    }

    /// Gives each need the first of its `offered` modes whose resources are not yet taken.
    fn assignment_from<I: Iterator<Item = FlatModeId>>(
        &self,
        task: FlatTaskId,
        start: i64,
        mut offered: impl FnMut(usize, Range<FlatModeId>) -> I,
    ) -> Option<Assignment> {
        let mut taken = SmallVec::<[FlatModeId; 4]>::new();
        for (count, modes) in &self.flat.task(task).needs {
            let mut offered = offered(*count, modes.clone());
            for _ in 0..*count {
                let resource = |mode: &FlatModeId| self.flat.mode(*mode).resource;
                taken.push(offered.find(|mode| taken.iter().all(|other| resource(other) != resource(mode)))?);
            }
        }
        Some(Assignment { start, modes: taken })
    }

    /// An assignment at a random breakpoint, on the resources that lack the least there, and how much they lack.
    fn crowded_assignment(&self, task: FlatTaskId, rng: &mut Rng) -> Option<(f64, Assignment)> {
        let (_, modes) = rng.choice(&self.flat.task(task).needs)?;
        let mode = self.flat.mode(rng.u32(modes.clone()));
        let breakpoints = self.resources[mode.resource].free.breakpoints(mode.reach());
        let start = match (breakpoints.get(rng.usize(..=breakpoints.len())), rng.bool()) {
            (Some((time, _)), true) => mode.starts.ceil(time + mode.setup).min(mode.starts.last),
            (Some((time, _)), false) => mode.starts.floor(time + mode.setup - mode.length).max(mode.starts.first),
            (None, true) => mode.starts.first,
            (None, false) => mode.starts.last,
        };
        let assignment = self.assignment_from(task, start, |count, modes| {
            let open = sample(&modes, count, rng).filter(|mode| self.flat.mode(*mode).starts.spans(start));
            let mut open: SmallVec<[_; 8]> = open.map(|mode| (self.lack(mode, start), mode)).collect();
            open.sort_by(|a, b| a.0.total_cmp(&b.0));
            open.into_iter().map(|(_, mode)| mode)
        })?;
        Some((assignment.modes.iter().map(|mode| self.lack(*mode, start)).sum(), assignment))
    }

    /// The work for which a mode has no room at this start.
    fn lack(&self, mode: FlatModeId, start: i64) -> f64 {
        let mode = self.flat.mode(mode);
        let shortages = self.shortages(mode, start);
        shortages.map(|(over, level)| (mode.units - level) as f64 * (over.end - over.start) as f64).sum()
    }

    fn shortages<'s>(&'s self, mode: &'s FlatMode, start: i64) -> impl Iterator<Item = (Range<i64>, i64)> + 's {
        self.resources[mode.resource].free.stretches(mode.held(start)).filter(|(_, level)| *level < mode.units)
    }

    /// A random holder of the first tick of `short`, by preference one that covers it all.
    fn victim(&self, resource: usize, short: Range<i64>, push: Push<'_>, rng: &mut Rng) -> Option<FlatTaskId> {
        let Load { claims, longest, .. } = &self.resources[resource];
        let earlier = claims[..claims.partition_point(|(start, ..)| *start <= short.start)].iter().rev();
        let holders = earlier.take_while(|(start, ..)| start + longest > short.start);
        let holders = holders.filter(|(_, end, task)| *end > short.start && *task != push.spare);
        let appeal = |&(_, end, task): &(i64, i64, FlatTaskId)| {
            let is_preferred = self.flat.task(task).rank >= push.prefer_from;
            ((end >= short.end, is_preferred, Reverse(push.pushes[task as usize]), rng.u32(..)), task)
        };
        holders.map(appeal).max().map(|(_, task)| task)
    }

    /// Lifts tasks until the assignment is free.
    fn clear(
        &mut self,
        assignment: &Assignment,
        push: Push<'_>,
        out: &mut Vec<FlatTaskId>,
        rng: &mut Rng,
    ) -> Option<()> {
        let mut pushed = 0;
        for mode in assignment.modes.iter().map(|mode| self.flat.mode(*mode)) {
            while let Some(short) =
                self.shortages(mode, assignment.start).map(|(over, _)| over).reduce(|a, b| a.start..b.end)
            {
                let victim = self.victim(mode.resource, short, push, rng)?;
                pushed += usize::from(self.flat.task(victim).rank <= push.prefer_from);
                if pushed > MAX_PUSHED {
                    return None;
                }
                self.lift(victim);
                out.push(victim);
            }
        }
        Some(())
    }
}

/// Some of the modes, from a random one on: all of them unless there are many more than `count`.
fn sample(modes: &Range<FlatModeId>, count: usize, rng: &mut Rng) -> impl Iterator<Item = FlatModeId> + use<> {
    let middle = rng.u32(modes.clone());
    (middle..modes.end).chain(modes.start..middle).take(count + SPARE_MODES)
}

impl<'a> Layout<'a> for Loads<'a> {
    fn new(flat: &'a FlatProblem, assignments: &Assignments, _: &mut Rng) -> Loads<'a> {
        let resources = flat.resources.iter().zip(flat.claims_by_resource(assignments)).map(|(resource, claims)| {
            let free = flat.free_beside(resource, &claims);
            let held = claims.into_iter().map(|(task, mode, start)| (flat.mode(mode).held(start), task));
            let mut claims: Vec<_> = held.map(|(held, task)| (held.start, held.end, task)).collect();
            claims.sort_unstable();
            Load { free, longest: claims.iter().map(|(start, end, _)| end - start).max().unwrap_or(0), claims }
        });
        Loads {
            flat,
            assignments: assignments.clone(),
            resources: resources.collect(),
            journal: Vec::new(),
            free_starts: Vec::new(),
        }
    }

    fn handles(&self, _: FlatTaskId) -> bool {
        true
    }

    fn is_placed(&self, task: FlatTaskId) -> bool {
        self.assignments[task as usize].is_some()
    }

    fn insert(&mut self, task: FlatTaskId, push: Option<Push<'_>>, out: &mut Vec<FlatTaskId>, rng: &mut Rng) -> bool {
        let assignment = self.free_assignment(task, rng).or_else(|| {
            let push = push?;
            let assignments = (0..PUSH_TRIES).filter_map(|_| self.crowded_assignment(task, rng));
            let (_, assignment) = assignments.min_by(|a, b| a.0.total_cmp(&b.0))?;
            self.clear(&assignment, push, out, rng).map(|()| assignment)
        });
        assignment.map(|assignment| self.set(task, Some(assignment))).is_some()
    }

    fn lift(&mut self, task: FlatTaskId) {
        self.set(task, None);
    }

    fn finish_step(&mut self, keep: bool) {
        if keep {
            self.journal.clear();
        }
        while let Some((task, assignment)) = self.journal.pop() {
            self.swap_assignment(task, assignment);
        }
    }

    fn save(&self, assignments: &mut Assignments, _: &mut Rng) {
        assignments.clone_from(&self.assignments);
    }
}
