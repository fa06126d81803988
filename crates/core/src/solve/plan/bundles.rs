//! Which of a plan's new tasks stand or fall together: an order is placed whole, and no task without those before it.

use std::collections::{HashMap, HashSet};

use crate::model::links;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// It knows the tasks that the working schedule had when it was made. Any other is bundled with nothing.
pub struct Bundles {
    earlier: Vec<Vec<TaskIndex>>,
    later: Vec<Vec<TaskIndex>>,
    /// For each task, an index into `orders`, if another task has its order.
    order_of: Vec<Option<usize>>,
    orders: Vec<Vec<TaskIndex>>,
    /// Each task's place in a list that has it after all that it follows.
    position: Vec<usize>,
}

impl Bundles {
    /// The links must have no cycle.
    pub fn new(working: &WorkingSchedule<'_>) -> Bundles {
        let tasks = Vec::from_iter(working.tasks().iter().map(|own| own.task.clone()));
        let earlier = links::predecessors(&tasks);
        let mut later = vec![Vec::new(); tasks.len()];
        let mut by_name = HashMap::new();
        let mut orders = Vec::<Vec<TaskIndex>>::new();
        for (index, task) in tasks.iter().enumerate() {
            for other in &earlier[index] {
                later[*other].push(index);
            }
            if let Some(name) = &task.order {
                let order = *by_name.entry(name).or_insert(orders.len());
                orders.resize(orders.len().max(order + 1), Vec::new());
                orders[order].push(index);
            }
        }
        let mut order_of = vec![None; tasks.len()];
        for (order, steps) in orders.iter().enumerate().filter(|(_, steps)| steps.len() > 1) {
            for step in steps {
                order_of[*step] = Some(order);
            }
        }
        let mut position = vec![0; tasks.len()];
        for (place, task) in links::in_order(&earlier, 0..tasks.len()).unwrap_or_default().into_iter().enumerate() {
            position[task] = place;
        }
        Bundles { earlier, later, order_of, orders, position }
    }

    /// Whether placing the task, or leaving it out, has a bearing on another.
    pub fn has(&self, task: TaskIndex) -> bool {
        task < self.position.len()
            && (self.order_of[task].is_some() || !self.earlier[task].is_empty() || !self.later[task].is_empty())
    }

    /// The task and those without a place that must have one with it, each after those that it follows.
    pub fn needed_by(&self, working: &WorkingSchedule<'_>, task: TaskIndex) -> Vec<TaskIndex> {
        let mut needed = self.reach(&self.earlier, [task], |other| working.tasks()[other].placed.is_none());
        if needed.len() > 1 {
            needed.sort_unstable_by_key(|own| self.position[*own]);
        }
        needed
    }

    /// Likewise for several tasks, with all that they need, placed or not.
    pub fn with_all_before(&self, tasks: Vec<TaskIndex>) -> Vec<TaskIndex> {
        let mut needed = self.reach(&self.earlier, tasks, |_| true);
        needed.sort_unstable_by_key(|own| self.position[*own]);
        needed
    }

    /// The tasks, and those that cannot have a place without them. It goes on only through those that `count`.
    pub fn falling_with(
        &self,
        tasks: impl IntoIterator<Item = TaskIndex>,
        count: impl Fn(TaskIndex) -> bool,
    ) -> Vec<TaskIndex> {
        self.reach(&self.later, tasks, count)
    }

    /// Lifts each task that lacks one that it needs.
    pub fn drop_incomplete(&self, working: &mut WorkingSchedule<'_>) {
        let missing =
            (0..self.position.len()).filter(|task| self.has(*task) && working.tasks()[*task].placed.is_none());
        for task in self.falling_with(missing, |_| true) {
            working.lift(task);
        }
    }

    fn reach(
        &self,
        linked: &[Vec<TaskIndex>],
        first: impl IntoIterator<Item = TaskIndex>,
        count: impl Fn(TaskIndex) -> bool,
    ) -> Vec<TaskIndex> {
        let mut reached = Vec::from_iter(first);
        if !reached.iter().any(|task| self.has(*task)) {
            return reached;
        }
        let mut seen = HashSet::<_>::from_iter(reached.iter().copied());
        let mut seen_orders = HashSet::new();
        let mut next = 0;
        while let Some(&task) = reached.get(next) {
            next += 1;
            if self.has(task) {
                let steps =
                    self.order_of[task].filter(|order| seen_orders.insert(*order)).map(|order| &self.orders[order]);
                let others = steps.into_iter().flatten().chain(&linked[task]).copied();
                reached.extend(others.filter(|other| count(*other) && seen.insert(*other)));
            }
        }
        reached
    }
}
