//! What the movable tasks around a new one prove about it.

use super::insertion::Insertion;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Direction;
use crate::bound::overload::Workload;
use crate::ledger::{Draft, View};
use crate::model::Reservation;
use crate::model::refusal::Overload;
use crate::problem::Neighbourhood;
use crate::query::slots;

/// As much of a new task's neighbourhood as a budget allowed.
pub struct Surroundings<'a> {
    pub neighbourhood: Neighbourhood<'a>,
    /// Whether it has every movable task that is in the new one's way.
    covers_new_task: bool,
    /// Whether no other task can matter.
    pub is_complete: bool,
}

/// That no rearrangement can help.
pub struct Proof {
    pub overload: Option<Overload>,
}

impl<'a> Surroundings<'a> {
    pub fn of(insertion: Insertion<'a>, budget: &mut Budget<'_>) -> Result<Surroundings<'a>, Exhausted> {
        let mut neighbourhood = insertion.neighbourhood();
        let mut covers_new_task = false;
        let is_complete = budget.within(u64::MAX, |budget| {
            neighbourhood.meet(insertion.terms, budget)?;
            covers_new_task = true;
            neighbourhood.expand(budget)
        })?;
        // A task that sits where its terms would not put it may also stay there, so they say nothing of it.
        neighbourhood.expanded.retain(|(held, terms)| terms.allow(&held.slot()));
        Ok(Surroundings { neighbourhood, covers_new_task, is_complete: is_complete == Some(true) })
    }

    /// Looks for a proof that the new task cannot join those that `must_stay`, however they are arranged.
    pub fn refute(
        &self,
        insertion: Insertion<'_>,
        must_stay: impl Fn(&Reservation) -> bool,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Proof>, Exhausted> {
        if !self.covers_new_task {
            return Ok(None);
        }
        let Insertion { view, task, terms, .. } = insertion;
        let cleared = Draft::without(view, self.neighbourhood.met.iter().copied());
        let is_walled_in = slots::first(&cleared, terms, Direction::Forward, budget)?.is_none();
        let staying = self.neighbourhood.expanded.iter().filter(|(held, _)| !is_walled_in && must_stay(held));
        let tasks = [(&task.id, terms)].into_iter().chain(staying.map(|(held, terms)| (&held.id, terms)));
        let workload = Workload::new(|name| Some(cleared.schedule(name)?.free()), tasks, budget)?;
        let Some(mut overload) = workload.overload(Some(&task.id), budget)? else {
            return Ok(is_walled_in.then_some(Proof { overload: None }));
        };
        // Tasks out of reach were left in place. That is sound, but the figure shown should not count them.
        overload.offered += held_by_movable(insertion, &cleared, &overload, budget)?;
        Ok(Some(Proof { overload: Some(overload).filter(|overload| overload.required > overload.offered) }))
    }
}

/// The energy that movable tasks take of what an overload is about.
fn held_by_movable(
    insertion: Insertion<'_>,
    view: &dyn View,
    overload: &Overload,
    budget: &mut Budget<'_>,
) -> Result<i128, Exhausted> {
    let mut energy = 0;
    for schedule in overload.resources.iter().filter_map(|name| view.schedule(name)) {
        for holder in schedule.holders().overlapping(overload.interval) {
            budget.spend(1)?;
            if !insertion.is_movable(&holder.reservation) {
                continue;
            }
            for claim in holder.reservation.claims_on(schedule.name()) {
                let inside = claim.interval.intersection(overload.interval).map_or(0, |over| over.length().0);
                energy += i128::from(inside) * i128::from(claim.units.get());
            }
        }
    }
    Ok(energy)
}
