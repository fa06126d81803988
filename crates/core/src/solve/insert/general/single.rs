//! Looks for one task whose move makes room, whatever the lengths, units and needs.

use std::collections::HashSet;
use std::sync::Arc;

use super::search::{EDIT_STEPS, Search, choices, nearest_slot, tight_starts};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::ledger::View;
use crate::model::{Reservation, Slot};
use crate::query::slots::{self, Choice, Terms};
use crate::solve::plan::{Move, Room};

/// For a task that has no free slot. If the task makes one claim, `None` proves that one move is not enough.
pub fn single_move(search: Search<'_>, budget: &mut Budget<'_>) -> Result<Option<Room>, Exhausted> {
    let mut seen = HashSet::new();
    for (_, choice) in choices(search.terms) {
        let Some(schedule) = search.view.schedule(&choice.resource) else { continue };
        budget.spend(choice.starts.ranges().len() as u64)?;
        for holder in choice.reaches(search.terms.duration).flat_map(|reach| schedule.holders().overlapping(reach)) {
            budget.spend(1)?;
            if search.is_movable(&holder.reservation)
                && seen.insert(&holder.reservation.id)
                && let Some(room) = by_moving(search, &holder.reservation, budget)?
            {
                return Ok(Some(room));
            }
        }
    }
    Ok(None)
}

/// If both fit at all, they still do once the new task has slid as far as it can away from the other or, where they
/// run side by side, as early as it can. So only its tight starts need trying.
fn by_moving(search: Search<'_>, other: &Arc<Reservation>, budget: &mut Budget<'_>) -> Result<Option<Room>, Exhausted> {
    budget.spend(EDIT_STEPS * other.claims.len() as u64 + choices(search.terms).count() as u64 / 4)?;
    let lifted = search.without([other]);
    let mut terms = search.terms.clone();
    if terms.claim_count() == 1 {
        terms.needs[0].choices.retain(|choice| other.claims_on(&choice.resource).next().is_some());
    }
    if slots::first(&lifted, &terms, Direction::Forward, budget)?.is_none() {
        return Ok(None);
    }
    let Some(theirs) = search.terms_of(other, budget)? else { return Ok(None) };
    for start in starts_to_try(&lifted, &terms, other.extent(), budget)? {
        let mut slots = SlotsAt::new(&lifted, &terms, start, budget)?;
        while let Some(slot) = slots.next(budget)? {
            budget.spend(EDIT_STEPS * slot.claims.len() as u64)?;
            let mut draft = lifted.clone();
            draft.apply(&search.booked(slot.clone()));
            if let Some(to) = nearest_slot(&draft, &theirs, other.interval.start, budget)? {
                return Ok(Some(Room { slot, moves: vec![Move { before: other.clone(), to }] }));
            }
        }
    }
    Ok(None)
}

/// The tight starts at which the task may use some of the time that was freed, in order.
fn starts_to_try(
    view: &dyn View,
    terms: &Terms,
    freed: Interval,
    budget: &mut Budget<'_>,
) -> Result<Vec<Time>, Exhausted> {
    let widest =
        |margin: fn(&Choice) -> Span| choices(terms).map(|(_, choice)| margin(choice)).max().unwrap_or_default();
    let zone = freed.widened(terms.duration + widest(|choice| choice.teardown), widest(|choice| choice.setup));
    let mut starts = Vec::new();
    for (_, choice) in choices(terms) {
        let Some(schedule) = view.schedule(&choice.resource) else { continue };
        let edges: Vec<_> =
            schedule.free().levels(choice.reach(zone, terms.duration)).map(|(over, _)| over.start).collect();
        budget.spend(edges.len() as u64)?;
        starts.extend(tight_starts(terms, choice, zone, edges.into_iter()));
    }
    starts.sort_unstable();
    starts.dedup();
    Ok(starts)
}

/// Every free slot with one start, by backtracking over the choices.
struct SlotsAt<'a> {
    terms: &'a Terms,
    start: Time,
    /// For each need, the indexes of the choices that fit.
    ready: Vec<Vec<usize>>,
    /// The need of each claim.
    needs: Vec<usize>,
    /// For each claim so far, a position in its need's `ready`.
    picks: Vec<usize>,
    /// The position to try for the next claim.
    next: usize,
}

impl<'a> SlotsAt<'a> {
    fn new(view: &dyn View, terms: &'a Terms, start: Time, budget: &mut Budget<'_>) -> Result<SlotsAt<'a>, Exhausted> {
        budget.spend(choices(terms).count() as u64)?;
        let ready = terms.needs.iter().map(|need| {
            let fits = |choice: &Choice| {
                let held = choice.occupied(Interval::starting(start, terms.duration));
                choice.starts.contains(start)
                    && view.schedule(&choice.resource).is_some_and(|own| own.free().is_free(held, need.units.level()))
            };
            (0..need.choices.len()).filter(|index| fits(&need.choices[*index])).collect()
        });
        let needs = terms.needs.iter().enumerate().flat_map(|(index, need)| std::iter::repeat_n(index, need.count));
        Ok(SlotsAt { terms, start, ready: ready.collect(), needs: needs.collect(), picks: Vec::new(), next: 0 })
    }

    /// Pairs of indexes of a need and of one of its choices.
    fn picked(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.needs.iter().zip(&self.picks).map(|(need, position)| (*need, self.ready[*need][*position]))
    }

    fn next(&mut self, budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
        let resource = |(need, choice): (usize, usize)| &self.terms.needs[need].choices[choice].resource;
        if self.ready.iter().zip(&self.terms.needs).any(|(ready, need)| ready.len() < need.count) {
            return Ok(None);
        }
        loop {
            budget.spend(1 + self.picks.len() as u64 / 16)?;
            let need = self.needs.get(self.picks.len()).copied();
            match need.and_then(|need| Some((need, *self.ready[need].get(self.next)?))) {
                Some(pick) if self.picked().any(|earlier| resource(earlier) == resource(pick)) => self.next += 1,
                Some(_) => {
                    self.picks.push(self.next);
                    // The claims of one need come in ascending order, so that no set is tried twice.
                    let following = self.needs.get(self.picks.len()).copied();
                    self.next = if following == need { self.next + 1 } else { 0 };
                    if following.is_none() {
                        return Ok(Some(self.terms.slot(self.start, self.picked())));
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
