//! Places some pending tasks in a schedule, moving as few others as it can.
//!
//! Insert, InsertOrder and every call with `make_room` come down to this. [`Repair::solve`] runs the methods in turn:
//! the exact ones raise a lower bound on the moves or prove that there is no room, and the others only look for room.
//!
//! - `sequences` is exact for tasks that each take one resource of one unit. It allows 0, 1, 2, … tasks to be lifted,
//!   so its first success has the fewest moves. When that takes long, it grows a set of tasks that must fit together.
//! - `proof` looks for an interval with more work than room.
//! - `eject` takes tasks of any kind, each into the slot that is cheapest to clear.
//! - `shift` pushes work later, which gets through long cascades of linked steps.
//! - `reorder` tries every order of the nearest few tasks.
//!
//! After a method that is not exact, `homing` sends moved tasks back to their old places where it can, and slides the
//! rest as near to them as it can.

mod eject;
mod evict;
mod homing;
mod policy;
mod proof;
mod readmit;
mod reorder;
mod sequences;
mod shift;
mod solve;

use std::sync::Arc;

pub(super) use eject::Ejector;
pub(super) use evict::{Evicting, Eviction};
pub(super) use homing::bring_home;
pub(super) use policy::Policy;
pub(super) use proof::Surroundings;
pub(super) use sequences::{Grown, grow};
pub(super) use solve::{Best, explain};

use super::request::Placement;
use super::room::{Move, Room};
use super::working::{TaskIndex, WorkingSchedule};
use crate::base::budget::{Budget, Exhausted};
use crate::ledger::View;
use crate::model::{Reservation, Slot, Task, links};
use crate::problem::{Problem, Terms};
use crate::query::slots;

/// What it costs to change a schedule in a draft.
pub(super) const EDIT_STEPS: u64 = 16;

/// A task that needs a place.
#[derive(Clone)]
pub(super) struct Pending {
    pub task: Arc<Task>,
    pub terms: Terms,
    /// Set if it was lifted, so that ending up elsewhere counts as a move.
    pub home: Option<Arc<Reservation>>,
    /// A record whose place it would rather be near, if it is not to go as its placement says.
    pub near: Option<Arc<Reservation>>,
    /// Whether it is known that it cannot go home, whatever else moves.
    pub is_forced: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Repair<'a> {
    pub problem: &'a Problem<'a>,
    /// The problem's view without the pending tasks, and perhaps without others.
    pub view: &'a dyn View,
    pub pending: &'a [Pending],
    pub placement: Placement,
    pub max_moves: Option<u32>,
}

/// Room for all the pending tasks. Its parts hold only all together.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    /// For the pending tasks that have no home, in their order.
    pub slots: Vec<Slot>,
    pub moves: Vec<Move>,
}

impl Layout {
    pub fn in_free_time(slot: Slot) -> Layout {
        Room::in_free_time(slot).into()
    }

    /// The lesser is the better: the number of moves, and then how far they go in all.
    fn disturbance(&self) -> (usize, i128) {
        let distances = self.moves.iter().map(|step| (step.to.interval.start - step.before.interval().start).0.abs());
        (self.moves.len(), distances.map(i128::from).sum())
    }
}

impl From<Room> for Layout {
    fn from(Room { slot, moves }: Room) -> Layout {
        Layout { slots: vec![slot], moves }
    }
}

impl Pending {
    pub fn new(task: Arc<Task>, terms: Terms) -> Pending {
        Pending { task, terms, home: None, near: None, is_forced: false }
    }

    /// A movable reservation that has lost its place. If its selectors have outgrown the limits it can go nowhere.
    pub fn lifted(problem: &Problem<'_>, held: &Arc<Reservation>) -> Option<Pending> {
        let task = held.task()?.clone();
        let terms = problem.terms(&task).unwrap_or_else(|_| Terms::nowhere());
        Some(Pending { task, terms, home: Some(held.clone()), near: Some(held.clone()), is_forced: false })
    }

