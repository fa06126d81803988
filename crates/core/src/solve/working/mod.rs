//! The working schedule: a draft on which Insert and Plan place tasks, lift them, and undo what led nowhere.

mod clearing;
mod forecast;
mod links;
mod placement;
mod potential;
mod task_swap;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::Arc;

pub(super) use clearing::{InTheWay, Weights};
pub use forecast::{Forecast, Metric};
pub(super) use placement::best_slot;
pub use potential::Potential;
pub(super) use task_swap::swap_in;

use super::room::{Move, Room};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Time};
use crate::ledger::{Draft, Schedules, View};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Link, Reservation, ReservationId, Slot, Task};
use crate::problem::{Problem, Terms};
use crate::query::slots;

const EXISTS: &str = "a slot claims only resources that exist";

/// An index into a working schedule's tasks.
pub(super) type TaskIndex = usize;

/// A task that a working schedule knows of.
#[derive(Clone)]
pub(super) struct WorkingTask {
    pub task: Arc<Task>,
    pub terms: Arc<Terms>,
    /// Its reach over its length, summed over its candidates.
    pub flexibility: f64,
    /// Where it was, unless it is new. Anywhere else counts as a move.
    pub home: Option<Arc<Reservation>>,
    /// A record whose place it would rather be near.
    pub near: Option<Arc<Reservation>>,
    /// The links to it from reservations of the base, each with its owner's id.
    later: Vec<Link>,
    /// Where it is now.
    pub placed: Option<Arc<Reservation>>,
    /// Where it was last lifted from.
    last: Option<Arc<Reservation>>,
}

/// Its schedules never hold more than they may, no link between placed tasks is broken, and its forecast counts exactly the tasks that are not placed.
#[derive(Clone)]
pub(super) struct WorkingSchedule<'a> {
    problem: &'a Problem<'a>,
    base: &'a dyn View,
    draft: Draft<'a>,
    forecast: Forecast,
    tasks: Vec<WorkingTask>,
    by_id: HashMap<ReservationId, TaskIndex>,
    /// Likewise from the tasks that were added, by the id that they are after.
    linked_to: HashMap<ReservationId, Vec<Link>>,
    is_relaxed: bool,
    /// Each change since the last commit.
    journal: Vec<Undo>,
}

/// How a task was before a change.
#[derive(Clone)]
struct Undo {
    task: TaskIndex,
    placed: Option<Arc<Reservation>>,
    last: Option<Arc<Reservation>>,
}

/// A state to go back to. It lasts until the next commit.
#[derive(Clone, Copy)]
pub(super) struct Mark(usize);

impl WorkingTask {
    /// Whether it holds just what the slot does, in whatever order.
    pub fn is_at(&self, slot: &Slot) -> bool {
        self.placed.as_ref().is_some_and(|placed| {
            placed.interval == slot.interval
                && slot.holdings().all(|holding| placed.holdings().any(|own| own == holding))
        })
    }

    /// Whether it is placed, but no longer at home.
    pub fn has_moved(&self) -> bool {
        let is_away = |(home, placed): (&Arc<Reservation>, &Arc<Reservation>)| {
            !placed.has_same_place(home) && !self.is_at(&home.slot())
        };
        self.home.as_ref().zip(self.placed.as_ref()).is_some_and(is_away)
    }

    pub fn preferred_start(&self) -> Option<Time> {
        self.near.as_ref().map(|near| near.interval.start)
    }

    pub fn slot(&self) -> Option<Slot> {
        self.placed.as_ref().map(|placed| placed.slot())
    }
}

/// What it knows.
impl<'a> WorkingSchedule<'a> {
    /// `base` is the problem's view, or a draft of that with the same resources. Until it is given a metric, a task
    /// takes its earliest slot.
    pub fn new(problem: &'a Problem<'a>, base: &'a dyn View) -> WorkingSchedule<'a> {
        WorkingSchedule {
            problem,
            base,
            draft: Draft::new(base),
            forecast: Forecast::new(Metric::Earliest),
            tasks: Vec::new(),
            by_id: HashMap::new(),
            linked_to: HashMap::new(),
            is_relaxed: false,
            journal: Vec::new(),
        }
    }

    /// From now on, links to reservations that it has not taken on count only as far as they are in the terms.
    pub fn relaxed(self) -> WorkingSchedule<'a> {
        WorkingSchedule { is_relaxed: true, ..self }
    }

    pub fn problem(&self) -> &'a Problem<'a> {
        self.problem
    }

