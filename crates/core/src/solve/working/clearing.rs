//! Finds whom to lift so that a task can take a slot.

use std::cmp::Reverse;
use std::sync::Arc;

use super::{TaskIndex, WorkingSchedule};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span};
use crate::ledger::View;
use crate::model::{Holding, Reservation, Slot};

/// What lifting a task that may move would cost, by its index if it is known yet. `None` if it must stay.
pub(in crate::solve) type Weights<'w> = &'w dyn Fn(Option<TaskIndex>) -> Option<u64>;

/// Tasks that are in the way, and what lifting them costs.
#[derive(Clone, Default)]
pub(in crate::solve) struct InTheWay {
    pub holders: Vec<Arc<Reservation>>,
    pub cost: u64,
}

impl InTheWay {
    fn has(&self, held: &Reservation) -> bool {
        self.holders.iter().any(|own| own.id == held.id)
    }

    fn add(&mut self, held: &Arc<Reservation>, cost: u64) {
        if !self.has(held) {
            self.holders.push(held.clone());
            self.cost += cost;
        }
    }
}

impl WorkingSchedule<'_> {
    /// Adds the neighbours whose links forbid a task to work in an interval. False if one of them must stay.
    pub fn clear_links(&self, task: TaskIndex, work: Interval, weights: Weights<'_>, found: &mut InTheWay) -> bool {
        for neighbour in self.neighbours(task).iter().filter(|neighbour| !neighbour.leaves.contains(work)) {
            let known = self.find(neighbour.id).and_then(|other| self.tasks[other].placed.clone());
            let held = known.or_else(|| self.base.reservation(neighbour.id));
            let Some((cost, held)) = held.and_then(|held| Some((self.weight(&held, weights)?, held))) else {
                return false;
            };
            found.add(&held, cost);
        }
        true
    }

    /// Adds the cheapest holders that leave room for a holding, instant by instant. False if that cannot be done.
    pub fn clear_holding(
        &self,
        wanted: Holding<'_>,
        weights: Weights<'_>,
        found: &mut InTheWay,
        budget: &mut Budget<'_>,
    ) -> Result<bool, Exhausted> {
        let Some(schedule) = self.draft.schedule(wanted.resource) else { return Ok(false) };
        let mut rest = wanted.interval;
        budget.spend(1)?;
        while let Some(short_at) = schedule.free().first_shortage(rest, wanted.units) {
            rest.start = short_at;
            let Some((level_stretch, level)) = schedule.free().levels(rest).next() else { break };
            let tick = Interval::starting(short_at, Span::TICK);
            let mut liftable = Vec::new();
            for holder in schedule.holders().overlapping(tick) {
                budget.spend(3)?;
                let held = &holder.reservation;
                let cost = if found.has(held) { Some(0) } else { self.weight(held, weights) };
                let covering = held.holdings_on(wanted.resource).filter(|own| own.interval.overlaps(tick));
                liftable.extend(covering.filter_map(|holding| Some((cost?, holding, held))));
            }
            liftable.sort_by_key(|(cost, holding, _)| (*cost, Reverse(holding.units), Reverse(holding.interval.end)));
            let mut missing = wanted.units - level;
            let mut cleared_until = level_stretch.end;
            for (cost, holding, held) in liftable {
                if missing > 0 {
                    found.add(held, cost);
                    missing -= holding.units;
                    cleared_until = cleared_until.min(holding.interval.end);
                }
            }
            if missing > 0 {
                return Ok(false);
            }
            rest.start = cleared_until;
        }
        Ok(true)
    }

    /// All that keeps a task from a slot, if it can be lifted.
    pub fn in_the_way(
        &self,
        task: TaskIndex,
        slot: &Slot,
        weights: Weights<'_>,
        budget: &mut Budget<'_>,
    ) -> Result<Option<InTheWay>, Exhausted> {
        let mut found = InTheWay::default();
        if !self.clear_links(task, slot.interval, weights, &mut found) {
            return Ok(None);
        }
        for holding in slot.holdings() {
            if !self.clear_holding(holding, weights, &mut found, budget)? {
                return Ok(None);
            }
        }
        Ok(Some(found))
    }

    fn weight(&self, held: &Reservation, weights: Weights<'_>) -> Option<u64> {
        self.may_move(held).then(|| weights(self.find(&held.id))).flatten()
    }
}
