//! The passes that a plan makes over the tasks that are left out.

use std::cmp::Reverse;

use crate::base::budget::{Budget, Exhausted};
use crate::problem::Neighbourhood;
use crate::solve::working::{TaskIndex, WorkingSchedule, swap_in};

/// What one task may cost, so that a hard one cannot take the time of all the others.
pub(super) const STEPS_PER_PLACEMENT: u64 = 2_000_000;
pub(super) const STEPS_PER_SWAP: u64 = 20_000;
/// What a task costs besides its search.
const STEPS_PER_TASK: u64 = 32;
/// Deeper swaps double the time and place hardly any more.
const SWAP_DEPTH: usize = 4;
/// What may be spent on finding the existing tasks that the search could move.
const NEIGHBOURHOOD_STEPS: u64 = 2_000_000;

/// Which of the new tasks a pass has got to.
#[derive(Clone)]
pub(super) struct Attempts(Vec<bool>);

/// How a pass went.
pub(super) struct Pass {
    pub placed: usize,
    /// Whether it got to every task before its time ran out.
    pub is_complete: bool,
}

impl Attempts {
    /// For a working schedule that knows only the new tasks so far.
    pub fn new(working: &WorkingSchedule<'_>) -> Attempts {
        Attempts(vec![false; working.tasks().len()])
    }

    pub fn has_reached(&self, task: TaskIndex) -> bool {
        self.0[task]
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

/// Tries each task that is left out, with a share of the budget.
pub(super) fn try_each<'a>(
    working: &mut WorkingSchedule<'a>,
    attempts: &mut Attempts,
    steps_each: u64,
    mut budget: Budget<'_>,
    mut attempt: impl FnMut(&mut WorkingSchedule<'a>, TaskIndex, &mut Budget<'_>) -> Result<bool, Exhausted>,
) -> Pass {
    let mut placed = 0;
    for task in waiting(working) {
        match budget.spend(STEPS_PER_TASK).and_then(|()| attempt(working, task, &mut budget.at_most(steps_each))) {
            Ok(true) => placed += 1,
            Ok(false) | Err(Exhausted::Steps) => {}
            Err(Exhausted::Stopped) => return Pass { placed, is_complete: false },
        }
        attempts.0[task] = true;
        working.commit();
    }
    Pass { placed, is_complete: true }
}

/// Places what fits, and never goes back.
pub(super) fn greedy(working: &mut WorkingSchedule<'_>, attempts: &mut Attempts, budget: Budget<'_>) -> Pass {
    try_each(working, attempts, STEPS_PER_PLACEMENT, budget, |working, task, budget| working.place(task, budget))
}

pub(super) fn swap(working: &mut WorkingSchedule<'_>, attempts: &mut Attempts, budget: Budget<'_>) -> Pass {
    try_each(working, attempts, STEPS_PER_SWAP, budget, |working, task, budget| {
        swap_in(working, task, SWAP_DEPTH, usize::MAX, budget)
    })
}

/// Places what fits and sends existing tasks home, in turn, since each may make room for the other.
pub(super) fn tidy(working: &mut WorkingSchedule<'_>, attempts: &mut Attempts, budget: Budget<'_>) {
    while greedy(working, attempts, budget).placed + send_back(working, budget) > 0 {}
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
        }
        neighbourhood.expand(budget)
    });
    for (held, terms) in neighbourhood.expanded {
        working.adopt_with(held, terms);
    }
    is_complete == Ok(Some(true))
}
