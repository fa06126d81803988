//! Looks for one task whose move makes room, whatever the lengths, units and needs.

use super::insertion::{Attempt, Insertion};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Time};
use crate::ledger::View;
use crate::model::{Reservation, Slot};
use crate::problem::{Candidate, Terms, Variant};
use crate::query::slots::{self, Vacancies};
use crate::solve::repair::EDIT_STEPS;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// For a task that has no free slot. `Impossible` means that one move is not enough.
pub fn single_move(insertion: Insertion<'_>, budget: &mut Budget<'_>) -> Result<Attempt, Exhausted> {
    let (working, new) = insertion.working();
    let mut trial = Trial { working, new, vacancies: Vacancies::default() };
    let mut is_exact = insertion.terms.claim_count() == 1 && insertion.terms.independent().is_some();
    for Candidate { resource, mode } in insertion.terms.candidates() {
        let Some(schedule) = insertion.view.schedule(resource) else { continue };
        budget.spend(mode.starts().ranges().len() as u64)?;
        for holder in mode.reaches().flat_map(|reach| schedule.holders().overlapping(reach)) {
            let held = &holder.reservation;
            budget.spend(1)?;
            if trial.working.find(&held.id).is_some() {
                continue;
            }
            let Some(other) = trial.working.adopt(held, budget)? else { continue };
            is_exact &= trial.working.tasks()[other].terms.independent().is_some();
            let mark = trial.working.mark();
            if trial.by_moving(other, held, budget)? {
                return Ok(trial.working.room_for(new).map_or(Attempt::Undecided, Attempt::Room));
            }
            trial.working.undo(mark);
        }
    }
    Ok(if is_exact { Attempt::Impossible } else { Attempt::Undecided })
}

struct Trial<'a> {
    working: WorkingSchedule<'a>,
    new: TaskIndex,
    /// Of the schedule as it was.
    vacancies: Vacancies,
}

impl Trial<'_> {
    /// If both fit at all, they still do once the new task has slid as far as it can away from the other or, where
    /// they run side by side, as early as it can. So only its tight starts need trying.
    fn by_moving(&mut self, other: TaskIndex, home: &Reservation, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        budget.spend(EDIT_STEPS * home.claims().len() as u64)?;
        self.working.lift(other);
        let allowed = self.working.allowed(self.new);
        let terms =
            if allowed.claim_count() == 1 { allowed.confined_to(home.claims()) } else { Terms::clone(&allowed) };
        if slots::first(self.working.view(), &terms, Direction::Forward, budget)?.is_none() {
            return Ok(false);
        }
        // A task that had no free slot before can at best stay on the resource that it has given up.
        let theirs = &self.working.tasks()[other].terms;
        let must_stay = theirs.claim_count() == 1 && !self.vacancies.may_fit(self.working.base(), theirs, budget)?;
        for start in starts_to_try(self.working.view(), &terms, home.extent(), budget)? {
            for variant in &terms.variants {
                let mut slots = SlotsAt::new(self.working.view(), variant, start, budget)?;
                while let Some(slot) = slots.next(budget)? {
                    budget.spend(EDIT_STEPS * slot.claims.len() as u64)?;
                    let mark = self.working.mark();
                    if self.working.place_at(self.new, slot) && self.place_near(other, home, must_stay, budget)? {
                        return Ok(true);
                    }
                    self.working.undo(mark);
                }
            }
        }
        Ok(false)
    }

    fn place_near(
        &mut self,
        task: TaskIndex,
        home: &Reservation,
        must_stay: bool,
        budget: &mut Budget<'_>,
    ) -> Result<bool, Exhausted> {
        let mut terms = self.working.allowed(task);
        if must_stay {
            terms = terms.confined_to(home.claims()).into();
        }
        let slot = slots::nearest(self.working.view(), &terms, home.interval().start, budget)?;
        Ok(slot.is_some_and(|slot| self.working.place_at(task, slot)))
    }
}

/// The tight starts at which the task may use some of the time that was freed, in order.
fn starts_to_try(
    view: &dyn View,
    terms: &Terms,
    freed: Interval,
    budget: &mut Budget<'_>,
) -> Result<Vec<Time>, Exhausted> {
    let zones = terms.modes().map(|mode| Interval::new(mode.start_before(freed.start), mode.start_after(freed.end)));
    let Some(zone) = zones.reduce(Interval::hull) else { return Ok(Vec::new()) };
    let mut starts = Vec::new();
    for Candidate { resource, mode } in terms.candidates() {
        let Some(schedule) = view.schedule(resource) else { continue };
        let edges: Vec<_> = schedule.free().levels(mode.reach(zone)).map(|(over, _)| over.start).collect();
        budget.spend(edges.len() as u64)?;
        starts.extend(mode.tight_starts(zone, edges.into_iter()));
    }
    starts.sort_unstable();
    starts.dedup();
    Ok(starts)
}

/// Every free slot with one start, by backtracking over the candidates.
struct SlotsAt<'a> {
    start: Time,
    /// For each need, the candidates that fit.
    ready: Vec<Vec<Candidate<'a>>>,
    /// The need of each claim.
    needs: Vec<usize>,
    /// For each claim so far, a position in its need's `ready`.
    picks: Vec<usize>,
    /// The position to try for the next claim.
    next: usize,
}

impl<'a> SlotsAt<'a> {
    fn new(view: &dyn View, variant: &'a Variant, start: Time, budget: &mut Budget<'_>) -> Result<Self, Exhausted> {
        let fits = |candidate: &Candidate<'_>| {
            view.schedule(candidate.resource).is_some_and(|own| candidate.mode.fits(own.free(), start))
        };
        let mut slots = SlotsAt { start, ready: Vec::new(), needs: Vec::new(), picks: Vec::new(), next: 0 };
        for (index, need) in variant.needs.iter().enumerate() {
            budget.spend(need.candidate_count() as u64)?;
            slots.ready.push(need.candidates().filter(fits).collect());
            slots.needs.extend(std::iter::repeat_n(index, need.count));
            if slots.ready[index].len() < need.count {
                // Without a candidate for the first claim, there is nothing to go through.
                slots.ready[0].clear();
                break;
            }
        }
        Ok(slots)
    }

    fn picked(&self) -> impl Iterator<Item = Candidate<'a>> + '_ {
        self.needs.iter().zip(&self.picks).map(|(need, position)| self.ready[*need][*position])
    }

    fn next(&mut self, budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
        loop {
            budget.spend(1 + self.picks.len() as u64 / 16)?;
            let need = self.needs.get(self.picks.len()).copied();
            match need.and_then(|need| self.ready[need].get(self.next)) {
                Some(pick) if self.picked().any(|earlier| earlier.resource == pick.resource) => self.next += 1,
                Some(_) => {
                    self.picks.push(self.next);
                    // The claims of one need come in ascending order, so that no set is tried twice.
                    let following = self.needs.get(self.picks.len()).copied();
                    self.next = if following == need { self.next + 1 } else { 0 };
                    if following.is_none() {
                        return Ok(Some(Slot::at(self.start, self.picked())));
                    }
                }
                None => match self.picks.pop() {
                    Some(position) => self.next = position + 1,
                    None => return Ok(None),
                },
            }
        }
    }
}
