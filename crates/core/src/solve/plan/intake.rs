//! Checks a plan's tasks against the namespace.

use std::sync::Arc;

use crate::base::budget::Budget;
use crate::ledger::View;
use crate::model::error::{Error, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Reservation, Task};
use crate::problem::{Freedom, Problem, Terms};
use crate::rules;
use crate::solve::working::{Forecast, Metric, TaskIndex, WorkingSchedule};

/// The most pairs of a candidate and a window over all tasks, which bounds the memory that a plan takes.
pub const MAX_RANGES: usize = 5_000_000;

/// Why one of a list of tasks was turned down.
#[derive(Clone, Debug, PartialEq)]
pub struct Rejected {
    pub index: usize,
    pub error: Error,
}

/// What one of a plan's tasks is to the namespace.
pub(super) enum Entry {
    New {
        task: TaskIndex,
        fingerprint: Fingerprint,
    },
    /// An earlier call placed it.
    Living(Arc<Reservation>),
}

/// Resolves the terms of one new task after another, within the limit on them all.
#[derive(Default)]
struct Intake {
    ranges: usize,
}

impl Intake {
    fn terms(&mut self, problem: &Problem<'_>, task: &Task, budget: &mut Budget<'_>) -> Result<Terms> {
        let terms = problem.terms_of_new(task)?;
        let ranges = terms.range_count();
        budget.spend(ranges as u64)?;
        self.ranges += ranges;
        if self.ranges > MAX_RANGES {
            let problem = format!("bring the tasks to more than {MAX_RANGES} pairs of a candidate and a window");
            return Err(Error::invalid("needs", problem));
        }
        Ok(terms)
    }
}

/// What tasks that are yet to be placed are expected to take.
pub fn predict(
    view: &dyn View,
    pending: &[Arc<Task>],
    metric: Metric,
    budget: &mut Budget<'_>,
) -> Result<Forecast, Rejected> {
    let problem = Problem::new(view, Freedom::default()).with_tasks(pending);
    let mut intake = Intake::default();
    let mut forecast = Forecast::new(metric);
    for (index, task) in pending.iter().enumerate() {
        let terms = intake.terms(&problem, task, budget).map_err(|error| Rejected { index, error })?;
        forecast.add(&terms, &[], 1.0);
    }
    Ok(forecast)
}

/// Adds those of the tasks that do not live yet to the working schedule. Unless it `takes_any_living`, those that do
/// must be retries.
pub(super) fn take_in(
    working: &mut WorkingSchedule<'_>,
    tasks: &[Arc<Task>],
    takes_any_living: bool,
    budget: &mut Budget<'_>,
) -> Result<Vec<Entry>, Rejected> {
    let mut intake = Intake::default();
    let mut entries = Vec::with_capacity(tasks.len());
    for (index, task) in tasks.iter().enumerate() {
        let rejected = |error| Rejected { index, error };
        let (fingerprint, living) = match working.base().reservation(&task.id).filter(|_| takes_any_living) {
            Some(living) => (living.fingerprint, Some(living)),
            None => rules::replay_task(working.base(), task, false, None).map_err(rejected)?,
        };
        entries.push(match living {
            Some(living) => Entry::Living(living),
            None => {
                let terms = intake.terms(working.problem(), task, budget).map_err(rejected)?;
                Entry::New { task: working.add(task.clone(), terms), fingerprint }
            }
        });
    }
    Ok(entries)
}
