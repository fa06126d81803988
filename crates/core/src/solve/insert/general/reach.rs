//! The movable tasks that a new one could displace, directly or through others, and what they prove about it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::explored::Explored;
use super::search::{EDIT_STEPS, Search, choices, unless_stopped};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Direction;
use crate::bound::overload::Workload;
use crate::ledger::View;
use crate::model::refusal::Overload;
use crate::model::{Reservation, ReservationId, ResourceName};
use crate::query::slots::{self, Terms};

#[derive(Default)]
pub struct Reach<'a> {
    /// Nearest first.
    pub met: Vec<&'a Arc<Reservation>>,
    /// Whether `met` has every movable task that is in the new one's way.
    covers_new_task: bool,
    /// Those of whom the same is true, and who must keep to their terms.
    pub covered: Vec<(&'a Arc<Reservation>, Terms)>,
    /// Whether no other task can matter.
    pub is_complete: bool,
    seen: HashSet<&'a ReservationId>,
    explored: HashMap<&'a ResourceName, Explored>,
}

impl<'a> Reach<'a> {
    /// As much of it as the budget allows.
    pub fn of(search: Search<'a>, budget: &mut Budget<'_>) -> Result<Reach<'a>, Exhausted> {
        let mut reach = Reach::default();
        unless_stopped(reach.gather(search, budget))?;
        Ok(reach)
    }

    fn gather(&mut self, search: Search<'a>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        self.meet(search, search.terms, budget)?;
        self.covers_new_task = true;
        let mut next = 0;
        while let Some(&reservation) = self.met.get(next) {
            let Some(terms) = search.terms_of(reservation, budget)? else { return Ok(()) };
            self.meet(search, &terms, budget)?;
            if is_within(reservation, &terms) {
                self.covered.push((reservation, terms));
            }
            next += 1;
        }
        self.is_complete = true;
        Ok(())
    }

    fn meet(&mut self, search: Search<'a>, terms: &Terms, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        for (_, choice) in choices(terms) {
            let Some(schedule) = search.view.schedule(&choice.resource) else { continue };
            budget.spend(choice.starts.ranges().len() as u64)?;
            let explored = self.explored.entry(schedule.name()).or_default();
            let fresh = choice.reaches(terms.duration).flat_map(|reach| explored.add(reach));
            for holder in fresh.flat_map(|part| schedule.holders().overlapping(part)) {
                budget.spend(1)?;
                if search.is_movable(&holder.reservation) && self.seen.insert(&holder.reservation.id) {
                    // It pays now for being lifted later.
                    budget.spend(EDIT_STEPS * holder.reservation.claims.len() as u64)?;
                    self.met.push(&holder.reservation);
                }
            }
        }
        Ok(())
    }

    /// Looks for a proof that the new task cannot join those that `must_stay`, however they are arranged.
    pub fn refute(
        &self,
        search: Search<'_>,
        must_stay: impl Fn(&Reservation) -> bool,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Proof>, Exhausted> {
        if !self.covers_new_task {
            return Ok(None);
        }
        let cleared = search.without(self.met.iter().copied());
        let is_walled_in = slots::first(&cleared, search.terms, Direction::Forward, budget)?.is_none();
        let staying = self.covered.iter().filter(|(held, _)| !is_walled_in && must_stay(held));
        let tasks = [(&search.task.id, search.terms)].into_iter().chain(staying.map(|(held, terms)| (&held.id, terms)));
        let workload = Workload::new(|name| Some(cleared.schedule(name)?.free()), tasks, budget)?;
        let Some(mut overload) = workload.overload(Some(&search.task.id), budget)? else {
            return Ok(is_walled_in.then_some(Proof { overload: None }));
        };
        // Tasks out of reach were left in place. That is sound, but the figure shown should not count them.
        for schedule in overload.resources.iter().filter_map(|name| cleared.schedule(name)) {
            for holder in schedule.holders().overlapping(overload.interval) {
                budget.spend(1)?;
                let claims =
                    holder.reservation.claims_on(schedule.name()).filter(|_| search.is_movable(&holder.reservation));
                let held =
                    claims.filter_map(|claim| Some((claim.interval.intersection(overload.interval)?, claim.units)));
                overload.offered +=
                    held.map(|(over, units)| i128::from(over.length().0) * i128::from(units.get())).sum::<i128>();
            }
        }
        Ok(Some(Proof { overload: Some(overload).filter(|overload| overload.required > overload.offered) }))
    }
}

/// That no rearrangement can help.
pub struct Proof {
    pub overload: Option<Overload>,
}

/// A task may also stay where it is, on a resource that its selector has since ceased to match.
fn is_within(reservation: &Reservation, terms: &Terms) -> bool {
    let needs = terms.needs.iter().flat_map(|need| std::iter::repeat_n(need, need.count));
    needs
        .zip(&reservation.claims)
        .all(|(need, claim)| need.choices.iter().any(|choice| choice.resource == claim.resource))
}
