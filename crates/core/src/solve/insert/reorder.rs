//! The last resort for tasks of any kind: lifts the nearest few and tries every order of putting them down again.
//!
//! If they fit at all, some order fits with each at its earliest free start. So where the group is small this finds
//! what TaskSwap misses, such as a row of neighbours that must all slide, or proves that there is nothing to find.

use super::insertion::{Attempt, EDIT_STEPS, Insertion};
use super::proof::Surroundings;
use crate::base::budget::{Budget, Exhausted, unless_stopped};
use crate::base::time::{Direction, Span, Time};
use crate::ledger::Draft;
use crate::model::Slot;
use crate::problem::{Independent, Terms};
use crate::query::slots;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// How many tasks are lifted in each round. The last also bounds the depth of the recursion.
const ROUNDS: [usize; 5] = [2, 4, 8, 12, 16];
const NEIGHBOURHOOD_STEPS: u64 = 20_000;

/// For a task that has no free slot.
pub fn reorder(insertion: Insertion<'_>, budget: &mut Budget<'_>) -> Result<Attempt, Exhausted> {
    let Surroundings { neighbourhood, .. } = Surroundings::of(insertion, &mut budget.at_most(NEIGHBOURHOOD_STEPS))?;
    let cleared = Draft::without(insertion.view, neighbourhood.met.iter().copied());
    for wanted in ROUNDS {
        let group = &neighbourhood.expanded[..wanted.min(neighbourhood.expanded.len())];
        if group.is_empty() {
            break;
        }
        let mut working = WorkingSchedule::new(insertion.problem, insertion.view);
        let lifted = Vec::from_iter(group.iter().filter_map(|(held, terms)| working.adopt_with(held, terms.clone())));
        let new = working.add(insertion.task.clone(), insertion.terms.clone());
        for task in &lifted {
            working.lift(*task);
        }
        if place_all(&mut working, &Vec::from_iter(0..=new), None, budget)? {
            unless_stopped(send_home(&mut working, &lifted, new, budget))?;
            return Ok(working.room_for(new).map_or(Attempt::Undecided, Attempt::Room));
        }

        let mut alone = WorkingSchedule::new(insertion.problem, &cleared);
        let exact = working.tasks().iter().filter(|task| task.terms.independent().is_some_and(is_searched_whole));
        let exact = Vec::from_iter(exact.map(|task| alone.add(task.task.clone(), Terms::clone(&task.terms))));
        if !place_all(&mut alone, &exact, None, budget)? {
            return Ok(Attempt::Impossible);
        }
        if group.len() == neighbourhood.expanded.len() {
            break;
        }
    }
    Ok(Attempt::Undecided)
}

/// Whether the search misses none of a task's slots. With several claims, the argument needs one start for them all
/// and no resources to choose among.
fn is_searched_whole(task: Independent<'_>) -> bool {
    let has_no_setup = |mode: &crate::problem::Mode| mode.fixed_length().is_some_and(|fixed| fixed.setup == Span::ZERO);
    task.variant.claim_count() == 1
        || task
            .variant
            .needs
            .iter()
            .all(|need| need.candidate_count() <= need.count && need.modes.iter().all(has_no_setup))
}

/// Places the `open` tasks in order of start and then index, all after `previous`. If it cannot, nothing has changed.
fn place_all(
    working: &mut WorkingSchedule<'_>,
    open: &[TaskIndex],
    previous: Option<(Time, TaskIndex)>,
    budget: &mut Budget<'_>,
) -> Result<bool, Exhausted> {
    let mut choices = Vec::new();
    for &task in open {
        let slots = earliest_slots(working, task, budget)?;
        if slots.is_empty() {
            return Ok(false);
        }
        choices.extend(slots.into_iter().map(|slot| (slot.extent(), task, slot)));
    }
    // Nothing is gained by going next if another task could be over before that.
    let Some(first_end) = choices.iter().map(|(held, ..)| held.end).min() else { return Ok(true) };
    choices.retain(|(held, task, _)| held.start < first_end && Some((held.start, *task)) > previous);
    choices.sort_by_key(|(held, task, _)| (held.start, *task));
    for (held, task, slot) in choices {
        budget.spend(EDIT_STEPS * slot.claims.len() as u64)?;
        let mark = working.mark();
        let rest: Vec<_> = open.iter().copied().filter(|other| *other != task).collect();
        if working.place_at(task, slot) && place_all(working, &rest, Some((held.start, task)), budget)? {
            return Ok(true);
        }
        working.undo(mark);
    }
    Ok(false)
}

/// One for each candidate of a task that makes one claim, and otherwise for each variant.
fn earliest_slots(
    working: &WorkingSchedule<'_>,
    task: TaskIndex,
    budget: &mut Budget<'_>,
) -> Result<Vec<Slot>, Exhausted> {
    let (view, terms) = (working.view(), working.allowed(task));
    let mut found = Vec::new();
    if terms.claim_count() > 1 {
        for variant in &terms.variants {
            found.extend(slots::first_of_variant(view, variant, Direction::Forward, budget)?);
        }
        return Ok(found);
    }
    for candidate in terms.candidates() {
        budget.spend(2)?;
        let Some(schedule) = view.schedule(candidate.resource) else { continue };
        let start = candidate.mode.fit(schedule.free(), Direction::Forward, Time::MIN, budget)?;
        found.extend(start.map(|start| Slot::at(start, [candidate])));
    }
    Ok(found)
}

/// Returns each lifted task to its old slot if the rest still fit, furthest first. All stay placed, whatever happens.
fn send_home(
    working: &mut WorkingSchedule<'_>,
    lifted: &[TaskIndex],
    new: TaskIndex,
    budget: &mut Budget<'_>,
) -> Result<(), Exhausted> {
    let mut away = [lifted, &[new]].concat();
    for &task in lifted.iter().rev() {
        let mark = working.mark();
        for other in &away {
            working.lift(*other);
        }
        let rest: Vec<_> = away.iter().copied().filter(|other| *other != task).collect();
        let outcome = if working.send_home(task) { place_all(working, &rest, None, budget) } else { Ok(false) };
        if outcome == Ok(true) {
            away = rest;
        } else {
            working.undo(mark);
            outcome?;
        }
    }
    Ok(())
}
