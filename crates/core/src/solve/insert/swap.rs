//! Makes room for one task by the planner's TaskSwap.

use super::insertion::{Attempt, Insertion};
use crate::base::budget::{Budget, Exhausted};
use crate::solve::working::{Metric, swap_in};

/// One task can afford a deeper search than each of a plan's many.
const SWAP_DEPTH: usize = 8;

/// It proves nothing.
pub fn task_swap(insertion: Insertion<'_>, budget: &mut Budget<'_>) -> Result<Attempt, Exhausted> {
    let (mut working, new) = insertion.working();
    // This metric steers a task away from where the lifted ones sat, so that more of them can stay.
    working.use_metric(Metric::RoughDemand, budget)?;
    let max_moves = insertion.max_moves.map_or(usize::MAX, |moves| moves as usize);
    swap_in(&mut working, new, SWAP_DEPTH, max_moves, budget)?;
    Ok(working.room_for(new).map_or(Attempt::Undecided, Attempt::Room))
}
