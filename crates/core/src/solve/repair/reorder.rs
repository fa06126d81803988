//! For tasks of any kind: lifts the nearest few and tries every order of putting them down again.
//!
//! If they fit at all, some order fits with each at its earliest free start. So where the group is small this finds
//! room wherever there is any, or proves that there is none.

use super::proof::Surroundings;
use super::{EDIT_STEPS, Pending, Repair};
use crate::base::budget::{Budget, Exhausted, unless_stopped};
use crate::base::time::{Direction, Time};
use crate::ledger::Draft;
use crate::model::Slot;
use crate::problem::Terms;
use crate::query::slots;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// How many tasks are lifted in each round.
const ROUNDS: [usize; 5] = [2, 4, 8, 12, 16];
/// With the last round, this bounds the depth of the recursion.
const MOST_PENDING: usize = 32;
const NEIGHBOURHOOD_STEPS: u64 = 20_000;

pub enum Reordered<'a> {
    Placed(Box<WorkingSchedule<'a>>),
    Impossible,
    /// It lifted every task that could matter, but some are of a kind whose slots it may miss.
    TriedAll,
    TooMany,
}

pub fn reorder<'a>(repair: Repair<'a>, budget: &mut Budget<'_>) -> Result<Reordered<'a>, Exhausted> {
    if repair.pending.len() > MOST_PENDING {
        return Ok(Reordered::TooMany);
    }
    let surroundings = Surroundings::of(repair, &mut budget.at_most(NEIGHBOURHOOD_STEPS))?;
    let neighbourhood = &surroundings.neighbourhood;
    let cleared = Draft::without(repair.view, neighbourhood.met.iter().copied());
    for wanted in ROUNDS {
        let group = &neighbourhood.expanded[..wanted.min(neighbourhood.expanded.len())];
        let mut working = repair.working();
        for (held, terms) in group {
            working.adopt_with(held, terms.clone()).inspect(|task| working.lift(*task));
        }
        let everyone = Vec::from_iter(0..working.tasks().len());
        if place_all(&mut working, &everyone, None, budget)? {
            unless_stopped(send_home(&mut working, everyone, budget))?;
            return Ok(Reordered::Placed(Box::new(working)));
        }

        if surroundings.covers_pending() {
            let mut alone = WorkingSchedule::new(repair.problem, &cleared).relaxed();
            let is_bound = |task: &TaskIndex| repair.pending.get(*task).is_none_or(Pending::is_bound_by_terms);
            let counted = everyone.into_iter().filter(is_bound).map(|task| &working.tasks()[task]);
            let counted = counted.filter(|own| is_searched_whole(&own.terms));
            let counted = Vec::from_iter(counted.map(|own| alone.add(own.task.clone(), Terms::clone(&own.terms))));
            if !place_all(&mut alone, &counted, None, budget)? {
                return Ok(Reordered::Impossible);
            }
        }
        if group.len() == neighbourhood.expanded.len() {
            return Ok(if surroundings.is_complete { Reordered::TriedAll } else { Reordered::TooMany });
        }
    }
    Ok(Reordered::TooMany)
}

/// Whether the search misses none of a task's slots. It takes tasks in the order in which they begin to hold anything.
/// So several claims must begin together, with no resources to choose among, and a linked task must begin as it works.
fn is_searched_whole(terms: &Terms) -> bool {
    let has_no_setup = || terms.modes().all(|mode| !mode.has_setup());
    let has_no_choice = || terms.needs().all(|need| need.candidate_count() <= need.count);
    (terms.claim_count() == 1 && !terms.is_linked) || (has_no_setup() && (terms.claim_count() == 1 || has_no_choice()))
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
        if !working.waits_for_another(task) {
            choices.extend(slots.into_iter().map(|slot| (slot.extent(), task, slot)));
        }
    }
    // Nothing is gained by going next if another task could be over before that.
    let Some(first_end) = choices.iter().map(|(held, ..)| held.end).min() else { return Ok(open.is_empty()) };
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

/// Returns each task to its old slot if the rest still fit, furthest first. All stay placed, whatever happens.
fn send_home(
    working: &mut WorkingSchedule<'_>,
    mut away: Vec<TaskIndex>,
    budget: &mut Budget<'_>,
) -> Result<(), Exhausted> {
    for task in away.clone().into_iter().rev() {
        if working.tasks()[task].home.is_none() {
            continue;
        }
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
