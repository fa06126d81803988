//! Tries the methods that are made for one task, before those for any repair.

use super::chain::{self, Chain};
use super::insertion::{Attempt, Insertion};
use super::single_move::single_move;
use super::slide::slide;
use crate::base::budget::{Budget, Exhausted};
use crate::query::slots;
use crate::solve::repair::{Best, Layout, Pending, Repair};
use crate::solve::room::Move;

// The steps that each method may take.
const CHAIN_STEPS: u64 = 50_000_000;
const SINGLE_MOVE_STEPS: u64 = 2_000_000;
const SLIDE_STEPS: u64 = 20_000_000;

/// Takes free time, or else makes room without evicting anyone. Each method may use all of the budget.
pub fn place(insertion: Insertion<'_>, budget: &Budget<'_>) -> Result<Best, Exhausted> {
    let Insertion { view, terms, direction, .. } = insertion;
    let mut best = Best::new(0);
    match budget.within(u64::MAX, |budget| slots::first(view, terms, direction, budget))? {
        Some(None) => return rearrange(insertion, budget),
        found => best.offer(found.flatten().map(Layout::in_free_time)),
    }
    Ok(best)
}

/// Likewise for any repair with one task that cannot go home. These methods follow far longer chains than those of a
/// repair, but do not keep that task near its old place.
pub(in crate::solve) fn rearrange_for_one(
    repair: Repair<'_>,
    budget: &Budget<'_>,
) -> Result<Option<Layout>, Exhausted> {
    let [only] = repair.pending else { return Ok(None) };
    let as_new = [Pending { home: None, ..only.clone() }];
    let max_moves = repair.max_moves.map(|most| most.saturating_sub(u32::from(only.home.is_some())));
    let Some(insertion) = Insertion::of(Repair { pending: &as_new, max_moves, ..repair }) else { return Ok(None) };
    Ok(place(insertion, budget)?.layout.map(|mut layout| {
        if let Some(home) = &only.home {
            let to = layout.slots.remove(0);
            layout.moves.extend((to != home.slot()).then(|| Move { before: home.clone(), to }));
        }
        layout
    }))
}

/// Makes room for a task that has no free slot.
pub fn rearrange(insertion: Insertion<'_>, budget: &Budget<'_>) -> Result<Best, Exhausted> {
    let repair = insertion.repair();
    let mut best = Best::new(1);
    let independent = insertion.terms.independent();
    if let Some(task) = independent.filter(|_| !best.is_settled(repair)) {
        let Chain { room, least_moves } = chain::shortest(insertion, task, &mut budget.at_most(CHAIN_STEPS))?;
        best.offer(room.map(Layout::from));
        match least_moves {
            Some(least_moves) => best.least_moves = least_moves,
            None => best.rule_out(),
        }
    }
    if best.least_moves == 1 && !best.is_settled(repair) {
        match budget.within(SINGLE_MOVE_STEPS, |budget| single_move(insertion, budget))? {
            Some(Attempt::Room(room)) => best.offer(Some(room.into())),
            Some(Attempt::Impossible) => best.least_moves = 2,
            Some(Attempt::Undecided) | None => {}
        }
    }
    if let Some(task) = independent.filter(|_| !best.is_settled(repair)) {
        match budget.within(best.share(repair, SLIDE_STEPS), |budget| slide(insertion, task, budget))? {
            Some(Attempt::Room(room)) => {
                best.offer(Some(room.into()));
                // Equal tasks can trade places in so many ways that a long search for fewer moves seldom ends.
                return repair.improve_briefly(&mut best, budget).map(|()| best);
            }
            Some(Attempt::Impossible) => best.rule_out(),
            Some(Attempt::Undecided) | None => {}
        }
    }
    repair.improve(&mut best, budget)?;
    Ok(best)
}