    /// Whether its terms allow every place that it can end up in. A task may also stay where they no longer do.
    fn is_bound_by_terms(&self) -> bool {
        self.is_forced || self.home.as_ref().is_none_or(|home| self.terms.allow(&home.slot()))
    }
}

impl<'a> Repair<'a> {
    pub fn allows(&self, moves: usize) -> bool {
        self.max_moves.is_none_or(|most| moves <= most as usize)
    }

    /// How many of the lifted tasks must move, and how many there are.
    fn forced_and_lifted(&self) -> (usize, usize) {
        let count = |is_counted: fn(&Pending) -> bool| self.pending.iter().filter(|own| is_counted(own)).count();
        (count(|own| own.is_forced), count(|own| own.home.is_some()))
    }

    /// A working schedule whose first tasks are the pending ones, in their order and not yet placed.
    pub fn working(&self) -> WorkingSchedule<'a> {
        let mut working = WorkingSchedule::new(self.problem, self.view);
        for Pending { task, terms, home, near, .. } in self.pending {
            let index = working.add_lifted(task.clone(), terms.clone(), home.clone());
            working.prefer_near(index, near.clone());
        }
        working
    }

    /// The indexes of the pending tasks, each after those that it is linked to follow.
    pub fn in_order(&self) -> Vec<TaskIndex> {
        let tasks = Vec::from_iter(self.pending.iter().map(|pending| pending.task.clone()));
        links::in_order(&links::predecessors(&tasks), 0..tasks.len()).unwrap_or_else(|_| Vec::from_iter(0..tasks.len()))
    }

    /// What a working schedule comes to, once all the pending tasks are placed on it.
    pub fn layout(&self, working: &WorkingSchedule<'_>) -> Option<Layout> {
        let pending = &working.tasks()[..self.pending.len()];
        let slots = pending.iter().filter(|own| own.home.is_none()).map(|own| own.slot()).collect::<Option<_>>()?;
        Some(Layout { slots, moves: working.moves() })
    }

    /// Puts the pending tasks back home or into free time, one after another. Gives the first that finds neither.
    pub fn take_free_time(
        &self,
        working: &mut WorkingSchedule<'_>,
        budget: &mut Budget<'_>,
    ) -> Result<Option<TaskIndex>, Exhausted> {
        let mut order = self.in_order();
        // Where only some can stay, those with the least choice should.
        let mut lifted = Vec::from_iter(order.iter().copied().filter(|task| self.pending[*task].home.is_some()));
        lifted.sort_by(|a, b| working.tasks()[*a].flexibility.total_cmp(&working.tasks()[*b].flexibility));
        for task in lifted {
            budget.spend(EDIT_STEPS)?;
            working.send_home(task);
        }
        if self.placement == Placement::Latest {
            order.reverse();
        }
        for task in order {
            if working.tasks()[task].placed.is_some() {
                continue;
            }
            budget.spend(EDIT_STEPS)?;
            let slot = match self.placement {
                Placement::Balanced => slots::balanced(working.view(), &working.allowed(task), budget)?,
                placement => working.preferred_slot(task, placement.direction(), budget)?,
            };
            if !slot.is_some_and(|slot| working.place_at(task, slot)) {
                return Ok(Some(task));
            }
        }
        Ok(None)
    }
}

/// Finds out which of the lifted tasks cannot go home, not even if all that may move gave way.
pub(super) fn mark_forced(
    problem: &Problem<'_>,
    view: &dyn View,
    pending: &mut [Pending],
    budget: &mut Budget<'_>,
) -> Result<(), Exhausted> {
    let working = Repair { problem, view, pending, placement: Placement::Earliest, max_moves: None }.working();
    let mut forced = Vec::new();
    for (index, own) in pending.iter().enumerate() {
        if let Some(home) = &own.home
            && working.in_the_way(index, &home.slot(), &|_| Some(1), budget)?.is_none()
        {
            forced.push(index);
        }
    }
    drop(working);
    for index in forced {
        pending[index].is_forced = true;
    }
    Ok(())
}
