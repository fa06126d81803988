//! Tries the methods of making room in turn, the exact ones first.

use super::chain::{self, Chain};
use super::insertion::{Attempt, Insertion};
use super::reorder::reorder;
use super::single_move::single_move;
use super::slide::slide;
use super::swap::task_swap;
use crate::base::budget::{Budget, Exhausted};
use crate::query::slots;
use crate::solve::room::Room;

/// The steps that each method may take, a few seconds' worth in all.
const CHAIN_STEPS: u64 = 50_000_000;
const SINGLE_MOVE_STEPS: u64 = 2_000_000;
const SLIDE_STEPS: u64 = 20_000_000;
const TASK_SWAP_STEPS: u64 = 1_000_000;
const REORDER_STEPS: u64 = 500_000;
/// Bettering an answer gets this many times fewer steps than finding one.
const POLISH_SHARE: u64 = 25;

enum Method {
    Slide,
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
pub fn place(insertion: Insertion<'_>, budget: &Budget<'_>) -> Result<Verdict, Exhausted> {
    match budget
        .within(u64::MAX, |budget| slots::first(insertion.view, insertion.terms, insertion.direction, budget))?
    {
        Some(Some(slot)) => Ok(Verdict::Room { room: Room::in_free_time(slot), fewest_moves: true }),
        Some(None) => rearrange(insertion, budget),
        None => Ok(Verdict::GaveUp),
    }
}

/// Makes room for a task that has no free slot.
pub fn rearrange(insertion: Insertion<'_>, budget: &Budget<'_>) -> Result<Verdict, Exhausted> {
    if !insertion.allows(1) {
        return Ok(Verdict::TooManyMoves);
    }
    let independent = insertion.terms.independent();
    let Chain { room, least_moves } = match independent {
        Some(task) => chain::shortest(insertion, task, &mut budget.at_most(CHAIN_STEPS))?,
        None => Chain { room: None, least_moves: Some(1) },
    };
    let Some(least_moves) = least_moves else { return Ok(Verdict::Impossible) };
    let mut best = Best { room, least_moves };

    if best.least_moves == 1 && !best.is_settled(insertion) {
        match budget.within(SINGLE_MOVE_STEPS, |budget| single_move(insertion, budget))? {
            Some(Attempt::Room(room)) => best.offer(room),
            Some(Attempt::Impossible) => best.least_moves = 2,
            Some(Attempt::Undecided) | None => {}
        }
    }
    for (steps, method) in
        [(SLIDE_STEPS, Method::Slide), (TASK_SWAP_STEPS, Method::TaskSwap), (REORDER_STEPS, Method::Reorder)]
    {
        if best.is_settled(insertion) {
            break;
        }
        let steps =
            if best.moves().is_some_and(|moves| insertion.allows(moves)) { steps / POLISH_SHARE } else { steps };
        let attempt = budget.within(steps, |budget| match method {
            Method::Slide => independent.map_or(Ok(Attempt::Undecided), |task| slide(insertion, task, budget)),
            Method::TaskSwap => task_swap(best.to_beat(insertion), budget),
            Method::Reorder => reorder(insertion, budget),
        })?;
        match attempt {
            Some(Attempt::Impossible) => return Ok(Verdict::Impossible),
            Some(Attempt::Room(room)) => best.offer(room),
            Some(Attempt::Undecided) | None => {}
        }
    }
    Ok(match best.room {
        Some(room) if insertion.allows(room.moves.len()) => {
            Verdict::Room { fewest_moves: room.moves.len() <= best.least_moves, room }
        }
        None if insertion.allows(best.least_moves) => Verdict::GaveUp,
        _ => Verdict::TooManyMoves,
    })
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

    fn is_settled(&self, insertion: Insertion<'_>) -> bool {
        !insertion.allows(self.least_moves) || self.moves().is_some_and(|moves| moves <= self.least_moves)
    }

    /// The same insertion, with no more moves allowed than would be a gain.
    fn to_beat<'a>(&self, insertion: Insertion<'a>) -> Insertion<'a> {
        let fewer = self.moves().map(|moves| moves as u32 - 1);
        Insertion { max_moves: fewer.into_iter().chain(insertion.max_moves).min(), ..insertion }
    }

    fn offer(&mut self, room: Room) {
        if self.moves().is_none_or(|moves| room.moves.len() < moves) {
            self.room = Some(room);
        }
    }
}
