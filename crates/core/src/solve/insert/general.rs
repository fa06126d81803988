//! The allocator of ordinary resources: free time first, then moves, then evictions.

use std::sync::Arc;

use super::Locate;
use super::contention::least_contended;
use super::insertion::Insertion;
use super::preempt::preempt;
use super::rearrange::rearrange;
use crate::base::budget::{Budget, Exhausted};
use crate::ledger::View;
use crate::model::error::Result;
use crate::model::{Reservation, Slot};
use crate::problem::{Freedom, Problem, Terms};
use crate::query::slots;
use crate::solve::repair::{Evicting, Eviction, Layout, Pending, Repair};
use crate::solve::request::{InsertOrder, Placed, Placement};

/// Takes free time, if that needs a look at the tasks' own candidates only.
pub(super) fn try_insert(
    view: &dyn View,
    request: &InsertOrder,
    locate: Locate,
    budget: &mut Budget<'_>,
) -> Result<Option<Placed>> {
    // What other tasks want depends on their other candidates too, and reading calendars is charged to no budget.
    let reads_calendars = request.tasks.iter().any(|task| task.pausable || task.step_from_opening);
    if request.placement == Placement::LeastContended || reads_calendars {
        return Ok(None);
    }
    let freedom = Freedom { move_existing: false, frozen_before: request.frozen_before };
    let problem = &Problem::new(view, freedom).with_tasks(&request.tasks);
    let pending = &pending(problem, request, locate)?;
    let repair = Repair { problem, view, pending, placement: request.placement, max_moves: request.max_moves };
    let layout = match &pending[..] {
        [only] => free_slot(problem, &only.terms, request.placement, budget)?.map(Layout::in_free_time),
        _ => {
            let mut working = repair.working();
            repair.take_free_time(&mut working, budget)?;
            repair.layout(&working)
        }
    };
    Ok(layout.map(|layout| placed(request, layout, Vec::new(), true)))
}

pub(super) fn insert(
    view: &dyn View,
    request: &InsertOrder,
    locate: Locate,
    budget: &mut Budget<'_>,
) -> Result<Placed> {
    let problem = &Problem::new(view, Freedom::to_move(request.frozen_before)).with_tasks(&request.tasks);
    let pending = &pending(problem, request, locate)?;
    let repair = Repair { problem, view, pending, placement: request.placement, max_moves: request.max_moves };
    let mut best = match Insertion::of(repair) {
        Some(insertion) => match free_slot(problem, insertion.terms, request.placement, budget)? {
            Some(slot) => return Ok(placed(request, Layout::in_free_time(slot), Vec::new(), true)),
            None => rearrange(insertion, budget)?,
        },
        None => repair.solve(budget)?,
    };
    if let Some(layout) = best.room(repair) {
        return Ok(placed(request, layout.clone(), Vec::new(), best.has_fewest_moves()));
    }
    if request.preempt {
        match preempt(repair, best, budget)? {
            Evicting::Room(Eviction { layout, victims }) => {
                let fewest_moves = layout.moves.is_empty();
                return Ok(placed(request, layout, victims, fewest_moves));
            }
            Evicting::Useless(without_victims) => best = without_victims,
        }
    }
    Err(best.refusal(repair, budget)?.into())
}

fn pending(problem: &Problem<'_>, request: &InsertOrder, locate: Locate) -> Result<Vec<Pending>> {
    let tasks = request.tasks.iter().enumerate();
    tasks
        .map(|(index, task)| {
            Ok(Pending::new(task.clone(), problem.terms_of_new(task).map_err(|error| locate(error, index, task))?))
        })
        .collect()
}

fn free_slot(
    problem: &Problem<'_>,
    terms: &Terms,
    placement: Placement,
    budget: &mut Budget<'_>,
) -> Result<Option<Slot>, Exhausted> {
    match placement {
        Placement::Earliest | Placement::Latest => slots::first(problem.view, terms, placement.direction(), budget),
        Placement::LeastContended => least_contended(problem, terms, budget),
        Placement::Balanced => slots::balanced(problem.view, terms, budget),
    }
}

fn placed(request: &InsertOrder, layout: Layout, evicted: Vec<Arc<Reservation>>, fewest_moves: bool) -> Placed {
    let slots = request.tasks.iter().cloned().zip(layout.slots).collect();
    Placed { slots, moves: layout.moves, evicted, fewest_moves }
}
