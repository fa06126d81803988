//! Undoes as many moves as a full schedule can do without, and shortens the rest.

use super::{EDIT_STEPS, Ejector};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Direction;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// How many others may force their way in so that one task can go home.
const FORCES_PER_RETURN: usize = 8;

/// Every task that is placed stays placed, even if the budget ends.
pub(in crate::solve) fn bring_home(
    working: &mut WorkingSchedule<'_>,
    direction: Direction,
    budget: &mut Budget<'_>,
) -> Result<(), Exhausted> {
    let moved = |working: &WorkingSchedule<'_>| {
        Vec::from_iter((0..working.tasks().len()).filter(|task| working.tasks()[*task].has_moved()))
    };
    let mut ejector = Ejector::new(0, direction);
    // Cheap returns come first, and each return may allow others.
    for forces in [0, FORCES_PER_RETURN] {
        let mut has_gained = true;
        while std::mem::take(&mut has_gained) {
            for task in moved(working) {
                has_gained |= working.keep_if(|working| send_home(working, task, &mut ejector, forces, budget))?;
            }
        }
        slide_near(working, moved(working), direction, budget)?;
    }
    Ok(())
}

/// Moves each task to the free slot that it prefers, on the same terms.
pub(super) fn slide_near(
    working: &mut WorkingSchedule<'_>,
    mut tasks: Vec<TaskIndex>,
    direction: Direction,
    budget: &mut Budget<'_>,
) -> Result<(), Exhausted> {
    let start_of = |working: &WorkingSchedule<'_>, task: TaskIndex| {
        working.tasks()[task].placed.as_ref().map(|own| own.interval().start)
    };
    // A run of tasks can go earlier only with its first leading, and later only with its last.
    for pass in [Direction::Forward, Direction::Backward] {
        tasks.sort_by_key(|task| start_of(working, *task).map(|start| pass.orient(start)));
        for &task in &tasks {
            working.keep_if(|working| {
                budget.spend(EDIT_STEPS)?;
                working.lift(task);
                Ok(working.send_home(task)
                    || working
                        .preferred_slot(task, direction, budget)?
                        .is_some_and(|slot| working.place_at(task, slot)))
            })?;
        }
    }
    Ok(())
}

/// Only tasks that are new or have moved already give way, so success means one move fewer at least.
fn send_home(
    working: &mut WorkingSchedule<'_>,
    task: TaskIndex,
    ejector: &mut Ejector,
    forces: usize,
    budget: &mut Budget<'_>,
) -> Result<bool, Exhausted> {
    let own = &working.tasks()[task];
    let Some(home) = own.home.as_ref().filter(|_| own.has_moved()).map(|home| home.slot()) else { return Ok(false) };
    let may_eject = |working: &WorkingSchedule<'_>, other: Option<TaskIndex>| {
        other.map(|other| &working.tasks()[other]).is_some_and(|other| other.home.is_none() || other.has_moved())
    };
    budget.spend(EDIT_STEPS)?;
    working.lift(task);
    let Some(found) = working.in_the_way(task, &home, &|other| may_eject(working, other).then_some(1), budget)? else {
        return Ok(false);
    };
    let ejected = Vec::from_iter(found.holders.iter().filter_map(|held| working.find(&held.id)));
    for other in &ejected {
        working.lift(*other);
    }
    Ok(working.send_home(task) && ejector.place_all(working, ejected, &may_eject, forces, budget)?.is_empty())
}
