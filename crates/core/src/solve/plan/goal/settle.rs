//! Brings a search's result onto the working schedule, and moves as few existing tasks for it as it can.

use crate::base::budget::Budget;
use crate::base::time::Direction;
use crate::model::Slot;
use crate::solve::plan::phases::STEPS_PER_SWAP;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// Gives each task that has a target a place, and says whether the working schedule took them all.
///
/// An existing task stays at home if it can. Any other takes its target if that is free, or else another free place.
/// Only if there is none does it clear its target, and whatever was in the way must look for a place in turn. The
/// targets fit together and a task that has reached its own is not lifted, so this ends.
pub fn settle(working: &mut WorkingSchedule<'_>, targets: &[Option<Slot>], budget: Budget<'_>) -> bool {
    let mut homeless = Vec::from_iter((0..targets.len()).filter(|task| targets[*task].is_some()));
    for task in &homeless {
        working.lift(*task);
    }
    homeless.retain(|task| !working.send_home(*task));
    // A task that looks for a place should find those that it is after in theirs.
    homeless.sort_by_key(|task| std::cmp::Reverse(targets[*task].as_ref().map(|slot| slot.interval.start)));
    while let Some(task) = homeless.pop() {
        let Some(target) = &targets[task] else { return false };
        if working.send_home(task) || working.place_at(task, target.clone()) || place_freely(working, task, budget) {
            continue;
        }
        let is_astray =
            |other: TaskIndex| targets[other].as_ref().is_some_and(|own| !working.tasks()[other].is_at(own));
        let weight = |other: Option<TaskIndex>| {
            let other = &working.tasks()[other.filter(|other| is_astray(*other))?];
            Some(1 + u64::from(other.home.is_some() && !other.has_moved()))
        };
        let Ok(Some(found)) = working.in_the_way(task, target, &weight, &mut Budget::unlimited()) else { return false };
        for other in Vec::from_iter(found.holders.iter().filter_map(|held| working.find(&held.id))) {
            working.lift(other);
            homeless.push(other);
        }
        if !working.place_at(task, target.clone()) {
            return false;
        }
    }
    true
}

fn place_freely(working: &mut WorkingSchedule<'_>, task: TaskIndex, budget: Budget<'_>) -> bool {
    let slot = working.preferred_slot(task, Direction::Forward, &mut budget.at_most(STEPS_PER_SWAP));
    slot.ok().flatten().is_some_and(|slot| working.place_at(task, slot))
}
