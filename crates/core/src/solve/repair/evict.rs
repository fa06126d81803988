//! Makes room by evicting, where moving is not enough. It keeps as much as it can at the highest priority, then at the
//! next, and so on.
//!
//! It takes out all that may go, places what must be placed, and lets the rest back in, the most important first.

use std::collections::HashSet;
use std::sync::Arc;

use super::proof::Surroundings;
use super::readmit::{Readmission, Records};
use super::{Best, Layout, Repair};
use crate::base::budget::{Budget, Exhausted};
use crate::ledger::{Draft, Event};
use crate::model::Reservation;
use crate::problem::{EvictionCost, Problem};
use crate::solve::room::Move;

const NEIGHBOURHOOD_STEPS: u64 = 500_000;
const CLOSURE_STEPS: u64 = 1_000_000;
/// How many tasks are tried as the only victims, and the steps of each method then.
const TRIED_CLOSURES: usize = 64;
const SEARCH_STEPS: u64 = 50_000;

/// Which movable tasks may go.
#[derive(Clone, Copy)]
pub(in crate::solve) struct Policy {
    /// Only those of lower priority than this.
    pub below: Option<i32>,
    /// Whether an order with a step that cannot move loses its other steps. If not, it is left alone.
    pub splits_orders: bool,
}

pub(in crate::solve) struct Eviction {
    pub layout: Layout,
    pub victims: Vec<Arc<Reservation>>,
}

pub(in crate::solve) enum Evicting {
    Room(Eviction),
    /// What is known with all that may go gone.
    Useless(Best),
}

enum Solved<'a> {
    Room(Readmission<'a>),
    NoRoom(Best),
}

impl Eviction {
    /// The evictions, and then the moves.
    pub fn events(&self) -> Vec<Event> {
        let evictions = self.victims.iter().cloned().map(Event::evicted);
        evictions.chain(self.layout.moves.iter().map(Move::event)).collect()
    }
}

impl Policy {
    /// The movable tasks that go if one reservation does: its order's, and those after them, with their orders in turn.
    /// `None` if any of that may not go.
    pub fn closure(
        self,
        problem: &Problem<'_>,
        first: &Arc<Reservation>,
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
                if problem.is_movable(&other) && seen.insert(other.id.clone()) {
                    closure.push(other);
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

impl<'a> Repair<'a> {
    /// For pending tasks that have no room otherwise. Those that were lifted may be victims themselves.
    pub fn evict(self, policy: Policy, budget: &Budget<'_>) -> Result<Evicting, Exhausted> {
        let surroundings = Surroundings::of(self, &mut budget.at_most(NEIGHBOURHOOD_STEPS))?;
        let (gone, is_whole) = self.evictable(policy, &surroundings, budget)?;
        let mut readmission = match self.solve_without(&gone, budget)? {
            Solved::Room(readmission) => readmission,
            Solved::NoRoom(mut best) => {
                // Tasks beyond the neighbourhood were left in, so only a proof that does without them stands.
                if !(surroundings.is_complete && is_whole) {
                    let must_stay = |held: &Reservation| !policy.may_take(held);
                    let proof = budget.within(CLOSURE_STEPS, |budget| surroundings.refute(self, must_stay, budget))?;
                    best.proof = proof.flatten();
                }
                return Ok(Evicting::Useless(best));
            }
        };
        let victims = readmission.admit_all(gone, budget)?;
        let mut layout = readmission.layout();
        // Those that came back were moved for the sake of some that did not.
        if !layout.moves.is_empty()
            && let Solved::Room(afresh) = self.solve_without(&victims, &budget.at_most(SEARCH_STEPS))?
            && afresh.moves().len() < layout.moves.len()
        {
            layout = afresh.layout();
        }
        Ok(Evicting::Room(Eviction { layout, victims: victims.into_values().collect() }))
    }

    /// Tries each task's closure alone, the cheapest first, as long as `is_better` holds of it.
    pub fn evict_one_closure(
        self,
        policy: Policy,
        is_better: impl Fn(&[Arc<Reservation>]) -> bool,
        budget: &Budget<'_>,
    ) -> Result<Option<Eviction>, Exhausted> {
        let surroundings = Surroundings::of(self, &mut budget.at_most(NEIGHBOURHOOD_STEPS))?;
        let mut closures = Vec::new();
        for held in surroundings.neighbourhood.met.iter().take(TRIED_CLOSURES) {
            closures.extend(budget.within(SEARCH_STEPS, |budget| self.closure(policy, held, budget))?.flatten());
        }
        closures.sort_by_cached_key(|victims| EvictionCost::of(victims));
        for victims in closures.into_iter().take_while(|victims| is_better(victims)) {
            let gone = victims.iter().map(|held| (held.id.clone(), held.clone())).collect();
            if let Solved::Room(readmission) = self.solve_without(&gone, &budget.at_most(SEARCH_STEPS))? {
                return Ok(Some(Eviction { layout: readmission.layout(), victims }));
            }
        }
        Ok(None)
    }

    /// A closure that takes nothing which the new tasks are after, or whose order they join.
    fn closure(
        self,
        policy: Policy,
        held: &Arc<Reservation>,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Vec<Arc<Reservation>>>, Exhausted> {
        // New tasks and lifted ones are never pending together.
        let new = || self.pending.iter().take_while(|own| own.home.is_none()).map(|own| &own.task);
        let is_needed = |held: &Arc<Reservation>| {
            let is_joined = |name| new().any(|task| task.order.as_ref() == Some(name));
            self.problem.is_link_target(&held.id) || held.order().is_some_and(is_joined)
        };
        Ok(policy.closure(self.problem, held, budget)?.filter(|closure| !closure.iter().any(is_needed)))
    }

    /// All that may go and could matter, and whether the budget reached to find it all.
    fn evictable(
        self,
        policy: Policy,
        surroundings: &Surroundings<'_>,
        budget: &Budget<'_>,
    ) -> Result<(Records, bool), Exhausted> {
        let mut gone = Records::new();
        let mut add = |held: &Arc<Reservation>, budget: &mut Budget<'_>| {
            if !gone.contains_key(&held.id) && held.task().is_some() {
                gone.extend(self.closure(policy, held, budget)?.into_iter().flatten().map(|own| (own.id.clone(), own)));
            }
            Ok(())
        };
        // However many were lifted, each must be free to go.
        for home in self.pending.iter().filter_map(|own| own.home.as_ref()) {
            add(home, &mut budget.without_step_limit())?;
        }
        let mut met = surroundings.neighbourhood.met.iter();
        let is_whole = budget.within(CLOSURE_STEPS, |budget| met.try_for_each(|held| add(held, budget)))?.is_some();
        Ok((gone, is_whole))
    }

    /// The schedule with those reservations gone and the other pending tasks placed, or what is known instead.
    fn solve_without(self, gone: &Records, budget: &Budget<'_>) -> Result<Solved<'a>, Exhausted> {
        let draft = Draft::without(self.view, gone.values().filter(|held| self.view.reservation(&held.id).is_some()));
        let pending = Vec::from_iter(self.pending.iter().filter(|own| !gone.contains_key(&own.task.id)).cloned());
        let rest = Repair { view: &draft, pending: &pending, ..self };
        let mut best = rest.solve(budget)?;
        let Some(layout) = best.room(rest).cloned() else {
            best.seek_overload_once(rest, budget)?;
            return Ok(Solved::NoRoom(best));
        };
        let mut readmission = Readmission::new(self, draft);
        readmission.carry_out(&pending, layout);
        Ok(Solved::Room(readmission))
    }
}
