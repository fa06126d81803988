//! Brings a schedule that was found elsewhere onto the working schedule: the search's, or that of an earlier attempt.

use super::Outcome;
use super::phases::{STEPS_PER_SWAP, waiting};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span};
use crate::model::{Claim, Slot};
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// Places the tasks that `target` does, which gives a slot for each task, and disturbs few others.
///
/// A task goes to a free place if there is one. Otherwise it takes its target, and whatever is in the way must look for
/// a place in turn. The targets fit together and a task that has reached its own is not lifted, so this ends.
pub(super) fn arrange(working: &mut WorkingSchedule<'_>, target: &[Option<Slot>]) {
    for (task, _) in target.iter().enumerate().filter(|(_, slot)| slot.is_none()) {
        working.lift(task);
    }
    let mut homeless = waiting(working);
    while let Some(task) = homeless.pop() {
        let Some(slot) = &target[task] else { continue };
        let is_placed = working.send_home(task)
            || working.place_at(task, slot.clone())
            || working.place(task, &mut Budget::steps(STEPS_PER_SWAP)) == Ok(true);
        if !is_placed {
            for claim in &slot.claims {
                while let Some(other) = in_the_way(working, claim, target) {
                    working.lift(other);
                    homeless.push(other);
                }
            }
            assert!(working.place_at(task, slot.clone()), "the search's schedule overbooks a resource");
        }
        working.commit();
    }
}

/// A task away from its target where the claim lacks room, and by preference one whose move costs nothing more.
fn in_the_way(working: &WorkingSchedule<'_>, claim: &Claim, target: &[Option<Slot>]) -> Option<TaskIndex> {
    let tasks = working.tasks();
    let schedule = working.view().schedule(&claim.resource)?;
    let full_at = schedule.free().first_shortage(claim.interval, claim.units.level())?;
    let holders = schedule.holders().overlapping(Interval::starting(full_at, Span::TICK));
    let known = holders.filter_map(|holder| working.find(&holder.reservation.id));
    let astray = known.filter(|task| target[*task].as_ref().is_none_or(|slot| !tasks[*task].is_at(slot)));
    astray.min_by_key(|task| tasks[*task].home.is_some() && !tasks[*task].has_moved())
}

/// Carries over as much as still holds of a plan that was made on an older view.
pub(super) fn carry_over(working: &mut WorkingSchedule<'_>, earlier: &Outcome, mut budget: Budget<'_>) {
    let mark = working.mark();
    if carry_over_moves(working, earlier, &mut budget) != Ok(true) {
        working.undo(mark);
    }
    for reservation in &earlier.placed {
        if let Some(task) = working.find(&reservation.id).filter(|task| working.tasks()[*task].placed.is_none()) {
            place_if_allowed(working, task, reservation.slot());
        }
    }
    working.commit();
}

/// Moves may depend on one another, so it is all of them or none.
fn carry_over_moves(
    working: &mut WorkingSchedule<'_>,
    earlier: &Outcome,
    budget: &mut Budget<'_>,
) -> Result<bool, Exhausted> {
    let mut lifted = Vec::new();
    for step in &earlier.moves {
        if let Some(current) = working.base().reservation(&step.before.id).filter(|current| *current == step.before)
            && let Some(task) = working.adopt(&current, budget)?
        {
            working.lift(task);
            lifted.push((task, &step.to));
        }
    }
    lifted.retain(|(task, slot)| !place_if_allowed(working, *task, (*slot).clone()));
    for (task, _) in lifted {
        if !working.send_home(task) && !working.place(task, budget)? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn place_if_allowed(working: &mut WorkingSchedule<'_>, task: TaskIndex, slot: Slot) -> bool {
    working.allowed(task).allow(&slot) && working.place_at(task, slot)
}
