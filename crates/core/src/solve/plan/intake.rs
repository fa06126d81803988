//! Checks a plan's tasks against the namespace.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::forecast::{Forecast, Metric, range_count};
use crate::base::budget::Budget;
use crate::ledger::View;
use crate::ledger::schedule::Schedule;
use crate::model::error::{Error, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Labels, Reservation, ReservationId, ResourceName, Task};
use crate::query::slots::Terms;
use crate::rules;

/// The most pairs of a candidate and a window over all tasks, which bounds the memory that a plan takes.
const MAX_RANGES: usize = 5_000_000;

/// Why one of a list of tasks was turned down.
#[derive(Clone, Debug, PartialEq)]
pub struct Rejected {
    pub index: usize,
    pub error: Error,
}

/// A view that answers each selector once, since the tasks of a plan tend to share a few.
pub(super) struct Remembering<'a> {
    view: &'a dyn View,
    selections: RefCell<BTreeMap<Labels, Vec<ResourceName>>>,
}

/// What one of a plan's tasks is to the namespace.
pub(super) enum Entry {
    New(Terms, Fingerprint),
    /// An earlier call placed it.
    Living(Arc<Reservation>),
}

impl<'a> Remembering<'a> {
    pub fn new(view: &'a dyn View) -> Remembering<'a> {
        Remembering { view, selections: RefCell::default() }
    }
}

impl View for Remembering<'_> {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        self.view.schedule(name)
    }

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>> {
        self.view.reservation(id)
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        self.selections.borrow_mut().entry(selector.clone()).or_insert_with(|| self.view.select(selector)).clone()
    }
}

/// Resolves the terms of one new task after another, within the limit on them all.
#[derive(Default)]
struct Intake {
    ranges: usize,
}

impl Intake {
    fn terms(&mut self, view: &dyn View, task: &Task, budget: &mut Budget<'_>) -> Result<Terms> {
        let terms = Terms::of_new(view, task)?;
        let ranges = range_count(&terms);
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
    let (view, mut intake, mut forecast) = (Remembering::new(view), Intake::default(), Forecast::new(metric));
    for (index, task) in pending.iter().enumerate() {
        let terms = intake.terms(&view, task, budget).map_err(|error| Rejected { index, error })?;
        forecast.add(&terms, &[], 1.0);
    }
    Ok(forecast)
}

pub(super) fn entries(view: &dyn View, tasks: &[Arc<Task>], budget: &mut Budget<'_>) -> Result<Vec<Entry>, Rejected> {
    let (mut ids, mut intake) = (HashSet::new(), Intake::default());
    let entries = tasks.iter().enumerate().map(|(index, task)| {
        let fingerprint = Fingerprint::of_task(task, false, None);
        let entry = match rules::replay(view, &task.id, fingerprint) {
            _ if !ids.insert(&task.id) => Err(Error::invalid("id", "is also the id of an earlier task")),
            Ok(Some(living)) => Ok(Entry::Living(living)),
            Ok(None) => intake.terms(view, task, budget).map(|terms| Entry::New(terms, fingerprint)),
            Err(error) => Err(error),
        };
        entry.map_err(|error| Rejected { index, error })
    });
    entries.collect()
}
