//! What no schedule of a plan's placed tasks can beat.
//!
//! Lateness meets its floor only if no task is later than its own chain of links makes it.

use std::collections::HashSet;
use std::sync::Arc;

use super::Placed;
use crate::base::budget::Budget;
use crate::base::time::Interval;
use crate::bound::end::{self, Step};
use crate::ledger::schedule::Schedule;
use crate::ledger::{Draft, Schedules, View};
use crate::model::{Reservation, ReservationId, Task};
use crate::problem::{Exception, Problem, Terms};
use crate::solve::plan::Timing;
use crate::solve::working::WorkingSchedule;

/// What telling the fixed holders from the movable ones may cost, and what the bounds may: so much, and more for each
/// task.
const STEPS: u64 = 1_000_000;
const STEPS_PER_TASK: u64 = 200;

/// A task that might have had another place.
struct Loose<'a> {
    asked: &'a Task,
    stored: Arc<Task>,
    terms: Arc<Terms>,
    /// A place that it may keep though its terms no longer allow it.
    home: Option<Interval>,
}

/// `before_choices` is the namespace before the plan's updates, if those had to choose places. What they changed could
/// then have gone elsewhere. The end is absent if no task is placed.
pub fn floor(
    working: &WorkingSchedule<'_>,
    placed: &[Placed<'_>],
    before_choices: Option<&dyn View>,
    budget: Budget<'_>,
) -> Timing {
    let view = working.base();
    let is_chosen = |id: &ReservationId| before_choices.is_some_and(|old| old.reservation(id) != view.reservation(id));
    let chosen = placed.iter().map(|own| &own.asked.id).filter(|id| is_chosen(id)).cloned();
    let problem = Problem::new(view, working.problem().freedom).with_exceptions(chosen, Exception::MustMove);

    let mut floor = Timing::default();
    let mut loose = Vec::new();
    for own in placed {
        let living = view.reservation(&own.asked.id);
        let stored = match (&living, own.task) {
            (Some(living), _) => problem.movable(living),
            (None, task) => task.map(|task| &working.tasks()[task].task),
        };
        let Some(stored) = stored.cloned() else {
            floor.add(own.asked, own.end);
            continue;
        };
        let terms = match own.task {
            Some(task) if before_choices.is_none() => Some(working.tasks()[task].terms.clone()),
            _ if is_chosen(&stored.id) => problem.terms_unfrozen(&stored).ok().map(Arc::new),
            _ => problem.terms(&stored).ok().map(Arc::new),
        };
        let terms = terms.unwrap_or_else(|| Arc::new(Terms::nowhere()));
        let has_same_terms = |old: &Arc<Reservation>| old.task() == Some(&stored);
        let old = before_choices.and_then(|old| old.reservation(&stored.id)).filter(has_same_terms);
        let home = old.or(living).filter(|home| !terms.allow(&home.slot())).map(|home| home.interval());
        loose.push(Loose { asked: own.asked, stored, terms, home });
    }

    let budget = budget.at_most(STEPS + STEPS_PER_TASK * loose.len() as u64);
    let may_anything_move = problem.freedom.move_existing || before_choices.is_some();
    let fixed = if may_anything_move { fixed_only(&problem, &loose, budget) } else { Draft::new(view) };
    let steps = Vec::from_iter(loose.iter().map(|own| Step { task: &own.stored, terms: &own.terms, home: own.home }));
    let earliest = end::earliest(&fixed, &steps, budget);
    for (own, work) in loose.iter().zip(&earliest) {
        floor.add(own.asked, work.end);
    }
    if let Some((at_least, reached)) = floor.end.zip(placed.iter().map(|own| own.end).max()) {
        floor.end = Some(end::by_energy(&fixed, &steps, &earliest, Interval::new(at_least, reached), budget));
    }
    floor
}

/// The tasks' resources with nothing on them that may move. Those that the budget does not reach are left empty.
fn fixed_only<'a>(problem: &Problem<'a>, tasks: &[Loose<'_>], mut budget: Budget<'_>) -> Draft<'a> {
    let pools = tasks.iter().flat_map(|own| own.terms.modes()).map(|mode| &mode.pool);
    let mut seen_pools = HashSet::new();
    let mut seen = HashSet::new();
    let names = pools.filter(|pool| seen_pools.insert(*pool)).flat_map(|pool| pool.resources());
    let mut draft = Draft::new(problem.view);
    for schedule in names.filter(|name| seen.insert(*name)).filter_map(|name| problem.view.schedule(name)) {
        let mut fixed = Vec::new();
        if budget.spend(schedule.holders().len() as u64).is_ok() {
            let holders = schedule.holders().iter().map(|holder| &holder.reservation);
            fixed.extend(holders.filter(|held| !problem.is_movable(held)).cloned());
        }
        draft.create(Schedule::new(schedule.resource().clone(), fixed, None));
    }
    draft
}
