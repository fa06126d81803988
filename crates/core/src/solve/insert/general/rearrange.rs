//! Tries the methods of making room in turn, the exact ones first.

use super::chain::{self, Chain};
use super::reorder::reorder;
use super::repair::repair;
use super::search::{Attempt, Search, within};
use super::single::single_move;
use crate::base::budget::{Budget, Exhausted};
use crate::query::slots;
use crate::solve::plan::{self, Room};

/// The steps that each method may take, a few seconds' worth in all.
const CHAIN_STEPS: u64 = 50_000_000;
const SINGLE_MOVE_STEPS: u64 = 2_000_000;
const REPAIR_STEPS: u64 = 20_000_000;
const TASK_SWAP_STEPS: u64 = 1_000_000;
const REORDER_STEPS: u64 = 500_000;
/// Bettering an answer gets this many times fewer steps than finding one.
const POLISH_SHARE: u64 = 25;

enum Method {
    Repair,
    TaskSwap,
    Reorder,
}

pub enum Verdict {
    Room {
        room: Room,
        fewest_moves: bool,
    },
    Impossible,
    /// `max_moves` is in the way, if nothing else is.
    TooManyMoves,
    GaveUp,
}

/// Takes free time, or else makes room without evicting anyone. Each method may use all of the budget.
pub fn place(search: Search<'_>, budget: &Budget<'_>) -> Result<Verdict, Exhausted> {
    match within(budget, u64::MAX, |budget| slots::first(search.view, search.terms, search.direction, budget))? {
        Some(Some(slot)) => Ok(Verdict::Room { room: Room { slot, moves: Vec::new() }, fewest_moves: true }),
        Some(None) => rearrange(search, budget),
        None => Ok(Verdict::GaveUp),
    }
}

/// Makes room for a task that has no free slot.
pub fn rearrange(search: Search<'_>, budget: &Budget<'_>) -> Result<Verdict, Exhausted> {
    if !search.allows(1) {
        return Ok(Verdict::TooManyMoves);
    }
    let Chain { room, least_moves } = chain::shortest(search, &mut budget.at_most(CHAIN_STEPS))?;
    let Some(least_moves) = least_moves else { return Ok(Verdict::Impossible) };
    let mut best = Best { room, least_moves };

    if best.least_moves == 1 && !best.is_settled(search) {
        match within(budget, SINGLE_MOVE_STEPS, |budget| single_move(search, budget))? {
            Some(None) if search.terms.claim_count() == 1 => best.least_moves = 2,
            found => best.offer(found.flatten()),
        }
    }
    for (steps, method) in
        [(REPAIR_STEPS, Method::Repair), (TASK_SWAP_STEPS, Method::TaskSwap), (REORDER_STEPS, Method::Reorder)]
    {
        if best.is_settled(search) {
            break;
        }
        let steps = if best.moves().is_some_and(|moves| search.allows(moves)) { steps / POLISH_SHARE } else { steps };
        let attempt = within(budget, steps, |budget| match method {
            Method::Repair => repair(search, budget),
            Method::TaskSwap => task_swap(search, best.moves(), budget),
            Method::Reorder => reorder(search, budget),
        })?;
        match attempt {
            Some(Attempt::Impossible) => return Ok(Verdict::Impossible),
            Some(Attempt::Room(room)) => best.offer(Some(room)),
            Some(Attempt::Undecided) | None => {}
        }
    }
    Ok(match best.room {
        Some(room) if search.allows(room.moves.len()) => {
            Verdict::Room { fewest_moves: room.moves.len() <= best.least_moves, room }
        }
        None if search.allows(best.least_moves) => Verdict::GaveUp,
        _ => Verdict::TooManyMoves,
    })
}

fn task_swap(search: Search<'_>, to_beat: Option<usize>, budget: &mut Budget<'_>) -> Result<Attempt, Exhausted> {
    let Search { view, task, terms, frozen_before, max_moves, .. } = search;
    let most = to_beat.map(|moves| moves as u32 - 1).into_iter().chain(max_moves).min();
    Ok(plan::make_room(view, task, terms, frozen_before, most, budget)?.map_or(Attempt::Undecided, Attempt::Room))
}

/// The best rearrangement so far, and a bound on any other.
struct Best {
    room: Option<Room>,
    least_moves: usize,
}

impl Best {
    fn moves(&self) -> Option<usize> {
        self.room.as_ref().map(|room| room.moves.len())
    }

    fn is_settled(&self, search: Search<'_>) -> bool {
        !search.allows(self.least_moves) || self.moves().is_some_and(|moves| moves <= self.least_moves)
    }

    fn offer(&mut self, room: Option<Room>) {
        if room.as_ref().is_some_and(|room| self.moves().is_none_or(|moves| room.moves.len() < moves)) {
            self.room = room;
        }
    }
}