    /// The namespace as it was.
    pub fn base(&self) -> &'a dyn View {
        self.base
    }

    /// Its schedules show every task where it is now.
    pub fn view(&self) -> &dyn View {
        &self.draft
    }

    /// The schedules without any of its tasks, so with only what it takes to be immovable.
    pub fn bare(&self) -> Draft<'a> {
        Draft::without(self.base, self.tasks.iter().filter_map(|task| task.home.as_ref()))
    }

    pub fn tasks(&self) -> &[WorkingTask] {
        &self.tasks
    }

    pub fn find(&self, id: &ReservationId) -> Option<TaskIndex> {
        self.by_id.get(id).copied()
    }

    /// The existing tasks that are placed, but no longer at home.
    pub fn moves(&self) -> Vec<Move> {
        let moved = self.tasks.iter().filter(|task| task.has_moved());
        moved.filter_map(|task| Some(Move { before: task.home.clone()?, to: task.slot()? })).collect()
    }

    /// A task's slot with all the moves, if it is placed.
    pub fn room_for(&self, task: TaskIndex) -> Option<Room> {
        Some(Room { slot: self.tasks[task].slot()?, moves: self.moves() })
    }

    /// Where a task may go as things stand.
    pub fn allowed(&self, task: TaskIndex) -> Arc<Terms> {
        let terms = &self.tasks[task].terms;
        match if terms.is_linked { self.link_bounds(task) } else { Interval::ALWAYS } {
            Interval::ALWAYS => terms.clone(),
            bounds => terms.working_inside(bounds).into(),
        }
    }

    /// Whether a holder of its view is one of its tasks, or could become one.
    pub fn may_move(&self, holder: &Reservation) -> bool {
        self.by_id.contains_key(&holder.id) || self.problem.movable(holder).is_some()
    }

    /// The free slot nearest to where a task would rather start, or else the first in that direction.
    pub fn preferred_slot(
        &self,
        task: TaskIndex,
        direction: Direction,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Slot>, Exhausted> {
        match &self.tasks[task].near {
            Some(near) => slots::nearest_to(&self.draft, &self.allowed(task), near, budget),
            None => slots::first(&self.draft, &self.allowed(task), direction, budget),
        }
    }

    pub fn earliest_slot(&self, task: TaskIndex, budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
        slots::first(&self.draft, &self.allowed(task), Direction::Forward, budget)
    }
}

/// Taking tasks on.
impl WorkingSchedule<'_> {
    /// Adds a new task, not yet placed.
    pub fn add(&mut self, task: Arc<Task>, terms: Terms) -> TaskIndex {
        self.add_lifted(task, terms, None)
    }

    /// Likewise for one that had a place, which the base no longer shows.
    pub fn add_lifted(&mut self, task: Arc<Task>, terms: Terms, home: Option<Arc<Reservation>>) -> TaskIndex {
        self.forecast.add(&terms, &[], 1.0);
        for link in &task.after {
            self.linked_to.entry(link.id.clone()).or_default().push(Link { id: task.id.clone(), lag: link.lag });
        }
        let index = self.register(task, terms, home);
        self.tasks[index].placed = None;
        index
    }

    /// The task behind one of the holders, unless it may not move. An existing task is taken on at first sight.
    pub fn adopt(
        &mut self,
        holder: &Arc<Reservation>,
        budget: &mut Budget<'_>,
    ) -> Result<Option<TaskIndex>, Exhausted> {
        budget.spend(1)?;
        if let Some(task) = self.find(&holder.id) {
            return Ok(Some(task));
        }
        let terms = self.problem.terms_of_movable(holder, budget)?;
        Ok(terms.and_then(|terms| self.adopt_with(holder, terms)))
    }

    /// Likewise for a movable reservation whose terms are known.
    pub fn adopt_with(&mut self, movable: &Arc<Reservation>, terms: Terms) -> Option<TaskIndex> {
        self.find(&movable.id).or_else(|| Some(self.register(movable.task()?.clone(), terms, Some(movable.clone()))))
    }

    fn register(&mut self, task: Arc<Task>, terms: Terms, home: Option<Arc<Reservation>>) -> TaskIndex {
        let mut flexibility = 0.0;
        for mode in terms.modes() {
            let reach: f64 = mode.reaches().map(|reach| reach.length().0 as f64).sum();
            flexibility += mode.pool.resources().len() as f64 * reach / mode.least_length().0 as f64;
        }
        let index = self.tasks.len();
        let later = self.links_from_base_to(&task.id);
        self.by_id.insert(task.id.clone(), index);
        self.tasks.push(WorkingTask {
            task,
            terms: terms.into(),
            flexibility,
            placed: home.clone(),
            near: home.clone(),
            home,
            later,
            last: None,
        });
        index
    }

    pub fn prefer_near(&mut self, task: TaskIndex, near: Option<Arc<Reservation>>) {
        self.tasks[task].near = near;
    }

    /// From now on [`WorkingSchedule::place`] goes by this metric. If the budget ends first, nothing changes.
    pub fn use_metric(&mut self, metric: Metric, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        let mut forecast = Forecast::new(metric);
        for task in self.tasks.iter_mut().filter(|task| metric != Metric::Earliest && task.placed.is_none()) {
            task.last = None;
            forecast.expect(&task.terms, budget)?;
        }
        self.forecast = forecast;
        self.commit();
        Ok(())
    }

    /// From now on a task takes its earliest slot, which is the quickest to find.
    pub fn drop_metric(&mut self) {
        self.forecast = Forecast::new(Metric::Earliest);
    }
}

/// Placing, lifting and undoing.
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
            for claim in &old.claims {
                self.draft.edit(&claim.resource).expect(EXISTS).unbook(old);
            }
        }
        if let Some(new) = &self.tasks[task].placed {
            for claim in &new.claims {
                self.draft.edit(&claim.resource).expect(EXISTS).book(new);
            }
        }
        old
    }

    fn predict(&mut self, task: TaskIndex, sign: f64) {
        let WorkingTask { terms, last, .. } = &self.tasks[task];
        self.forecast.add(terms, last.as_ref().map_or(&[], |last| &last.claims), sign);
    }
}
