//! Reads a plan's outcome off its working schedule.

use std::collections::HashMap;
use std::sync::Arc;

use super::intake::Entry;
use super::phases::{Attempts, STEPS_PER_PLACEMENT};
use super::proof::Prover;
use super::{Outcome, StopReason, Timing, Unassigned};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Time;
use crate::ledger::{Event, Events};
use crate::model::Reservation;
use crate::model::refusal::Refusal;
use crate::query;
use crate::solve::repair;
use crate::solve::room::Move;
use crate::solve::working::{TaskIndex, WorkingSchedule, WorkingTask};

/// What describing or proving one refusal counts for in a budget.
const STEPS_PER_REFUSAL: u64 = 64;

/// What a plan has learnt besides its schedule.
pub(super) struct Findings<'a> {
    pub prover: &'a Prover<'a>,
    pub attempts: &'a Attempts<'a>,
    pub lower_bound: usize,
    pub timing: Timing,
    pub end_lower_bound: Option<Time>,
    pub stop_reason: StopReason,
}

pub(super) fn outcome(
    working: &mut WorkingSchedule<'_>,
    entries: &[Entry],
    findings: Findings<'_>,
    budget: Budget<'_>,
) -> Outcome {
    let moves = working.moves();
    let mut events: Events = moves.iter().map(Move::event).collect();
    let mut placed = Vec::new();
    let mut left_out = Vec::new();
    for entry in entries {
        match entry {
            Entry::Living(reservation) => {
                let known = working.find(&reservation.id).map(|task| &working.tasks()[task]);
                let moved = known.filter(|task| task.has_moved()).and_then(WorkingTask::slot);
                placed.push(moved.map_or_else(|| reservation.clone(), |slot| Arc::new(reservation.moved_to(slot))));
            }
            Entry::New { task, fingerprint } => match working.tasks()[*task].slot() {
                Some(slot) => {
                    let booked =
                        Arc::new(Reservation::of_task(working.tasks()[*task].task.clone(), slot, *fingerprint));
                    events.push(Event::Booked(booked.clone()));
                    placed.push(booked);
                }
                None => left_out.push(*task),
            },
        }
    }
    let unassigned = explain(working, &left_out, &findings, budget);
    let Findings { lower_bound, timing, end_lower_bound, stop_reason, .. } = findings;
    Outcome { events, placed, unassigned, moves, lower_bound, timing, end_lower_bound, stop_reason }
}

/// Says what is in the way of each task, and then proves what it can. Those that the budget does not reach say nothing.
fn explain(
    working: &mut WorkingSchedule<'_>,
    left_out: &[TaskIndex],
    findings: &Findings<'_>,
    mut budget: Budget<'_>,
) -> Vec<Unassigned> {
    // If no schedule can place more, then no rearrangement can help any of them.
    let proven = left_out.len() == findings.lower_bound;
    let mut unassigned = Vec::new();
    let mut refusals = HashMap::new();
    for &task in left_out {
        let culprit = culprit_of(working, task, findings);
        let refusal = match budget.spend(STEPS_PER_REFUSAL) {
            Ok(()) if findings.attempts.bundles.has(task) => {
                refusals.entry(culprit).or_insert_with(|| explain_in_bundle(working, culprit, findings, budget)).clone()
            }
            Ok(()) => query::explain(working.view(), &working.allowed(task)),
            Err(_) => Refusal { truncated: true, ..Refusal::default() },
        };
        let id_of = |task: TaskIndex| working.tasks()[task].task.id.clone();
        unassigned.push(Unassigned {
            id: id_of(task),
            refusal: Refusal { proven, ..refusal },
            because_of: (culprit != task).then(|| id_of(culprit)),
            not_reached: !findings.attempts.has_reached(task),
        });
    }
    for (task, Unassigned { refusal, .. }) in left_out.iter().zip(&mut unassigned) {
        let proved =
            budget.spend(STEPS_PER_REFUSAL).and_then(|()| findings.prover.prove(working, *task, refusal, budget));
        if proved == Err(Exhausted::Stopped) {
            break;
        }
    }
    unassigned
}

fn culprit_of(working: &WorkingSchedule<'_>, task: TaskIndex, findings: &Findings<'_>) -> TaskIndex {
    let culprit = findings.prover.doom_of(task).unwrap_or_else(|| findings.attempts.culprit(task));
    if working.tasks()[culprit].placed.is_none() { culprit } else { task }
}

/// What is in a task's way once those before it have taken their earliest places.
fn explain_in_bundle(
    working: &mut WorkingSchedule<'_>,
    task: TaskIndex,
    findings: &Findings<'_>,
    budget: Budget<'_>,
) -> Refusal {
    let mark = working.mark();
    let group = findings.attempts.bundles.needed_by(working, task);
    for &earlier in group.iter().take_while(|member| **member != task) {
        if working.place(earlier, &mut budget.at_most(STEPS_PER_PLACEMENT)) == Err(Exhausted::Stopped) {
            break;
        }
    }
    let refusal = repair::explain(working, task);
    working.undo(mark);
    refusal
}
