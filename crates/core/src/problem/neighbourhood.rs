//! The movable tasks that some others could displace, directly or through a chain of tasks and links.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::{Explored, Mode, Pool, Problem, Terms};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Interval;
use crate::ledger::View;
use crate::model::{Link, Reservation, ReservationId, ResourceName};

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

    /// Meets the movable tasks that one is linked to, either way.
    pub fn meet_linked(
        &mut self,
        id: &ReservationId,
        after: &[Link],
        budget: &mut Budget<'_>,
    ) -> Result<(), Exhausted> {
        let earlier = after.iter().filter_map(|link| self.view.reservation(&link.id));
        for linked in Vec::from_iter(earlier.chain(self.view.successors(id))) {
            // The schedule's copy lives as long as the view.
            let holders = self.view.schedule(&linked.claims()[0].resource).map(|schedule| schedule.holders());
            let mut holders = holders.into_iter().flat_map(|holders| holders.overlapping(linked.interval()));
            if let Some(holder) = holders.find(|holder| holder.reservation.id == linked.id) {
                self.meet_one(&holder.reservation, budget)?;
            }
        }
        Ok(())
    }

    fn meet_one(&mut self, held: &'a Arc<Reservation>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        budget.spend(1)?;
        if self.problem.is_movable(held) && self.seen.insert(&held.id) {
            budget.spend(self.steps_per_claim * held.claims().len() as u64)?;
            self.met.push(held);
        }
        Ok(())
    }

    /// Goes on from each task that has been met. Says whether it got to them all, so that no other task can matter.
    pub fn expand(&mut self, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        while let Some(&next) = self.met.get(self.expanded.len()) {
            let Some(terms) = self.problem.terms_of_movable(next, budget)? else { return Ok(false) };
            self.meet(&terms, budget)?;
            if terms.is_linked {
                self.meet_linked(&next.id, next.after(), budget)?;
            }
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
        let fresh = Vec::from_iter(reaches.iter().flat_map(|reach| explored.add(*reach)));
        for holder in fresh.into_iter().flat_map(|part| schedule.holders().overlapping(part)) {
            self.meet_one(&holder.reservation, budget)?;
        }
        Ok(())
    }
}
