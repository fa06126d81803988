//! A first whole schedule, at a cost per task that does not depend on the size of its pools.

use super::phases::{self, Attempts, Pass};
use crate::base::budget::Budget;
use crate::base::time::Direction;
use crate::problem::{Pool, Terms};
use crate::query::slots::{self, Vacancies};
use crate::solve::working::WorkingSchedule;

/// Gives each task the earliest slot on a few resources of each wide pool, which take turns. Only if those have no room
/// does it look at the rest.
pub(super) fn place_all(working: &mut WorkingSchedule<'_>, attempts: &mut Attempts<'_>, budget: Budget<'_>) -> Pass {
    let mut vacancies = Vacancies::default();
    let mut offset = 0;
    let has_bundles = (0..working.tasks().len()).any(|task| attempts.bundles.has(task));
    phases::try_each(working, attempts, phases::STEPS_PER_PLACEMENT, budget, |working, task, budget| {
        let terms = working.allowed(task);
        if is_earliest(&terms) {
            return working.place(task, budget);
        }
        let mut sample = Terms::clone(&terms);
        let size = Pool::NARROW + terms.claim_count() - 1;
        for mode in sample.modes_mut() {
            mode.pool = mode.pool.sample(offset, size);
        }
        // One more than a sample's size, so that the samples of a pool that is a multiple of it shift along.
        offset += size + 1;
        match slots::first(working.view(), &sample, Direction::Forward, budget)? {
            Some(slot) => Ok(working.place_at(task, slot)),
            // What is known to be full may come free again when a bundle is undone.
            None if has_bundles => working.place(task, budget),
            None => Ok(vacancies.may_fit(working.view(), &terms, budget)? && working.place(task, budget)?),
        }
    })
}

/// Whether a sketch gives the task the earliest of all its slots.
pub(super) fn is_earliest(terms: &Terms) -> bool {
    !terms.modes().any(|mode| mode.pool.is_wide())
}
