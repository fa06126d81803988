//! The movable tasks that some others could displace, directly or through a chain.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::{Explored, Mode, Pool, Problem, Terms};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Interval;
use crate::ledger::View;
use crate::model::{Reservation, ReservationId, ResourceName};

/// It grows breadth-first, and holds what it has found so far if a budget ends.
pub struct Neighbourhood<'a> {
    problem: &'a Problem<'a>,
    view: &'a dyn View,
    /// What a task costs for each of its claims when it is met, to pay for what the caller will do with it.
    steps_per_claim: u64,
    /// Nearest first.
    pub met: Vec<&'a Arc<Reservation>>,
    /// The first of `met`, with their terms. Every movable task within the reach of one of these has been met.
    pub expanded: Vec<(&'a Arc<Reservation>, Terms)>,
    seen: HashSet<&'a ReservationId>,
    explored: HashMap<&'a ResourceName, Explored>,
    /// Spares a task on a wide pool a look at each resource.
    explored_pools: HashMap<Pool, Explored>,
}

impl<'a> Neighbourhood<'a> {
    pub fn new(problem: &'a Problem<'a>, view: &'a dyn View, steps_per_claim: u64) -> Neighbourhood<'a> {
        Neighbourhood {
            problem,
            view,
            steps_per_claim,
            met: Vec::new(),
            expanded: Vec::new(),
            seen: HashSet::new(),
            explored: HashMap::new(),
            explored_pools: HashMap::new(),
        }
    }

    /// Meets the movable tasks within the reach of one task.
    pub fn meet(&mut self, terms: &Terms, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        for mode in terms.modes() {
            budget.spend(mode.starts().ranges().len() as u64)?;
            let reaches = self.fresh_reaches(mode);
            for resource in mode.pool.resources().iter().take_while(|_| !reaches.is_empty()) {
                self.meet_on(resource, &reaches, budget)?;
            }
        }
        Ok(())
    }

    /// Goes on from each task that has been met. Says whether it got to them all, so that no other task can matter.
    pub fn expand(&mut self, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        while let Some(&next) = self.met.get(self.expanded.len()) {
            let Some(terms) = self.problem.terms_of_movable(next, budget)? else { return Ok(false) };
            self.meet(&terms, budget)?;
            self.expanded.push((next, terms));
        }
        Ok(true)
    }

    fn fresh_reaches(&mut self, mode: &Mode) -> Vec<Interval> {
        if !mode.pool.is_wide() {
            return mode.reaches().collect();
        }
        let explored = self.explored_pools.entry(mode.pool.clone()).or_default();
        mode.reaches().flat_map(|reach| explored.add(reach)).collect()
    }

    fn meet_on(&mut self, name: &ResourceName, reaches: &[Interval], budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        budget.spend(reaches.len() as u64)?;
        let Some(schedule) = self.view.schedule(name) else { return Ok(()) };
        let explored = self.explored.entry(schedule.name()).or_default();
        let fresh = reaches.iter().flat_map(|reach| explored.add(*reach));
        for holder in fresh.flat_map(|part| schedule.holders().overlapping(part)) {
            budget.spend(1)?;
            if self.problem.is_movable(&holder.reservation) && self.seen.insert(&holder.reservation.id) {
                budget.spend(self.steps_per_claim * holder.reservation.claims.len() as u64)?;
                self.met.push(&holder.reservation);
            }
        }
        Ok(())
    }
}
