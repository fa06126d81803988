//! Placing and lifting tasks, and undoing that.

use std::sync::Arc;

use super::placement::best_slot;
use super::{TaskIndex, WorkingSchedule, WorkingTask};
use crate::base::budget::{Budget, Exhausted};
use crate::ledger::{Schedules, View};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Reservation, Slot};

const EXISTS: &str = "a slot claims only resources that exist";

/// How a task was before a change.
#[derive(Clone)]
pub(super) struct Undo {
    task: TaskIndex,
    placed: Option<Arc<Reservation>>,
    last: Option<Arc<Reservation>>,
}

/// A state to go back to. It lasts until the next commit.
#[derive(Clone, Copy)]
pub(in crate::solve) struct Mark(usize);

impl WorkingSchedule<'_> {
    /// Puts a task that is not placed into its best slot, and says whether it has one.
    pub fn place(&mut self, task: TaskIndex, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        let Some(earliest) = self.earliest_slot(task, budget)? else { return Ok(false) };
        // Any later slot would take time from the tasks that come after it.
        if self.tasks[task].terms.is_linked {
            return Ok(self.place_at(task, earliest));
        }
        // Its own demand would only steer it away from where it is likeliest to go.
        self.predict(task, -1.0);
        let slot = best_slot(&self.draft, &self.allowed(task), &self.forecast, earliest, budget);
        let slot = slot.inspect_err(|_| self.predict(task, 1.0))?;
        self.book(task, slot);
        Ok(true)
    }

    /// Puts a task that is not placed into the slot, if that is free and breaks no link.
    pub fn place_at(&mut self, task: TaskIndex, slot: Slot) -> bool {
        let fits = self.link_bounds(task).contains(slot.interval)
            && slot.holdings().all(|holding| {
                let schedule = self.draft.schedule(holding.resource);
                schedule.is_some_and(|schedule| schedule.free().is_free(holding.interval, holding.units))
            });
        if fits {
            self.predict(task, -1.0);
            self.book(task, slot);
        }
        fits
    }

    /// Puts an existing task that was lifted back where it was, if that is free.
    pub fn send_home(&mut self, task: TaskIndex) -> bool {
        let home = self.tasks[task].home.as_ref().map(|home| home.slot());
        home.is_some_and(|slot| self.place_at(task, slot))
    }

    /// Takes a task off the schedule, if it is on it.
    pub fn lift(&mut self, task: TaskIndex) {
        if self.tasks[task].placed.is_some() {
            self.note(task);
            self.tasks[task].last = self.replace(task, None);
            self.predict(task, 1.0);
        }
    }

    /// Undoes an attempt unless it succeeds.
    pub fn keep_if(&mut self, attempt: impl FnOnce(&mut Self) -> Result<bool, Exhausted>) -> Result<bool, Exhausted> {
        let mark = self.mark();
        let outcome = attempt(self);
        if outcome != Ok(true) {
            self.undo(mark);
        }
        outcome
    }

    pub fn mark(&self) -> Mark {
        Mark(self.journal.len())
    }

    /// Keeps all changes so far.
    pub fn commit(&mut self) {
        self.journal.clear();
    }

    /// Undoes all changes since the mark.
    pub fn undo(&mut self, mark: Mark) {
        // Only each task's first entry counts. Capacity need not be respected in between.
        let mut entries = self.journal.split_off(mark.0);
        entries.sort_by_key(|entry| entry.task);
        entries.dedup_by_key(|entry| entry.task);
        for Undo { task, placed, last } in entries {
            if self.tasks[task].placed.is_none() {
                self.predict(task, -1.0);
            }
            let is_in_place = match (&placed, &self.tasks[task].placed) {
                (Some(old), Some(new)) => old.has_same_place(new),
                _ => false,
            };
            if !is_in_place {
                self.replace(task, placed);
            }
            self.tasks[task].last = last;
            if self.tasks[task].placed.is_none() {
                self.predict(task, 1.0);
            }
        }
    }

    fn book(&mut self, task: TaskIndex, slot: Slot) {
        self.note(task);
        let placed = Reservation::new(self.tasks[task].task.id.clone(), slot, Fingerprint(0));
        self.replace(task, Some(Arc::new(placed)));
    }

    fn note(&mut self, task: TaskIndex) {
        let WorkingTask { placed, last, .. } = &self.tasks[task];
        self.journal.push(Undo { task, placed: placed.clone(), last: last.clone() });
    }

    fn replace(&mut self, task: TaskIndex, placed: Option<Arc<Reservation>>) -> Option<Arc<Reservation>> {
        let old = std::mem::replace(&mut self.tasks[task].placed, placed);
        if let Some(old) = &old {
            for claim in old.claims() {
                self.draft.edit(&claim.resource).expect(EXISTS).unbook(old);
            }
        }
        if let Some(new) = &self.tasks[task].placed {
            for claim in new.claims() {
                self.draft.edit(&claim.resource).expect(EXISTS).book(new);
            }
        }
        old
    }

    fn predict(&mut self, task: TaskIndex, sign: f64) {
        let WorkingTask { terms, last, .. } = &self.tasks[task];
        self.forecast.add(terms, last.as_ref().map_or(&[], |last| last.claims()), sign);
    }
}
