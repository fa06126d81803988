//! Gives a reservation new terms, and a new place if it needs one.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use super::{MakeRoom, Repaired, settle};
use crate::base::budget::Budget;
use crate::base::time::Time;
use crate::ledger::{Decision, Draft, Event, Update, View};
use crate::model::error::{Error, Result};
use crate::model::refusal::{Cause, Doubt};
use crate::model::{Reservation, Task, links};
use crate::problem::{Freedom, Problem, Terms};
use crate::rules::{Answer, Edit};
use crate::solve::repair::{Pending, Repair};
use crate::solve::request::Placement;

#[derive(Clone, Debug)]
pub struct NewTerms {
    /// It says nothing of labels or priority.
    pub edit: Edit,
    /// Absent: the terms that it had before it was pinned.
    pub task: Option<Arc<Task>>,
}

/// Without `room`, nothing else moves.
pub fn change_terms(
    view: &dyn View,
    request: &NewTerms,
    room: Option<&MakeRoom>,
    now: Time,
    budget: &mut Budget<'_>,
) -> Result<Decision<Repaired>> {
    room.map_or(Ok(()), |room| room.check_for_reservation(request.edit.hold_for.is_some()))?;
    let (before, edited) = request.edit.records(view, now)?;
    if let Some(lane) = before.lane() {
        return Err(Error::lane_rule(lane, "is a lane, whose reservations keep their terms"));
    }
    let task = request.task.as_ref().or(before.task()).or(before.details().pinned_task.as_ref());
    let task = task.ok_or_else(|| {
        Error::invalid("unpin", format!("needs a pinned_task, and {:?} has none: give a task", before.id))
    })?;
    let mut after = edited.with_terms(task.clone());
    if after == before.revised() {
        return Ok(Decision::unchanged(Repaired { answer: Answer::Kept(before), fewest_moves: true }));
    }
    if request.task.is_some() && before.task() != Some(task) {
        after = after.with_details(|details| details.is_updated = true);
    }
    check_no_cycle(view, task, budget).map_err(|error| error.under("task"))?;

    let without = Draft::without(view, [&before]);
    let as_things_stand = Problem::new(&without, Freedom::default());
    as_things_stand.terms_of_new(task).map_err(|error| error.under("task"))?;
    let has_same_terms = before.task() == Some(task);
    if has_same_terms || as_things_stand.terms_keeping_gaps(task, &before)?.allow(&before.slot()) {
        let answer = Repaired { answer: Answer::Changed, fewest_moves: true };
        return Ok(Decision::single(Event::updated(Update::Edited, before, after), answer));
    }

    let limits = room.copied().unwrap_or(MakeRoom { max_moves: Some(0), ..MakeRoom::default() });
    let problem =
        &Problem::new(&without, Freedom::to_move(limits.frozen_before)).with_tasks(std::slice::from_ref(task));
    let pending =
        [Pending { near: Some(before.clone()), ..Pending::new(task.clone(), terms_to_move(problem, task, &before)?) }];
    let repair = Repair {
        problem,
        view: &without,
        pending: &pending,
        placement: Placement::Earliest,
        max_moves: limits.max_moves,
    };
    let settled = settle(repair, limits.policy(Some(task.priority)), budget);
    let (outcome, fewest_moves) = settled.map_err(|error| if room.is_none() { with_way_out(error) } else { error })?;
    let mut events = outcome.events();
    let moved = after.moved_to(outcome.layout.slots[0].clone());
    // A link that it broke may have been mended by moving the other task.
    let how = if moved.has_same_place(&before) { Update::Edited } else { Update::Moved };
    events.push(Event::updated(how, before, moved));
    Ok(Decision { events: events.into(), answer: Repaired { answer: Answer::Changed, fewest_moves } })
}

/// Work that has begun keeps its start and its resources if the new terms allow that, as when it overruns.
fn terms_to_move(problem: &Problem<'_>, task: &Task, before: &Reservation) -> Result<Terms> {
    if problem.freedom.frozen_before.is_some_and(|time| before.extent().start < time) {
        let going_on = problem.terms_going_on(task, before)?;
        if going_on.has_candidates_at(before.interval().start) {
            return Ok(going_on);
        }
    }
    problem.terms(task)
}

/// The caller set no cap on moves, but did not ask for any either.
fn with_way_out(mut error: Error) -> Error {
    if let Error::DoesNotFit(refusal) = &mut error
        && refusal.doubt.take_if(|doubt| matches!(doubt, Doubt::MaxMoves(_))).is_some()
    {
        refusal.cause.get_or_insert(Cause::MovableWork);
    }
    error
}

/// Checks that nothing which a live reservation's new task is after is itself after that reservation.
fn check_no_cycle(view: &dyn View, task: &Task, budget: &mut Budget<'_>) -> Result<()> {
    let targets = HashSet::<_>::from_iter(task.after.iter().map(|link| &link.id));
    let starts = targets.iter().filter_map(|id| Some(view.reservation(id)?.interval().start));
    let Some(latest) = starts.max() else { return Ok(()) };
    let mut reached_from = HashMap::new();
    let mut queue = VecDeque::from([task.id.clone()]);
    while let Some(id) = queue.pop_front() {
        if targets.contains(&id) {
            let mut cycle = Vec::from_iter(std::iter::successors(Some(&id), |own| reached_from.get(*own)));
            cycle.reverse();
            return Err(links::cycle_error(&cycle));
        }
        // Links lead forward in time, so nothing later can lead to a target.
        for later in view.successors(&id).into_iter().filter(|later| later.interval().start <= latest) {
            budget.spend(2)?;
            reached_from.entry(later.id.clone()).or_insert_with(|| {
                queue.push_back(later.id.clone());
                id.clone()
            });
        }
    }
    Ok(())
}
