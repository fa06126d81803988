//! Preemption among loners: tasks that belong to no order and that nothing is after, so that each can go by itself.
//!
//! It takes the best that a sweep of the window and a bounded number of sets of victims give. Other tasks may move so
//! that a less important one goes.

use std::cmp::Reverse;
use std::sync::Arc;

use super::insertion::Insertion;
use super::rearrange::place;
use crate::base::budget::{Budget, Exhausted, unless_stopped};
use crate::base::time::{Interval, Time};
use crate::ledger::Draft;
use crate::model::{Reservation, Slot};
use crate::problem::{Candidate, EvictionCost, Problem, Terms, Variant};
use crate::query::slots;
use crate::solve::repair::{Best, EDIT_STEPS};
use crate::solve::room::{Move, Room};
use crate::solve::working::{TaskIndex, WorkingSchedule};

const SWEEP_STEPS: u64 = 2_000_000;
/// How many sets of victims get a search of their own, and the steps of each of its methods.
const TRIALS: usize = 128;
const TRIAL_STEPS: u64 = 20_000;

pub enum Preemption {
    Evicting(LoneEviction),
    /// No task within reach may be evicted.
    NoVictims,
    /// What is known with all of them gone.
    Useless(Best),
}

pub struct LoneEviction {
    pub room: Room,
    pub victims: Vec<Arc<Reservation>>,
}

/// A candidate, and whom to evict so that it is free.
struct Clearance<'a> {
    candidate: Candidate<'a>,
    victims: Vec<Arc<Reservation>>,
}

pub fn is_loner(problem: &Problem<'_>, held: &Reservation) -> bool {
    held.order().is_none() && !problem.is_link_target(&held.id) && problem.view.successors(&held.id).is_empty()
}

fn is_evictable(insertion: Insertion<'_>, held: &Reservation) -> bool {
    insertion.is_movable(held) && held.priority < insertion.task.priority && is_loner(insertion.problem, held)
}

/// For a task that no rearrangement was found for. `nearby` are the movable tasks that could matter to it.
pub fn preempt(
    insertion: Insertion<'_>,
    nearby: &[&Arc<Reservation>],
    budget: &Budget<'_>,
) -> Result<Preemption, Exhausted> {
    let mut evictable: Vec<_> = nearby.iter().copied().filter(|held| is_evictable(insertion, held)).collect();
    evictable.sort_by_key(|held| held.priority);

    let mut best = None;
    unless_stopped(sweep(insertion, &mut best, &mut budget.at_most(SWEEP_STEPS)))?;
    let mut best = match best {
        Some(eviction) => eviction,
        None if evictable.is_empty() => return Ok(Preemption::NoVictims),
        None => match evict(insertion, &evictable, budget)? {
            Preemption::Evicting(eviction) => eviction,
            failure => return Ok(failure),
        },
    };
    for set in sets(evictable.len()).take(TRIALS) {
        let victims: Vec<_> = set.into_iter().map(|index| evictable[index]).collect();
        if EvictionCost::of(victims.iter().copied()) < best.cost()
            && let Preemption::Evicting(eviction) = evict(insertion, &victims, &budget.at_most(TRIAL_STEPS))?
        {
            best = eviction;
        }
    }
    unless_stopped(rehome(insertion, &mut best, &mut budget.at_most(SWEEP_STEPS)))?;
    Ok(Preemption::Evicting(best))
}

impl LoneEviction {
    fn cost(&self) -> EvictionCost {
        EvictionCost::of(&self.victims)
    }

    /// Of the reservations that were lifted to find `room`, only those that cannot then go back are victims.
    fn sparing(insertion: Insertion<'_>, room: Room, mut lifted: Vec<Arc<Reservation>>) -> LoneEviction {
        lifted.sort_by_key(|held| Reverse(held.priority));
        let mut eviction = LoneEviction { room, victims: lifted };
        let mut working = eviction.carried_out(insertion);
        eviction.victims.retain(|held| !working.find(&held.id).is_some_and(|task| working.send_home(task)));
        eviction
    }

