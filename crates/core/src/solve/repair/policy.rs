//! What may be evicted, and what goes with it.

use std::collections::HashSet;
use std::sync::Arc;

use crate::base::budget::{Budget, Exhausted};
use crate::model::Reservation;
use crate::problem::Problem;

/// Which movable tasks may go.
#[derive(Clone, Copy)]
pub(in crate::solve) struct Policy {
    /// Only those of lower priority than this.
    pub below: Option<i32>,
    /// Whether an order with a step that cannot move loses its other steps. If not, it is left alone.
    pub splits_orders: bool,
}

impl Policy {
    /// The movable tasks that go if one reservation does: its order's, and those after them, with their orders in turn.
    /// `None` if any of that may not go. It leaves out the tasks that are `known` to be free to go with all that follows
    /// from them, and gives up at one that is known not to be.
    pub fn closure(
        self,
        problem: &Problem<'_>,
        first: &Arc<Reservation>,
        known: impl Fn(&Reservation) -> Option<bool>,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Vec<Arc<Reservation>>>, Exhausted> {
        let mut closure = vec![first.clone()];
        let mut seen = HashSet::from([first.id.clone()]);
        let mut orders = HashSet::new();
        let mut next = 0;
        while let Some(held) = closure.get(next).cloned() {
            next += 1;
            let steps = held.order().filter(|name| orders.insert((*name).clone())).map(|name| problem.view.order(name));
            let steps = steps.unwrap_or_default();
            let is_too_important = |own: &Arc<Reservation>| self.below.is_some_and(|limit| own.priority >= limit);
            let is_partly_fixed = || steps.iter().any(|step| !problem.is_movable(step));
            if steps.iter().chain([&held]).any(is_too_important) || (!self.splits_orders && is_partly_fixed()) {
                return Ok(None);
            }
            for other in steps.into_iter().chain(problem.view.successors(&held.id)) {
                budget.spend(2)?;
                match known(&other) {
                    Some(false) => return Ok(None),
                    None if problem.is_movable(&other) && seen.insert(other.id.clone()) => closure.push(other),
                    _ => {}
                }
            }
        }
        Ok(Some(closure))
    }

    /// Whether a movable task could be among the victims.
    pub fn may_take(self, held: &Reservation) -> bool {
        self.below.is_none_or(|limit| held.priority < limit)
    }
}
