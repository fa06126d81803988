//! Lets evicted tasks back into a schedule, the most important first.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::{EDIT_STEPS, Layout, Pending, Repair};
use crate::base::budget::{Budget, Exhausted};
use crate::ledger::{Draft, Event, View};
use crate::model::fingerprint::Fingerprint;
use crate::model::{OrderName, Reservation, ReservationId};
use crate::solve::room::Move;

/// How many of those that are let back in may have room made for them, and the steps of each method then.
const SEARCHES: usize = 2048;
/// A search that gives up has used all its steps, and so counts for this many.
const SEARCHES_PER_GIVING_UP: usize = 32;
const SEARCH_STEPS: u64 = 50_000;

pub type Records = BTreeMap<ReservationId, Arc<Reservation>>;

pub struct Readmission<'a> {
    repair: Repair<'a>,
    draft: Draft<'a>,
    /// Where each task was that may have moved.
    homes: Records,
    searches_left: usize,
}

impl<'a> Readmission<'a> {
    pub fn new(repair: Repair<'a>, draft: Draft<'a>) -> Readmission<'a> {
        Readmission { repair, draft, homes: Records::new(), searches_left: SEARCHES }
    }

    /// Returns those that found no place.
    pub fn admit_all(&mut self, mut gone: Records, budget: &Budget<'_>) -> Result<Records, Exhausted> {
        let mut orders = BTreeMap::<OrderName, Vec<Arc<Reservation>>>::new();
        for held in gone.values() {
            if let Some(name) = held.order() {
                orders.entry(name.clone()).or_default().push(held.clone());
            }
        }
        let view = self.repair.problem.view;
        let importance = BTreeMap::from_iter(
            orders.keys().map(|name| (name, view.order(name).iter().map(|step| step.priority).max())),
        );
        // Among equals, one that was never in the way is spared before one that has lost its place.
        let mut queue = Vec::from_iter(gone.values().cloned());
        queue.sort_by_cached_key(|held| {
            let priority = held.order().and_then(|name| importance[name]).unwrap_or(held.priority);
            (Reverse(priority), !self.is_free(held), held.version, held.interval().start)
        });
        let mut refused = HashSet::new();
        for first in queue {
            if !gone.contains_key(&first.id) || refused.contains(&first.id) {
                continue;
            }
            let group = group_of(&first, &gone, &orders, &refused);
            if group.as_ref().map_or(Ok(false), |group| self.admit(group, budget))? {
                for held in group.iter().flatten() {
                    gone.remove(&held.id);
                }
            } else {
                let steps = first.order().map(|name| &orders[name]).into_iter().flatten();
                refused.extend(steps.chain([&first]).map(|held| held.id.clone()));
            }
        }
        Ok(gone)
    }

    pub fn moves(&self) -> Vec<Move> {
        let now =
            |before: &Arc<Reservation>| self.draft.reservation(&before.id).filter(|now| !now.has_same_place(before));
        self.homes
            .values()
            .filter_map(|before| Some(Move { before: before.clone(), to: now(before)?.slot() }))
            .collect()
    }

    pub fn layout(&self) -> Layout {
        let new = self.repair.pending.iter().filter(|own| own.home.is_none());
        let slots = new.filter_map(|own| Some(self.draft.reservation(&own.task.id)?.slot()));
        Layout { slots: slots.collect(), moves: self.moves() }
    }

    /// Applies the room that was found for some pending tasks.
    pub fn carry_out(&mut self, pending: &[Pending], layout: Layout) {
        let mut slots = layout.slots.into_iter();
        for Pending { task, home, .. } in pending {
            let new = || Some(Arc::new(Reservation::of_task(task.clone(), slots.next()?, Fingerprint(0))));
            if let Some(record) = home.clone().or_else(new) {
                self.draft.apply(&Event::Booked(record));
            }
        }
        for step in layout.moves {
            self.draft.apply(&step.event());
            let is_new = self.repair.pending.iter().any(|own| own.home.is_none() && own.task.id == step.before.id);
            if !is_new {
                self.homes.entry(step.before.id.clone()).or_insert(step.before);
            }
        }
    }

    fn is_free(&self, held: &Reservation) -> bool {
        held.holdings().all(|holding| {
            self.draft.schedule(holding.resource).is_some_and(|own| own.free().is_free(holding.interval, holding.units))
        })
    }

    fn admit(&mut self, group: &[Arc<Reservation>], budget: &Budget<'_>) -> Result<bool, Exhausted> {
        budget.without_step_limit().spend(EDIT_STEPS * group.len() as u64)?;
        let pending = Vec::from_iter(group.iter().filter_map(|held| Pending::lifted(self.repair.problem, held)));
        let max_moves = self.repair.max_moves.map(|most| most.saturating_sub(self.homes.len() as u32));
        let repair = Repair { view: &self.draft, pending: &pending, max_moves, ..self.repair };
        let mut working = repair.working();
        let is_placed = budget.within(SEARCH_STEPS + EDIT_STEPS * 8 * group.len() as u64, |budget| {
            repair.take_free_time(&mut working, budget)
        })? == Some(None);
        let mut layout = is_placed.then(|| repair.layout(&working)).flatten();
        if layout.is_none() && self.searches_left > 0 {
            let mut marked = pending.clone();
            super::mark_forced(repair.problem, repair.view, &mut marked, &mut budget.without_step_limit())?;
            let marked = Repair { pending: &marked, ..repair };
            let best = marked.solve(&budget.at_most(SEARCH_STEPS))?;
            let has_given_up = best.layout.is_none() && !best.is_settled(marked);
            self.searches_left =
                self.searches_left.saturating_sub(if has_given_up { SEARCHES_PER_GIVING_UP } else { 1 });
            layout = best.layout;
        }
        let Some(layout) = layout.filter(|layout| repair.allows(layout.moves.len())) else { return Ok(false) };
        drop(working);
        self.carry_out(&pending, layout);
        Ok(true)
    }
}

/// What must come back with one task: its order, and all that is gone and that any of it is after. `None` if some of
/// that has been refused already.
fn group_of(
    first: &Arc<Reservation>,
    gone: &Records,
    orders: &BTreeMap<OrderName, Vec<Arc<Reservation>>>,
    refused: &HashSet<ReservationId>,
) -> Option<Vec<Arc<Reservation>>> {
    let mut group = vec![first.clone()];
    let mut seen = HashSet::from([first.id.clone()]);
    let mut seen_orders = HashSet::new();
    let mut next = 0;
    while let Some(held) = group.get(next).cloned() {
        next += 1;
        let steps = held.order().filter(|name| seen_orders.insert((*name).clone())).and_then(|name| orders.get(name));
        for other in steps.into_iter().flatten().chain(held.after().iter().filter_map(|link| gone.get(&link.id))) {
            if refused.contains(&other.id) {
                return None;
            }
            if seen.insert(other.id.clone()) {
                group.push(other.clone());
            }
        }
    }
    Some(group)
}
