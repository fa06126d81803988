//! The working schedule: a draft on which Insert and Plan place tasks, lift them, and undo what led nowhere.

mod clearing;
mod forecast;
mod journal;
mod links;
mod placement;
mod potential;
mod task;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::Arc;

pub(super) use clearing::{InTheWay, Weights};
pub use forecast::{Forecast, Metric};
use journal::Undo;
pub(super) use placement::best_slot;
pub use potential::Potential;
pub(super) use task::WorkingTask;

use super::room::{Move, Room};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Time};
use crate::ledger::{Draft, View};
use crate::model::{Link, Reservation, ReservationId, Slot, Task};
use crate::problem::{Problem, Terms};
use crate::query::slots;

/// An index into a working schedule's tasks.
pub(super) type TaskIndex = usize;

/// Its schedules never hold more than they may, no link between placed tasks is broken, and its forecast counts exactly
/// the tasks that are not placed.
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
        let WorkingTask { terms, end_limit, .. } = &self.tasks[task];
        match if terms.is_linked || *end_limit < Time::MAX { self.link_bounds(task) } else { Interval::ALWAYS } {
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
            end_limit: Time::MAX,
            last: None,
        });
        index
    }

    /// From now on the task takes no place, not even its home, in which it ends after `limit`.
    pub fn limit_end(&mut self, task: TaskIndex, limit: Time) {
        self.tasks[task].end_limit = limit;
    }

    pub fn lift_end_limits(&mut self) {
        for task in &mut self.tasks {
            task.end_limit = Time::MAX;
        }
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
