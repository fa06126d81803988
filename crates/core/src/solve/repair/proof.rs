//! What the movable tasks around the pending ones prove about them.

use super::{EDIT_STEPS, Repair};
use crate::base::budget::{Budget, Exhausted};
use crate::bound::chains;
use crate::bound::overload::Workload;
use crate::ledger::{Draft, View};
use crate::model::refusal::Overload;
use crate::model::{Reservation, ReservationId};
use crate::problem::Neighbourhood;

/// As much of the pending tasks' neighbourhood as a budget allowed.
pub(in crate::solve) struct Surroundings<'a> {
    pub neighbourhood: Neighbourhood<'a>,
    /// Whether it has every movable task that is in a pending one's way.
    covers_pending: bool,
    /// Whether no other task can matter.
    pub is_complete: bool,
}

/// That no rearrangement can help.
#[derive(Default)]
pub(in crate::solve) struct Proof {
    pub overload: Option<Overload>,
    /// Tasks that do not fit together even on their own, if it knows such a set.
    pub witness: Vec<ReservationId>,
}

impl<'a> Surroundings<'a> {
    pub fn of(repair: Repair<'a>, budget: &mut Budget<'_>) -> Result<Surroundings<'a>, Exhausted> {
        // Each task that it meets pays now for being lifted later.
        let mut neighbourhood = Neighbourhood::new(repair.problem, repair.view, EDIT_STEPS);
        let mut covers_pending = false;
        let is_complete = budget.within(u64::MAX, |budget| {
            for pending in repair.pending {
                neighbourhood.meet(&pending.terms, budget)?;
                if pending.terms.is_linked {
                    neighbourhood.meet_linked(&pending.task.id, &pending.task.after, budget)?;
                }
            }
            covers_pending = true;
            neighbourhood.expand(budget)
        })?;
        // A task that sits where its terms would not put it may also stay there, so they say nothing of it.
        neighbourhood.expanded.retain(|(held, terms)| terms.allow(&held.slot()));
        Ok(Surroundings { neighbourhood, covers_pending, is_complete: is_complete == Some(true) })
    }

    pub fn covers_pending(&self) -> bool {
        self.covers_pending
    }

    /// Looks for a proof that the new pending tasks, and those tasks that `must_stay`, do not fit together however they
    /// are arranged.
    pub fn refute(
        &self,
        repair: Repair<'_>,
        must_stay: impl Fn(&Reservation) -> bool,
        budget: &mut Budget<'_>,
    ) -> Result<Option<Proof>, Exhausted> {
        if !self.covers_pending {
            return Ok(None);
        }
        let cleared = Draft::without(repair.view, self.neighbourhood.met.iter().copied());
        let required =
            repair.pending.iter().filter(|own| own.is_bound_by_terms() && own.home.as_deref().is_none_or(&must_stay));
        let required = Vec::from_iter(required.map(|own| (&own.task, &own.terms)));
        let staying = self.neighbourhood.expanded.iter().filter(|(held, _)| must_stay(held));
        let staying = Vec::from_iter(staying.filter_map(|(held, terms)| Some((held.task()?, terms))));

        let linked =
            Vec::from_iter(required.iter().chain(staying.iter().filter(|(_, terms)| terms.is_linked)).copied());
        let ends = chains::earliest_ends(&cleared, &linked, budget)?;
        let walled_in = linked.iter().zip(ends).find(|(_, end)| end.is_none()).map(|((task, _), _)| task.id.clone());
        let counted = required.iter().chain(staying.iter().filter(|_| walled_in.is_none()));
        let workload = Workload::new(
            |name| Some(cleared.schedule(name)?.free()),
            counted.map(|(task, terms)| (&task.id, *terms)),
            budget,
        )?;
        let lone = required.first().map(|(task, _)| &task.id).filter(|_| required.len() == 1);
        let Some(mut overload) = workload.overload(lone, budget)? else {
            return Ok(walled_in.map(|id| Proof { overload: None, witness: vec![id] }));
        };
        // Tasks out of reach were left in place. That is sound, but the figure shown should not count them.
        overload.offered += held_by_movable(repair, &cleared, &overload, budget)?;
        Ok(Some(Proof { overload: Some(overload).filter(|own| own.required > own.offered), witness: Vec::new() }))
    }
}

/// The energy that movable tasks take of what an overload is about.
fn held_by_movable(
    repair: Repair<'_>,
    view: &dyn View,
    overload: &Overload,
    budget: &mut Budget<'_>,
) -> Result<i128, Exhausted> {
    let mut energy = 0;
    for schedule in overload.resources.iter().filter_map(|name| view.schedule(name)) {
        for holder in schedule.holders().overlapping(overload.interval) {
            budget.spend(1)?;
            if !repair.problem.is_movable(&holder.reservation) {
                continue;
            }
            for holding in holder.reservation.holdings_on(schedule.name()) {
                let inside = holding.interval.intersection(overload.interval).map_or(0, |over| over.length().0);
                energy += i128::from(inside) * i128::from(holding.units);
            }
        }
    }
    Ok(energy)
}