    /// The schedule with the victims lifted, the moves made and the new task placed.
    fn carried_out<'a>(&self, insertion: Insertion<'a>) -> WorkingSchedule<'a> {
        let (mut working, new) = insertion.working();
        let mut lift = |held: &Arc<Reservation>| -> Option<TaskIndex> {
            let terms = insertion.problem.terms(held.task()?).unwrap_or_else(|_| Terms::nowhere());
            working.adopt_with(held, terms).inspect(|task| working.lift(*task))
        };
        for victim in &self.victims {
            lift(victim);
        }
        let moved: Vec<_> = self.room.moves.iter().filter_map(|step| Some((lift(&step.before)?, &step.to))).collect();
        for (task, slot) in moved.into_iter().chain([(new, &self.room.slot)]) {
            assert!(working.place_at(task, slot.clone()), "the room that an eviction makes is free");
        }
        working
    }
}

/// Searches for room with some tasks gone.
fn evict(insertion: Insertion<'_>, gone: &[&Arc<Reservation>], budget: &Budget<'_>) -> Result<Preemption, Exhausted> {
    let view = &Draft::without(insertion.view, gone.iter().copied());
    let best = place(insertion.on(view), budget)?;
    let Some(layout) = best.room(insertion.repair()) else { return Ok(Preemption::Useless(best)) };
    let room = Room { slot: layout.slots[0].clone(), moves: layout.moves.clone() };
    Ok(Preemption::Evicting(LoneEviction::sparing(insertion, room, gone.iter().copied().cloned().collect())))
}

/// Every non-empty set of indexes below `count`: small sets first, and of those, the ones whose highest index is low.
fn sets(count: usize) -> impl Iterator<Item = Vec<usize>> {
    let following = move |set: &Vec<usize>| {
        let raised = (0..set.len()).find(|at| set[*at] + 1 < set.get(at + 1).copied().unwrap_or(count));
        match raised {
            Some(at) => Some((0..at).chain([set[at] + 1]).chain(set[at + 1..].iter().copied()).collect()),
            None => (set.len() < count).then(|| (0..=set.len()).collect()),
        }
    };
    std::iter::successors(Some(Vec::new()), following).skip(1)
}

/// Finds the cheapest eviction that moves nothing, by trying each start at which the tasks in the way change.
fn sweep(insertion: Insertion<'_>, best: &mut Option<LoneEviction>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
    for start in changing_starts(insertion, budget)? {
        for variant in &insertion.terms.variants {
            let Some(LoneEviction { room, victims }) = clear_at(insertion, variant, start, budget)? else { continue };
            if best.as_ref().is_none_or(|best| EvictionCost::of(&victims) < best.cost()) {
                *best = Some(LoneEviction::sparing(insertion, room, victims));
            }
        }
    }
    Ok(())
}

/// A slot at one start, on the candidates that are the cheapest to clear.
fn clear_at(
    insertion: Insertion<'_>,
    variant: &Variant,
    start: Time,
    budget: &mut Budget<'_>,
) -> Result<Option<LoneEviction>, Exhausted> {
    let mut by_need = Vec::new();
    for need in &variant.needs {
        let mut clearances = Vec::new();
        for candidate in need.candidates() {
            clearances.extend(clear(insertion, candidate, start, budget)?);
        }
        clearances.sort_by_cached_key(|clearance| EvictionCost::of(&clearance.victims));
        by_need.push(clearances);
    }
    let resources: Vec<Vec<_>> =
        by_need.iter().map(|clearances| clearances.iter().map(|own| own.candidate.resource).collect()).collect();
    let Some(picks) = slots::assign(&variant.counts(), &resources) else { return Ok(None) };
    let picked = || picks.iter().map(|&(need, index)| &by_need[need][index]);
    let mut victims: Vec<_> = picked().flat_map(|clearance| clearance.victims.clone()).collect();
    victims.sort_unstable_by(|a, b| a.id.cmp(&b.id));
    victims.dedup_by(|a, b| a.id == b.id);
    let slot = Slot::at(start, picked().map(|clearance| clearance.candidate));
    Ok(Some(LoneEviction { room: Room::in_free_time(slot), victims }))
}

