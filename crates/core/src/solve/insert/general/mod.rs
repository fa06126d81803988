//! The allocator of ordinary resources: free time first, then moves, then evictions.

mod barrier;
mod chain;
mod explored;
mod preempt;
mod reach;
mod rearrange;
mod reorder;
mod repair;
mod search;
mod single;

use preempt::{Eviction, is_evictable, preempt};
use reach::Reach;
use rearrange::{Verdict, rearrange};
use search::{Search, within};

use super::{Insert, Placed, Placement};
use crate::base::budget::Budget;
use crate::ledger::View;
use crate::model::error::Result;
use crate::model::refusal::{Doubt, Refusal};
use crate::model::{Reservation, Slot};
use crate::query::slots::{self, Terms};
use crate::solve::plan::{self, Room};

const REACH_STEPS: u64 = 500_000;
/// A caller who wants free time only should not wait long for a proof.
const GLANCE_STEPS: u64 = 2_000;
const PROOF_STEPS: u64 = 2_000_000;

/// Takes free time, if that needs a look at the task's own candidates only.
pub(super) fn try_insert(view: &dyn View, request: &Insert, budget: &mut Budget<'_>) -> Result<Option<Placed>> {
    let terms = terms(view, request)?;
    // What other tasks want depends on their other candidates too.
    if request.placement == Placement::LeastContended {
        return Ok(None);
    }
    Ok(slots::first(view, &terms, request.placement.direction(), budget)?.map(|slot| in_free_time(request, slot)))
}

pub(super) fn insert(view: &dyn View, request: &Insert, budget: &mut Budget<'_>) -> Result<Placed> {
    let Insert { task, placement, max_moves, frozen_before, .. } = request;
    let (terms, direction) = (&terms(view, request)?, placement.direction());
    let free = match placement {
        Placement::Earliest | Placement::Latest => slots::first(view, terms, direction, budget)?,
        Placement::LeastContended => plan::least_contended(view, terms, *frozen_before, budget)?,
    };
    if let Some(slot) = free {
        return Ok(in_free_time(request, slot));
    }
    let search = Search { view, task, terms, direction, frozen_before: *frozen_before, max_moves: *max_moves };
    let mut verdict = match rearrange(search, budget)? {
        Verdict::Room { room, fewest_moves } => {
            return Ok(Placed { task: task.clone(), room, evicted: Vec::new(), fewest_moves });
        }
        verdict => verdict,
    };
    let reach_steps = if request.preempt || search.allows(1) { REACH_STEPS } else { GLANCE_STEPS };
    let reach = Reach::of(search, &mut budget.at_most(reach_steps))?;
    if request.preempt {
        verdict = match preempt(search, &reach, budget)? {
            Ok(Eviction { room, victims }) => {
                return Ok(Placed { task: task.clone(), fewest_moves: room.moves.is_empty(), room, evicted: victims });
            }
            Err(without_victims) => match without_victims.unwrap_or(verdict) {
                Verdict::Impossible if !reach.is_complete => Verdict::GaveUp,
                verdict => verdict,
            },
        };
    }

    let must_stay = |held: &Reservation| !(request.preempt && is_evictable(search, held));
    let proof = within(budget, PROOF_STEPS, |budget| reach.refute(search, must_stay, budget))?.flatten();
    let doubt = match verdict {
        _ if proof.is_some() => None,
        Verdict::Impossible => None,
        Verdict::TooManyMoves => max_moves.map(Doubt::MaxMoves),
        Verdict::GaveUp | Verdict::Room { .. } => Some(Doubt::GaveUp),
    };
    let overload = proof.and_then(|proof| proof.overload);
    Err(Refusal { proven: doubt.is_none(), doubt, overload, ..slots::explain(view, terms) }.into())
}

fn terms(view: &dyn View, request: &Insert) -> Result<Terms> {
    let mut terms = Terms::of_new(view, &request.task).map_err(|error| error.under("task"))?;
    if let Some(time) = request.frozen_before {
        terms.freeze_before(time);
    }
    Ok(terms)
}

fn in_free_time(request: &Insert, slot: Slot) -> Placed {
    Placed {
        task: request.task.clone(),
        room: Room { slot, moves: Vec::new() },
        evicted: Vec::new(),
        fewest_moves: true,
    }
}
