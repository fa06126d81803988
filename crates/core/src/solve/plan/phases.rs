//! The passes that a plan makes over the tasks that are left out.

use std::cmp::Reverse;

use super::bundles::Bundles;
use super::task_swap::swap_in;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Direction;
use crate::problem::Neighbourhood;
use crate::solve::repair::bring_home;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// What one task may cost, so that a hard one cannot take the time of all the others.
pub(super) const STEPS_PER_PLACEMENT: u64 = 2_000_000;
pub(super) const STEPS_PER_SWAP: u64 = 20_000;
/// What a task costs besides its search.
const STEPS_PER_TASK: u64 = 32;
/// Deeper swaps double the time and place hardly any more.
const SWAP_DEPTH: usize = 4;
/// What may be spent on finding the existing tasks that the search could move.
const NEIGHBOURHOOD_STEPS: u64 = 2_000_000;
const HOMING_STEPS: u64 = 20_000_000;

/// What the passes have found out about the new tasks.
#[derive(Clone)]
pub(super) struct Attempts<'b> {
    pub bundles: &'b Bundles,
    is_reached: Vec<bool>,
    /// For a task of a bundle, the one that found no place when it was last tried.
    culprits: Vec<Option<TaskIndex>>,
}

/// How a pass went.
pub(super) struct Pass {
    pub placed: usize,
    /// Whether it got to every task before its time ran out.
    pub is_complete: bool,
}

impl<'b> Attempts<'b> {
    /// For a working schedule that knows only the new tasks so far.
    pub fn new(working: &WorkingSchedule<'_>, bundles: &'b Bundles) -> Attempts<'b> {
        let count = working.tasks().len();
        Attempts { bundles, is_reached: vec![false; count], culprits: vec![None; count] }
    }

    pub fn has_reached(&self, task: TaskIndex) -> bool {
        self.is_reached[task]
    }

    /// The task that kept one out, which may be that one itself.
    pub fn culprit(&self, task: TaskIndex) -> TaskIndex {
        self.culprits[task].unwrap_or(task)
    }
}

/// The tasks that are left out: by priority, and then the least flexible first.
pub(super) fn waiting(working: &WorkingSchedule<'_>) -> Vec<TaskIndex> {
    let tasks = working.tasks();
    let mut waiting: Vec<_> = (0..tasks.len()).filter(|task| tasks[*task].placed.is_none()).collect();
    waiting.sort_by(|a, b| {
        let priority = |task: &TaskIndex| Reverse(tasks[*task].task.priority);
        priority(a).cmp(&priority(b)).then(tasks[*a].flexibility.total_cmp(&tasks[*b].flexibility))
    });
    waiting
}

/// Tries each task that is left out, with a share of the budget, and together with those that it needs.
pub(super) fn try_each<'a>(
    working: &mut WorkingSchedule<'a>,
    attempts: &mut Attempts<'_>,
    steps_each: u64,
    mut budget: Budget<'_>,
    mut attempt: impl FnMut(&mut WorkingSchedule<'a>, TaskIndex, &mut Budget<'_>) -> Result<bool, Exhausted>,
) -> Pass {
    let mut placed = 0;
    let mut has_failed = vec![false; attempts.is_reached.len()];
    for task in waiting(working) {
        if has_failed[task] || working.tasks()[task].placed.is_some() {
            continue;
        }
        let group = attempts.bundles.needed_by(working, task);
        let mark = working.mark();
        let mut culprit = None;
        for &member in &group {
            match budget.spend(STEPS_PER_TASK).and_then(|()| attempt(working, member, &mut budget.at_most(steps_each)))
            {
                Ok(true) => {}
                Ok(false) | Err(Exhausted::Steps) => {
                    culprit = Some(member);
                    break;
                }
                Err(Exhausted::Stopped) => {
                    working.undo(mark);
                    return Pass { placed, is_complete: false };
                }
            }
        }
        let decided = match culprit {
            None => {
                placed += group.len();
                group
            }
            Some(culprit) => {
                working.undo(mark);
                attempts.bundles.falling_with([culprit], |other| !has_failed[other])
            }
        };
        for member in decided {
            attempts.is_reached[member] = true;
            attempts.culprits[member] = culprit;
            has_failed[member] = culprit.is_some();
        }
        working.commit();
    }
    Pass { placed, is_complete: true }
}

/// Places what fits, and never goes back.
pub(super) fn greedy(working: &mut WorkingSchedule<'_>, attempts: &mut Attempts<'_>, budget: Budget<'_>) -> Pass {
    try_each(working, attempts, STEPS_PER_PLACEMENT, budget, |working, task, budget| working.place(task, budget))
}

pub(super) fn swap(working: &mut WorkingSchedule<'_>, attempts: &mut Attempts<'_>, budget: Budget<'_>) -> Pass {
    try_each(working, attempts, STEPS_PER_SWAP, budget, |working, task, budget| {
        swap_in(working, task, SWAP_DEPTH, budget)
    })
}

/// Places what fits and sends existing tasks home, in turn, since each may make room for the other.
pub(super) fn tidy(working: &mut WorkingSchedule<'_>, attempts: &mut Attempts<'_>, budget: Budget<'_>) {
    while greedy(working, attempts, budget).placed + send_back(working, budget) > 0 {}
}

/// Undoes the moves that other tasks can make needless by giving way.
pub(super) fn move_fewer(working: &mut WorkingSchedule<'_>, attempts: &mut Attempts<'_>, budget: Budget<'_>) {
    // The schedule is whole wherever this stops.
    bring_home(working, Direction::Forward, &mut budget.at_most(HOMING_STEPS)).ok();
    working.commit();
    greedy(working, attempts, budget);
}

/// Sends back each existing task whose place is free after all, and says how many there were.
fn send_back(working: &mut WorkingSchedule<'_>, mut budget: Budget<'_>) -> usize {
    let mut returned = 0;
    for task in 0..working.tasks().len() {
        if working.tasks()[task].has_moved() && budget.spend(STEPS_PER_TASK).is_ok() {
            let mark = working.mark();
            working.lift(task);
            if working.send_home(task) {
                returned += 1
            } else {
                working.undo(mark)
            }
            working.commit();
        }
    }
    returned
}

/// Takes on the movable tasks that could matter to those that it knows, and says whether it got to them all.
pub(super) fn adopt_neighbours(working: &mut WorkingSchedule<'_>, budget: Budget<'_>) -> bool {
    let mut neighbourhood = Neighbourhood::new(working.problem(), working.base(), 0);
    let is_complete = budget.within(NEIGHBOURHOOD_STEPS, |budget| {
        for task in working.tasks() {
            neighbourhood.meet(&task.terms, budget)?;
            if task.terms.is_linked {
                neighbourhood.meet_linked(&task.task.id, &task.task.after, budget)?;
            }
        }
        neighbourhood.expand(budget)
    });
    for (held, terms) in neighbourhood.expanded {
        working.adopt_with(held, terms);
    }
    is_complete == Ok(Some(true))
}
