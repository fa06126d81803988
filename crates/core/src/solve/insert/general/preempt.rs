//! Makes room by evicting tasks of lower priority: as few as it can and, of equally few, the least important.

use std::cmp::Reverse;
use std::sync::Arc;

use super::reach::Reach;
use super::rearrange::{Verdict, place};
use super::search::{EDIT_STEPS, Search, choices, nearest_slot, tight_starts, unless_stopped};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Time};
use crate::ledger::{Draft, Event, View};
use crate::model::{Claim, Reservation};
use crate::query::slots::{self, Choice, NeedTerms};
use crate::solve::plan::{Move, Room};

const SWEEP_STEPS: u64 = 2_000_000;
/// How many sets of victims get a search of their own, and the steps of each of its methods.
const TRIALS: usize = 128;
const TRIAL_STEPS: u64 = 20_000;

pub struct Eviction {
    pub room: Room,
    pub victims: Vec<Arc<Reservation>>,
}

pub fn is_evictable(search: Search<'_>, reservation: &Reservation) -> bool {
    search.is_movable(reservation) && reservation.priority < search.task.priority
}

/// For a task that no rearrangement was found for. Otherwise it gives the verdict with all victims gone, if there are
/// any.
pub fn preempt(
    search: Search<'_>,
    reach: &Reach<'_>,
    budget: &Budget<'_>,
) -> Result<Result<Eviction, Option<Verdict>>, Exhausted> {
    let mut evictable: Vec<_> = reach.met.iter().copied().filter(|held| is_evictable(search, held)).collect();
    evictable.sort_by_key(|held| held.priority);

    let mut best = None;
    unless_stopped(sweep(search, &mut best, &mut budget.at_most(SWEEP_STEPS)))?;
    let mut best = match best {
        Some(eviction) => eviction,
        None if evictable.is_empty() => return Ok(Err(None)),
        None => match evict(search, &evictable, budget)? {
            Ok(eviction) => eviction,
            Err(verdict) => return Ok(Err(Some(verdict))),
        },
    };
    for set in sets(evictable.len()).take(TRIALS) {
        let victims: Vec<_> = set.into_iter().map(|index| evictable[index]).collect();
        if cost(victims.iter().copied()) < best.cost()
            && let Ok(eviction) = evict(search, &victims, &budget.at_most(TRIAL_STEPS))?
        {
            best = eviction;
        }
    }
    unless_stopped(rehome(search, &mut best, &mut budget.at_most(SWEEP_STEPS)))?;
    Ok(Ok(best))
}

/// The number of victims, and then their priorities from the highest down.
type Cost = (usize, Vec<i32>);

fn cost<'a>(victims: impl IntoIterator<Item = &'a Arc<Reservation>>) -> Cost {
    let mut priorities: Vec<_> = victims.into_iter().map(|victim| victim.priority).collect();
    priorities.sort_unstable_by_key(|priority| Reverse(*priority));
    (priorities.len(), priorities)
}

impl Eviction {
    fn cost(&self) -> Cost {
        cost(&self.victims)
    }

    /// Of the reservations that were lifted to find `room`, only those that cannot then go back are victims.
    fn sparing(search: Search<'_>, room: Room, mut lifted: Vec<Arc<Reservation>>) -> Eviction {
        let mut draft = outcome(search, &room, &lifted);
        lifted.sort_by_key(|held| Reverse(held.priority));
        lifted.retain(|held| {
            let is_free = |claim: &Claim| {
                draft
                    .schedule(&claim.resource)
                    .is_some_and(|own| own.free().is_free(claim.interval, claim.units.level()))
            };
            let is_spared = held.claims.iter().all(is_free);
            if is_spared {
                draft.apply(&Event::Booked(held.clone()));
            }
            !is_spared
        });
        Eviction { room, victims: lifted }
    }
}

fn outcome<'a>(search: Search<'a>, room: &Room, victims: &[Arc<Reservation>]) -> Draft<'a> {
    let mut draft = search.without(victims);
    room.moves.iter().map(Move::event).chain([search.booked(room.slot.clone())]).for_each(|event| draft.apply(&event));
    draft
}

