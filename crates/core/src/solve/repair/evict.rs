//! Makes room by evicting, where moving is not enough. It keeps as much as it can at the highest priority, then at the
//! next, and so on.
//!
//! It takes out some tasks that may go, places what must be placed, and lets the rest back in, the most important first.
//! It does that once with only the lifted tasks out, and once with all, and keeps the better.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

use super::policy::Policy;
use super::proof::Surroundings;
use super::readmit::{Readmission, Records};
use super::{Best, Layout, Repair};
use crate::base::budget::{Budget, Exhausted};
use crate::ledger::{Draft, Event};
use crate::model::{Reservation, ReservationId};
use crate::problem::EvictionCost;
use crate::solve::room::Move;

const NEIGHBOURHOOD_STEPS: u64 = 500_000;
const CLOSURE_STEPS: u64 = 1_000_000;
/// How many tasks are tried as the only victims, and the steps of each method then.
const TRIED_CLOSURES: usize = 64;
const SEARCH_STEPS: u64 = 50_000;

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
    /// The lesser is the better: the victims' priorities from the highest down, and then the moves.
    fn loss(&self) -> (Vec<i32>, usize) {
        let mut priorities = Vec::from_iter(self.victims.iter().map(|victim| victim.priority));
        priorities.sort_unstable_by_key(|priority| Reverse(*priority));
        (priorities, self.layout.moves.len())
    }

    /// The evictions, and then the moves.
    pub fn events(&self) -> Vec<Event> {
        let evictions = self.victims.iter().cloned().map(Event::evicted);
        evictions.chain(self.layout.moves.iter().map(Move::event)).collect()
    }
}

impl<'a> Repair<'a> {
    /// For pending tasks that have no room otherwise. Those that were lifted may be victims themselves.
    pub fn evict(self, policy: Policy, budget: &Budget<'_>) -> Result<Evicting, Exhausted> {
        let surroundings = Surroundings::of(self, &mut budget.at_most(NEIGHBOURHOOD_STEPS))?;
        let mut evictable = Evictable::default();
        // However many were lifted, each must be free to go.
        let lifted = self.pending.iter().filter_map(|own| own.home.as_ref());
        evictable.add(self, policy, lifted.collect(), &mut budget.without_step_limit())?;
        let only_lifted = evictable.gone.clone();
        let met = surroundings.neighbourhood.met.clone();
        let is_whole = budget.within(CLOSURE_STEPS, |budget| evictable.add(self, policy, met, budget))?.is_some();
        let has_bystanders = !only_lifted.is_empty() && only_lifted.len() < evictable.gone.len();
        let modest = if has_bystanders { Some(self.evict_among(only_lifted, budget)?) } else { None };
        match (self.evict_among(evictable.gone, budget)?, modest) {
            (Evicting::Room(wide), Some(Evicting::Room(modest))) if wide.loss() < modest.loss() => {
                Ok(Evicting::Room(wide))
            }
            (_, Some(room @ Evicting::Room(_))) | (room @ Evicting::Room(_), _) => Ok(room),
            (Evicting::Useless(mut best), _) => {
                // Tasks beyond the neighbourhood were left in, so only a proof that does without them stands.
                if !(surroundings.is_complete && is_whole) {
                    let must_stay = |held: &Reservation| !policy.may_take(held);
                    let proof = budget.within(CLOSURE_STEPS, |budget| surroundings.refute(self, must_stay, budget))?;
                    best.proof = proof.flatten();
                }
                Ok(Evicting::Useless(best))
            }
        }
    }

    fn evict_among(self, gone: Records, budget: &Budget<'_>) -> Result<Evicting, Exhausted> {
        let mut readmission = match self.solve_without(&gone, budget)? {
            Solved::Room(readmission) => readmission,
            Solved::NoRoom(best) => return Ok(Evicting::Useless(best)),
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
            closures
                .extend(budget.within(SEARCH_STEPS, |budget| self.closure(policy, held, |_| None, budget))?.flatten());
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
        known: impl Fn(&Reservation) -> Option<bool>,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Vec<Arc<Reservation>>>, Exhausted> {
        // New tasks and lifted ones are never pending together.
        let new = || self.pending.iter().take_while(|own| own.home.is_none()).map(|own| &own.task);
        let is_needed = |held: &Arc<Reservation>| {
            let is_joined = |name| new().any(|task| task.order.as_ref() == Some(name));
            self.problem.is_link_target(&held.id) || held.order().is_some_and(is_joined)
        };
        Ok(policy.closure(self.problem, held, known, budget)?.filter(|closure| !closure.iter().any(is_needed)))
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

/// The tasks that are known to be free to go, each with all that goes with it, and those that are known not to be.
#[derive(Default)]
struct Evictable {
    gone: Records,
    spared: HashSet<ReservationId>,
}

impl Evictable {
    fn add(
        &mut self,
        repair: Repair<'_>,
        policy: Policy,
        mut tasks: Vec<&Arc<Reservation>>,
        budget: &mut Budget<'_>,
    ) -> Result<(), Exhausted> {
        // Links lead forward in time, so each closure soon meets what is known.
        tasks.sort_by_key(|held| Reverse(held.interval().start));
        for held in tasks {
            if self.verdict(held).is_none() && held.task().is_some() {
                match repair.closure(policy, held, |other| self.verdict(other), budget)? {
                    Some(closure) => self.gone.extend(closure.into_iter().map(|own| (own.id.clone(), own))),
                    None => drop(self.spared.insert(held.id.clone())),
                }
            }
        }
        Ok(())
    }

    fn verdict(&self, held: &Reservation) -> Option<bool> {
        if self.spared.contains(&held.id) { Some(false) } else { self.gone.contains_key(&held.id).then_some(true) }
    }
}
