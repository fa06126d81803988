//! The planner's methods, for one new task.

use std::collections::HashSet;
use std::sync::Arc;

use super::board::{Board, Freedom, Move};
use super::forecast::{Forecast, Metric};
use super::placement::best_slot;
use super::task_swap::swap_in;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Time};
use crate::ledger::View;
use crate::model::{Slot, Task};
use crate::query::slots::{self, Terms};

/// One task can afford a deeper search than each of a plan's many.
const SWAP_DEPTH: usize = 8;
/// How many holders of each choice, from the earliest slot on, count towards its contention.
const NEIGHBOURS_PER_CHOICE: usize = 256;

/// A slot for a new task, and the moves that free it. They hold only all together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Room {
    pub slot: Slot,
    pub moves: Vec<Move>,
}

/// Makes room for a new task by TaskSwap. `terms` are the task's, already frozen. `None` proves nothing.
pub fn make_room(
    view: &dyn View,
    task: &Arc<Task>,
    terms: &Terms,
    frozen_before: Option<Time>,
    max_moves: Option<u32>,
    budget: &mut Budget<'_>,
) -> Result<Option<Room>, Exhausted> {
    // This metric steers a task away from where the lifted ones sat, so that more of them can stay.
    let mut board = Board::new(view, Metric::RoughDemand, Freedom { move_existing: true, frozen_before });
    let job = board.add(task.clone(), terms.clone());
    swap_in(&mut board, job, SWAP_DEPTH, max_moves.map_or(usize::MAX, |moves| moves as usize), budget)?;
    Ok(board.jobs()[job].seat.as_ref().map(|seat| Room { slot: seat.slot(), moves: board.moves() }))
}

/// The free slot that is least wanted: by what is booked, and by the reach of the movable tasks on the same candidates.
/// `terms` are already frozen.
pub fn least_contended(
    view: &dyn View,
    terms: &Terms,
    frozen_before: Option<Time>,
    budget: &mut Budget<'_>,
) -> Result<Option<Slot>, Exhausted> {
    let Some(earliest) = slots::first(view, terms, Direction::Forward, budget)? else { return Ok(None) };
    let freedom = Freedom { move_existing: true, frozen_before };
    let (mut forecast, mut seen) = (Forecast::new(Metric::MaxAvailability), HashSet::new());
    for choice in terms.needs.iter().flat_map(|need| &need.choices) {
        let Some(schedule) = view.schedule(&choice.resource) else { continue };
        let Some(reach) = choice.reaches(terms.duration).reduce(Interval::hull) else { continue };
        // Those just outside the reach may be able to move into it.
        let nearby = Interval::new(reach.start.max(earliest.interval.start), reach.end);
        let margin = choice.setup + terms.duration + choice.teardown;
        for holder in schedule.holders().overlapping(nearby.widened(margin, margin)).take(NEIGHBOURS_PER_CHOICE) {
            budget.spend(1)?;
            if seen.insert(&holder.reservation.id)
                && let Some(theirs) = freedom.terms(view, &holder.reservation)
            {
                forecast.expect(&theirs, budget)?;
            }
        }
    }
    best_slot(view, terms, &forecast, earliest, budget).map(Some)
}