/// In the order of the placement. In a vast window it keeps to those it meets first.
fn changing_starts(insertion: Insertion<'_>, budget: &mut Budget<'_>) -> Result<Vec<Time>, Exhausted> {
    let edges_per_candidate = SWEEP_STEPS as usize / 4 / insertion.terms.candidate_count().max(1);
    let mut starts = Vec::new();
    for Candidate { resource, mode } in insertion.terms.candidates() {
        let Some(schedule) = insertion.view.schedule(resource) else { continue };
        let edges = mode.reaches().flat_map(|reach| {
            let held = schedule.holders().overlapping(reach).map(|holder| holder.interval);
            held.chain(schedule.supply().levels(reach).map(|(over, _)| over)).flat_map(|over| [over.start, over.end])
        });
        let own = mode.tight_starts(Interval::ALWAYS, edges.take(edges_per_candidate));
        budget.spend(1 + own.len() as u64 / 2)?;
        starts.extend(own);
    }
    starts.sort_unstable_by_key(|start| insertion.direction.orient(*start));
    starts.dedup();
    Ok(starts)
}

/// Frees a candidate at a start, if that can be done.
fn clear<'a>(
    insertion: Insertion<'_>,
    candidate: Candidate<'a>,
    start: Time,
    budget: &mut Budget<'_>,
) -> Result<Option<Clearance<'a>>, Exhausted> {
    budget.spend(1)?;
    let Some(schedule) = insertion.view.schedule(candidate.resource).filter(|_| candidate.mode.allows(start)) else {
        return Ok(None);
    };
    let wanted = candidate.mode.held(start);
    let mut lifted = Vec::new();
    for holder in schedule.holders().overlapping(wanted) {
        budget.spend(1)?;
        if is_evictable(insertion, &holder.reservation) {
            lifted
                .extend(holder.reservation.holdings_on(schedule.name()).map(|holding| (&holder.reservation, holding)));
        }
    }
    budget.spend(EDIT_STEPS / 2 * lifted.len() as u64)?;
    let mut free = schedule.free().clone();
    for (_, holding) in &lifted {
        free.add(holding.interval, holding.units);
    }
    if !candidate.mode.fits(&free, start) {
        return Ok(None);
    }
    // Put back whoever leaves enough: the small before the large, which makes for few victims, then the important.
    lifted.sort_by_key(|(held, holding)| (holding.units, Reverse(held.priority)));
    let mut victims = Vec::new();
    for (held, holding) in lifted {
        free.add(holding.interval, -holding.units);
        if !candidate.mode.fits(&free, start) {
            free.add(holding.interval, holding.units);
            victims.push(held.clone());
        }
    }
    Ok(Some(Clearance { candidate, victims }))
}

/// Moves the victims that have free time to go to, the most important first.
fn rehome(insertion: Insertion<'_>, eviction: &mut LoneEviction, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
    let mut working = eviction.carried_out(insertion);
    for before in eviction.victims.clone() {
        budget.spend(EDIT_STEPS + eviction.victims.len() as u64 / 16)?;
        if insertion.allows(eviction.room.moves.len() + 1)
            && let Some(task) = working.find(&before.id)
            && let Some(to) = slots::nearest(working.view(), &working.allowed(task), before.interval().start, budget)?
            && working.place_at(task, to.clone())
        {
            eviction.victims.retain(|victim| victim.id != before.id);
            eviction.room.moves.push(Move { before, to });
        }
    }
    Ok(())
}
