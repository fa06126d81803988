//! The allocator of ordinary resources: free time first, then moves, then evictions.

use super::contention::least_contended;
use super::insertion::Insertion;
use super::preempt::{Eviction, Preemption, is_evictable, preempt};
use super::proof::Surroundings;
use super::rearrange::{Verdict, rearrange};
use crate::base::budget::Budget;
use crate::ledger::View;
use crate::model::error::Result;
use crate::model::refusal::{Doubt, Refusal};
use crate::model::{Reservation, Slot};
use crate::problem::{Freedom, Problem, Terms};
use crate::query::{explain, slots};
use crate::solve::request::{Insert, Placed, Placement};
use crate::solve::room::Room;

const NEIGHBOURHOOD_STEPS: u64 = 500_000;
/// A caller who wants free time only should not wait long for a proof.
const GLANCE_STEPS: u64 = 2_000;
const PROOF_STEPS: u64 = 2_000_000;

/// Takes free time, if that needs a look at the task's own candidates only.
pub(super) fn try_insert(view: &dyn View, request: &Insert, budget: &mut Budget<'_>) -> Result<Option<Placed>> {
    let terms = terms(&Problem::new(view, Freedom::to_move(request.frozen_before)), request)?;
    // What other tasks want depends on their other candidates too.
    if request.placement == Placement::LeastContended {
        return Ok(None);
    }
    Ok(slots::first(view, &terms, request.placement.direction(), budget)?.map(|slot| in_free_time(request, slot)))
}

pub(super) fn insert(view: &dyn View, request: &Insert, budget: &mut Budget<'_>) -> Result<Placed> {
    let Insert { task, placement, max_moves, frozen_before, .. } = request;
    let problem = &Problem::new(view, Freedom::to_move(*frozen_before));
    let terms = &terms(problem, request)?;
    let direction = placement.direction();
    let free = match placement {
        Placement::Earliest | Placement::Latest => slots::first(view, terms, direction, budget)?,
        Placement::LeastContended => least_contended(problem, terms, budget)?,
    };
    if let Some(slot) = free {
        return Ok(in_free_time(request, slot));
    }
    let insertion = Insertion { problem, view, task, terms, direction, max_moves: *max_moves };
    let mut verdict = match rearrange(insertion, budget)? {
        Verdict::Room { room, fewest_moves } => {
            return Ok(Placed { task: task.clone(), room, evicted: Vec::new(), fewest_moves });
        }
        verdict => verdict,
    };
    let steps = if request.preempt || insertion.allows(1) { NEIGHBOURHOOD_STEPS } else { GLANCE_STEPS };
    let surroundings = Surroundings::of(insertion, &mut budget.at_most(steps))?;
    if request.preempt {
        match preempt(insertion, &surroundings.neighbourhood.met, budget)? {
            Preemption::Evicting(Eviction { room, victims }) => {
                return Ok(Placed { task: task.clone(), fewest_moves: room.moves.is_empty(), room, evicted: victims });
            }
            Preemption::Useless(without_victims) => verdict = without_victims,
            Preemption::NoVictims => {}
        }
        if matches!(verdict, Verdict::Impossible) && !surroundings.is_complete {
            verdict = Verdict::GaveUp;
        }
    }

    let must_stay = |held: &Reservation| !(request.preempt && is_evictable(insertion, held));
    let proof = budget.within(PROOF_STEPS, |budget| surroundings.refute(insertion, must_stay, budget))?.flatten();
    let doubt = match verdict {
        _ if proof.is_some() => None,
        Verdict::Impossible => None,
        Verdict::TooManyMoves => max_moves.map(Doubt::MaxMoves),
        Verdict::GaveUp | Verdict::Room { .. } => Some(Doubt::GaveUp),
    };
    let overload = proof.and_then(|proof| proof.overload);
    Err(Refusal { proven: doubt.is_none(), doubt, overload, ..explain(view, terms) }.into())
}

fn terms(problem: &Problem<'_>, request: &Insert) -> Result<Terms> {
    problem.terms_of_new(&request.task).map_err(|error| error.under("task"))
}

fn in_free_time(request: &Insert, slot: Slot) -> Placed {
    Placed { task: request.task.clone(), room: Room::in_free_time(slot), evicted: Vec::new(), fewest_moves: true }
}
