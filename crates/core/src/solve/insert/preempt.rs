//! Makes room by evicting tasks of lower priority: as few as it can and, of equally few, the least important.

use super::insertion::Insertion;
use super::loners::{self, Preemption, is_loner};
use crate::base::budget::{Budget, Exhausted};
use crate::model::Reservation;
use crate::problem::EvictionCost;
use crate::solve::repair::{Best, Evicting, Eviction, Policy, Repair, Surroundings};

const NEIGHBOURHOOD_STEPS: u64 = 500_000;
const PROOF_STEPS: u64 = 2_000_000;

/// For new tasks that no rearrangement was found for. `best` is what is known about that.
pub fn preempt(repair: Repair<'_>, mut best: Best, budget: &Budget<'_>) -> Result<Evicting, Exhausted> {
    let policy = Policy { below: repair.pending.iter().map(|own| own.task.priority).min(), splits_orders: false };
    let surroundings = Surroundings::of(repair, &mut budget.at_most(NEIGHBOURHOOD_STEPS))?;
    let nearby = &surroundings.neighbourhood.met;
    let Some(insertion) = Insertion::of(repair) else { return with_closures(repair, policy, None, budget) };
    let mut found = None;
    match loners::preempt(insertion, nearby, budget)? {
        Preemption::Evicting(own) => found = Some(Eviction { layout: own.room.into(), victims: own.victims }),
        Preemption::Useless(without_victims) => best = without_victims,
        Preemption::NoVictims => {}
    }
    if nearby.iter().any(|held| policy.may_take(held) && !is_loner(repair.problem, held)) {
        return with_closures(repair, policy, found, budget);
    }
    if let Some(eviction) = found {
        return Ok(Evicting::Room(eviction));
    }
    let must_stay = |held: &Reservation| !policy.may_take(held);
    let by_energy = budget.within(PROOF_STEPS, |budget| surroundings.refute(repair, must_stay, budget))?.flatten();
    // Beyond the neighbourhood there may be victims that were left in.
    let proof = by_energy.or(best.proof.take().filter(|_| surroundings.is_complete));
    Ok(Evicting::Useless(best.with_proof(proof)))
}

/// Also evicts orders, and tasks together with those after them, unless what has been `found` is cheaper.
fn with_closures(
    repair: Repair<'_>,
    policy: Policy,
    found: Option<Eviction>,
    budget: &Budget<'_>,
) -> Result<Evicting, Exhausted> {
    let found = match found {
        Some(eviction) => eviction,
        None => match repair.evict(policy, budget)? {
            Evicting::Room(eviction) => eviction,
            useless => return Ok(useless),
        },
    };
    let cost = EvictionCost::of(&found.victims);
    let cheaper = repair.evict_one_closure(policy, |victims| EvictionCost::of(victims) < cost, budget)?;
    Ok(Evicting::Room(cheaper.unwrap_or(found)))
}