/// Searches for room with some tasks gone.
fn evict(
    search: Search<'_>,
    victims: &[&Arc<Reservation>],
    budget: &Budget<'_>,
) -> Result<Result<Eviction, Verdict>, Exhausted> {
    let view = &search.without(victims.iter().copied());
    Ok(match place(Search { view, ..search }, budget)? {
        Verdict::Room { room, .. } => Ok(Eviction::sparing(search, room, victims.iter().copied().cloned().collect())),
        verdict => Err(verdict),
    })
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
fn sweep(search: Search<'_>, best: &mut Option<Eviction>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
    let terms = search.terms;
    let counts: Vec<_> = terms.needs.iter().map(|need| need.count).collect();
    for start in changing_starts(search, budget)? {
        let mut clearable = Vec::new();
        for need in &terms.needs {
            let mut ways = Vec::new();
            for (index, choice) in need.choices.iter().enumerate() {
                ways.extend(in_the_way(search, need, choice, start, budget)?.map(|victims| (index, choice, victims)));
            }
            ways.sort_by_cached_key(|(_, _, victims)| cost(victims));
            clearable.push(ways);
        }
        let resources: Vec<Vec<_>> =
            clearable.iter().map(|ways| ways.iter().map(|way| &way.1.resource).collect()).collect();
        let Some(picks) = slots::assign(&counts, &resources) else { continue };
        let slot = terms.slot(start, picks.iter().map(|&(need, way)| (need, clearable[need][way].0)));
        let mut victims: Vec<_> = picks.iter().flat_map(|&(need, way)| clearable[need][way].2.clone()).collect();
        victims.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        victims.dedup_by(|a, b| a.id == b.id);
        if best.as_ref().is_none_or(|best| cost(&victims) < best.cost()) {
            *best = Some(Eviction::sparing(search, Room { slot, moves: Vec::new() }, victims));
        }
    }
    Ok(())
}

/// In the order of the placement. In a vast window it keeps to those it meets first.
fn changing_starts(search: Search<'_>, budget: &mut Budget<'_>) -> Result<Vec<Time>, Exhausted> {
    let terms = search.terms;
    let edges_per_choice = SWEEP_STEPS as usize / 4 / choices(terms).count().max(1);
    let mut starts = Vec::new();
    for (_, choice) in choices(terms) {
        let Some(schedule) = search.view.schedule(&choice.resource) else { continue };
        let edges = choice.reaches(terms.duration).flat_map(|reach| {
            let held = schedule.holders().overlapping(reach).map(|holder| holder.interval);
            held.chain(schedule.supply().levels(reach).map(|(over, _)| over)).flat_map(|over| [over.start, over.end])
        });
        let own = tight_starts(terms, choice, Interval::ALWAYS, edges.take(edges_per_choice));
        budget.spend(1 + own.len() as u64 / 2)?;
        starts.extend(own);
    }
    starts.sort_unstable_by_key(|start| search.direction.orient(*start));
    starts.dedup();
    Ok(starts)
}

/// Whom to evict so that a choice is free at a start, if that can be done.
fn in_the_way(
    search: Search<'_>,
    need: &NeedTerms,
    choice: &Choice,
    start: Time,
    budget: &mut Budget<'_>,
) -> Result<Option<Vec<Arc<Reservation>>>, Exhausted> {
    budget.spend(1)?;
    let Some(schedule) = search.view.schedule(&choice.resource).filter(|_| choice.starts.contains(start)) else {
        return Ok(None);
    };
    let (wanted, units) = (choice.occupied(Interval::starting(start, search.terms.duration)), need.units.level());
    let mut lifted = Vec::new();
    for holder in schedule.holders().overlapping(wanted) {
        budget.spend(1)?;
        if is_evictable(search, &holder.reservation) {
            lifted.extend(holder.reservation.claims_on(schedule.name()).map(|claim| (&holder.reservation, claim)));
        }
    }
    budget.spend(EDIT_STEPS / 2 * lifted.len() as u64)?;
    let mut free = schedule.free().clone();
    lifted.iter().for_each(|(_, claim)| free.add(claim.interval, claim.units.level()));
    if !free.is_free(wanted, units) {
        return Ok(None);
    }
    // Put back whoever leaves enough: the small before the large, which makes for few victims, then the important.
    lifted.sort_by_key(|(held, claim)| (claim.units, Reverse(held.priority)));
    lifted.retain(|(_, claim)| {
        let is_spared =
            claim.interval.intersection(wanted).is_none_or(|both| free.is_free(both, units + claim.units.level()));
        if is_spared {
            free.add(claim.interval, -claim.units.level());
        }
        !is_spared
    });
    Ok(Some(lifted.into_iter().map(|(held, _)| held.clone()).collect()))
}

/// Moves the victims that have free time to go to, the most important first.
fn rehome(search: Search<'_>, eviction: &mut Eviction, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
    let mut draft = outcome(search, &eviction.room, &eviction.victims);
    for before in eviction.victims.clone() {
        if search.allows(eviction.room.moves.len() + 1)
            && let Some(terms) = search.terms_of(&before, budget)?
            && let Some(to) = nearest_slot(&draft, &terms, before.interval.start, budget)?
        {
            budget.spend(EDIT_STEPS + eviction.victims.len() as u64 / 16)?;
            draft.apply(&Event::Booked(Arc::new(before.moved_to(to.clone()))));
            eviction.victims.retain(|victim| victim.id != before.id);
            eviction.room.moves.push(Move { before, to });
        }
    }
    Ok(())
}
