//! Makes room for tasks of any kind by ejection.
//!
//! A task without a free slot takes the slot that is cheapest to clear, and those that it ejects look for a place in
//! turn. A task grows dearer to eject each time that it has had to force its way in, which breaks cycles.

use std::collections::VecDeque;

use fastrand::Rng;

use super::EDIT_STEPS;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::model::{Holding, Slot};
use crate::problem::{Candidate, Pool, Terms, Variant};
use crate::query::slots;
use crate::solve::working::{InTheWay, TaskIndex, Weights, WorkingSchedule};

/// How much of a task's terms one try looks at.
const VARIANTS_PER_TRY: usize = 8;
const MODES_PER_NEED: usize = 16;
const HOLDERS_PER_CANDIDATE: usize = 6;
const STARTS_PER_TRY: usize = 96;
const JOINT_STARTS_PER_TRY: usize = 24;
/// What ejecting a task costs: this much, more if it has not moved yet, and more for each time that it has forced.
const BASE_COST: u64 = 4;
const HOME_COST: u64 = 4;
const COST_PER_FORCE: u64 = 4;

/// Whether a task that could move may be ejected. It has no index if it is at home and not known yet.
pub type MayEject<'m> = &'m dyn Fn(&WorkingSchedule<'_>, Option<TaskIndex>) -> bool;

pub(in crate::solve) struct Ejector {
    rng: Rng,
    direction: Direction,
    /// How often each task has had to force its way in.
    forces: Vec<u64>,
}

/// A slot that could be cleared.
struct Clearable {
    slot: Slot,
    in_the_way: InTheWay,
}

impl Ejector {
    pub fn new(seed: u64, direction: Direction) -> Ejector {
        Ejector { rng: Rng::with_seed(seed), direction, forces: Vec::new() }
    }

    /// Places the tasks, with at most so many forced in. Returns those that have no place in the end, which may be others.
    /// Any task without a place that one of them is after must be among them.
    pub fn place_all(
        &mut self,
        working: &mut WorkingSchedule<'_>,
        tasks: impl IntoIterator<Item = TaskIndex>,
        may_eject: MayEject<'_>,
        mut forces_left: usize,
        budget: &mut Budget<'_>,
    ) -> Result<Vec<TaskIndex>, Exhausted> {
        let mut queue = VecDeque::from_iter(tasks);
        let mut stuck = Vec::new();
        while let Some(task) = queue.pop_front() {
            budget.spend(EDIT_STEPS)?;
            if working.tasks()[task].placed.is_some() || stuck.contains(&task) {
                continue;
            }
            if working.waits_for_another(task) && !queue.is_empty() && stuck.is_empty() {
                queue.push_back(task);
                continue;
            }
            if self.take_free_slot(working, task, budget)? {
                continue;
            }
            if forces_left == 0 {
                stuck.push(task);
                continue;
            }
            forces_left -= 1;
            match self.cheapest(working, task, may_eject, budget)? {
                Some(clearable) => queue.extend(self.force(working, task, clearable, budget)?),
                None => queue.push_back(task),
            }
        }
        Ok(stuck)
    }

    fn take_free_slot(
        &self,
        working: &mut WorkingSchedule<'_>,
        task: TaskIndex,
        budget: &mut Budget<'_>,
    ) -> Result<bool, Exhausted> {
        if working.send_home(task) {
            return Ok(true);
        }
        // Linked tasks are taken from the first to the last, so each must leave time for the rest.
        let direction = if working.tasks()[task].terms.is_linked { Direction::Forward } else { self.direction };
        Ok(working.preferred_slot(task, direction, budget)?.is_some_and(|slot| working.place_at(task, slot)))
    }

    /// Returns the tasks that then have no place.
    fn force(
        &mut self,
        working: &mut WorkingSchedule<'_>,
        task: TaskIndex,
        Clearable { slot, in_the_way }: Clearable,
        budget: &mut Budget<'_>,
    ) -> Result<Vec<TaskIndex>, Exhausted> {
        let mut ejected = Vec::new();
        for held in &in_the_way.holders {
            budget.spend(EDIT_STEPS)?;
            ejected.extend(working.adopt(held, budget)?.inspect(|other| working.lift(*other)));
        }
        if !working.place_at(task, slot) {
            ejected.push(task);
        }
        self.forces.resize(working.tasks().len().max(self.forces.len()), 0);
        self.forces[task] += 1;
        Ok(ejected)
    }

    /// Of a sample of the task's slots, the cheapest to clear, and of those the nearest to where it would rather be.
    fn cheapest(
        &mut self,
        working: &WorkingSchedule<'_>,
        task: TaskIndex,
        may_eject: MayEject<'_>,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Clearable>, Exhausted> {
        let terms = sample(&working.tasks()[task].terms, &mut self.rng);
        let (forces, rng) = (&self.forces, &mut self.rng);
        let forces_of = |task: TaskIndex| forces.get(task).copied().unwrap_or(0);
        let weights = |other: Option<TaskIndex>| {
            let is_at_home =
                other.is_none_or(|other| working.tasks()[other].home.is_some() && !working.tasks()[other].has_moved());
            let cost = BASE_COST + HOME_COST * u64::from(is_at_home) + COST_PER_FORCE * other.map_or(0, forces_of);
            may_eject(working, other).then_some(cost)
        };
        let mut found = Vec::new();
        for slot in free_but_for_links(working, task, budget)? {
            found.extend(
                working.in_the_way(task, &slot, &weights, budget)?.map(|in_the_way| Clearable { slot, in_the_way }),
            );
        }
        for variant in &terms.variants {
            let mut starts = starts_to_try(working, task, variant, rng, budget)?;
            rng.shuffle(&mut starts);
            let is_joint = variant.claim_count() > 1;
            starts.truncate(if is_joint { JOINT_STARTS_PER_TRY } else { STARTS_PER_TRY });
            for (start, candidate) in starts {
                let slot = if is_joint {
                    cheapest_at(working, variant, start, &weights, budget)?
                } else {
                    Some(Slot::at(start, [candidate]))
                };
                let Some(slot) = slot else { continue };
                found.extend(
                    working.in_the_way(task, &slot, &weights, budget)?.map(|in_the_way| Clearable { slot, in_the_way }),
                );
            }
        }
        // A task that keeps coming back tries other things.
        let noise = (2 * forces_of(task)).min(2 * BASE_COST);
        let near = working.tasks()[task].preferred_start();
        let distance = |start: Time| near.map_or(self.direction.orient(start).0, |near| (start - near).0.abs());
        let rated = found
            .into_iter()
            .map(|own| ((own.in_the_way.cost + rng.u64(..=noise), distance(own.slot.interval.start)), own));
        Ok(rated.min_by_key(|(rating, _)| *rating).map(|(_, clearable)| clearable))
    }
}

/// A part of the terms whose size is bounded.
fn sample(terms: &Terms, rng: &mut Rng) -> Terms {
    let mut sample = terms.clone();
    rng.shuffle(&mut sample.variants);
    sample.variants.truncate(VARIANTS_PER_TRY);
    for need in sample.variants.iter_mut().flat_map(|variant| &mut variant.needs) {
        rng.shuffle(&mut need.modes);
        need.modes.truncate(MODES_PER_NEED + need.count);
        for mode in &mut need.modes {
            mode.pool = mode.pool.sample(rng.usize(..), Pool::NARROW + need.count - 1);
        }
    }
    sample
}

/// The free slots just past each of a linked task's bounds, which cost only its neighbours' places.
fn free_but_for_links(
    working: &WorkingSchedule<'_>,
    task: TaskIndex,
    budget: &mut Budget<'_>,
) -> Result<Vec<Slot>, Exhausted> {
    let terms = &working.tasks()[task].terms;
    let bounds = working.link_bounds(task);
    let mut found = Vec::new();
    if bounds.end < Time::MAX {
        let later = terms.working_inside(Interval { end: Time::MAX, ..bounds });
        found.extend(slots::nearest(
            working.view(),
            &later,
            working.tasks()[task].preferred_start().unwrap_or(Time::MIN),
            budget,
        )?);
    }
    if bounds.start > Time::MIN {
        let earlier = terms.working_inside(Interval { start: Time::MIN, ..bounds });
        found.extend(slots::first(working.view(), &earlier, Direction::Backward, budget)?);
    }
    Ok(found)
}

/// Starts that put a candidate against the edge of a window, a link or a holder, around a point that is drawn for it.
fn starts_to_try<'t>(
    working: &WorkingSchedule<'_>,
    task: TaskIndex,
    variant: &'t Variant,
    rng: &mut Rng,
    budget: &mut Budget<'_>,
) -> Result<Vec<(Time, Candidate<'t>)>, Exhausted> {
    let bounds = working.link_bounds(task);
    let mut starts = Vec::new();
    for candidate in variant.needs.iter().flat_map(|need| need.candidates()) {
        let Candidate { resource, mode } = candidate;
        let (Some(schedule), Some(range)) = (working.view().schedule(resource), rng.choice(mode.starts().ranges()))
        else {
            continue;
        };
        budget.spend(4)?;
        let linked = Interval::new(bounds.start, mode.last_start_ending_by(bounds.end).max(bounds.start) + Span::TICK);
        let zone = range.intersection(linked).filter(|_| rng.u8(..4) > 0).unwrap_or(*range);
        let anchor = match working.tasks()[task].preferred_start() {
            _ if rng.bool() => Time(rng.i64(zone.start.0..zone.end.0)),
            Some(near) => near.clamp(zone.start, zone.end - Span::TICK),
            None => zone.start,
        };
        let from = mode.start_before(anchor).clamp(zone.start, anchor);
        let ahead = mode.reach(Interval::new(from, zone.end));
        let held = schedule.holders().overlapping(ahead).map(|holder| holder.interval).take(HOLDERS_PER_CANDIDATE);
        let supplied = schedule.supply().levels(ahead).map(|(over, _)| over).take(HOLDERS_PER_CANDIDATE);
        let mut own = mode.tight_starts(zone, held.chain(supplied).flat_map(|over| [over.start, over.end]));
        own.sort_unstable();
        own.dedup();
        starts.extend(own.into_iter().map(|start| (start, candidate)));
    }
    Ok(starts)
}

/// The slot at one start on the candidates that are the cheapest to clear, each on its own.
fn cheapest_at(
    working: &WorkingSchedule<'_>,
    variant: &Variant,
    start: Time,
    weights: Weights<'_>,
    budget: &mut Budget<'_>,
) -> Result<Option<Slot>, Exhausted> {
    let mut by_need = Vec::new();
    for need in &variant.needs {
        let mut costs = Vec::new();
        for candidate in need.candidates().filter(|candidate| candidate.mode.allows(start)) {
            let mut found = InTheWay::default();
            let alone = Slot::at(start, [candidate]);
            let clear = |is_clear: bool, holding: Holding<'_>| {
                Ok(is_clear && working.clear_holding(holding, weights, &mut found, budget)?)
            };
            if alone.holdings().try_fold(true, clear)? {
                costs.push((found.cost, candidate));
            }
        }
        costs.sort_by_key(|(cost, _)| *cost);
        by_need.push(Vec::from_iter(costs.into_iter().map(|(_, candidate)| candidate)));
    }
    Ok(slots::slot_among(variant, start, &by_need))
}
