//! Where a task fits into free time, moving nothing.

mod finder;
mod matching;
#[cfg(test)]
mod tests;
mod vacancies;

use std::collections::HashMap;

use finder::Finder;
pub use matching::assign;
pub use vacancies::Vacancies;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::ledger::View;
use crate::model::{Reservation, Slot};
use crate::problem::{Candidate, Terms, Variant};

/// How far on either side of a slot a resource's reservations count towards its load.
const BALANCED_AROUND: Span = Span(7 * 24 * 3600 * Span::SECOND.0);

/// The slot that ends first or, going backward, the one that starts last.
pub fn first(
    view: &dyn View,
    terms: &Terms,
    direction: Direction,
    budget: &mut Budget<'_>,
) -> Result<Option<Slot>, Exhausted> {
    let mut best: Option<Slot> = None;
    for variant in &terms.variants {
        let slot = first_of_variant(view, variant, direction, budget)?;
        best = best.into_iter().chain(slot).min_by_key(|slot| position(slot, direction));
    }
    Ok(best)
}

pub fn first_of_variant(
    view: &dyn View,
    variant: &Variant,
    direction: Direction,
    budget: &mut Budget<'_>,
) -> Result<Option<Slot>, Exhausted> {
    Finder::new(view, variant, direction).next(budget)
}

/// The earliest slot, on those of the resources free then that have the fewest reservations around it.
pub fn balanced(view: &dyn View, terms: &Terms, budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
    let Some(earliest) = first(view, terms, Direction::Forward, budget)? else { return Ok(None) };
    let start = earliest.interval.start;
    let around = earliest.interval.widened(BALANCED_AROUND, BALANCED_AROUND);
    let mut load_of = HashMap::new();
    let mut best: Option<(usize, Slot)> = None;
    for variant in &terms.variants {
        let mut ready = Vec::new();
        for need in &variant.needs {
            let mut free = Vec::new();
            for candidate in need.candidates().filter(|own| own.mode.work(start) == earliest.interval) {
                let Some(schedule) =
                    view.schedule(candidate.resource).filter(|own| candidate.mode.fits(own.free(), start))
                else {
                    continue;
                };
                let load = schedule.holders().overlapping(around).count();
                budget.spend(2 + load as u64 / 8)?;
                load_of.insert(candidate.resource, load);
                free.push(candidate);
            }
            free.sort_by_key(|own| load_of[own.resource]);
            ready.push(free);
        }
        let Some(slot) = slot_among(variant, start, &ready) else { continue };
        let total = slot.claims.iter().map(|claim| load_of[&claim.resource]).sum();
        if best.as_ref().is_none_or(|(least, _)| total < *least) {
            best = Some((total, slot));
        }
    }
    Ok(best.map(|(_, slot)| slot))
}

/// The slot at `start` that gives each need resources of its own from its list, which is in order of preference.
pub fn slot_among(variant: &Variant, start: Time, by_need: &[Vec<Candidate<'_>>]) -> Option<Slot> {
    let resources =
        Vec::from_iter(by_need.iter().map(|own| Vec::from_iter(own.iter().map(|candidate| candidate.resource))));
    let picks = assign(&variant.counts(), &resources)?;
    Some(Slot::at(start, picks.into_iter().map(|(need, index)| by_need[need][index])))
}

/// The slot that starts closest to `old`, so that a move disturbs its owner least.
pub fn nearest(view: &dyn View, terms: &Terms, old: Time, budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
    let Some(earliest) = first(view, terms, Direction::Forward, budget)? else { return Ok(None) };
    if earliest.interval.start >= old && terms.variants.len() == 1 {
        return Ok(Some(earliest));
    }
    let later = first(view, &terms.starting_within(Interval::new(old, Time::MAX)), Direction::Forward, budget)?;
    let earlier = first(view, &terms.starting_within(Interval::new(Time::MIN, old)), Direction::Backward, budget)?;
    Ok(later.into_iter().chain(earlier).min_by_key(|slot| (slot.interval.start - old).0.abs()))
}

/// Likewise, and on its old resources if that is no further.
pub fn nearest_to(
    view: &dyn View,
    terms: &Terms,
    old: &Reservation,
    budget: &mut Budget<'_>,
) -> Result<Option<Slot>, Exhausted> {
    let start = old.interval().start;
    let Some(anywhere) = nearest(view, terms, start, budget)? else { return Ok(None) };
    if anywhere.claims.iter().all(|claim| old.claims_on(&claim.resource).next().is_some()) {
        return Ok(Some(anywhere));
    }
    let staying = nearest(view, &terms.confined_to(old.claims()), start, budget)?;
    Ok(staying.into_iter().chain([anywhere]).min_by_key(|slot| (slot.interval.start - start).0.abs()))
}

/// Up to `limit` slots in order: one for each start on the task's grid or, without a grid, the first of each unbroken
/// stretch of possible starts.
pub fn list(
    view: &dyn View,
    terms: &Terms,
    direction: Direction,
    limit: usize,
    budget: &mut Budget<'_>,
) -> Result<Vec<Slot>, Exhausted> {
    let has_grid = terms.modes().any(|mode| mode.has_grid());
    let mut slots = Vec::new();
    for variant in &terms.variants {
        let mut finder = Finder::new(view, variant, direction);
        let full_length = slots.len().saturating_add(limit);
        let mut continuation = None;
        while slots.len() < full_length
            && let Some(slot) = finder.next(budget)?
        {
            let continues = continuation == Some(slot.interval.start);
            continuation = (!has_grid).then(|| finder.skip_while_same_candidates_fit());
            if !continues {
                slots.push(slot);
            }
        }
        slots.sort_by_key(|slot| (position(slot, direction), slot.interval.length()));
        slots.dedup_by_key(|slot| slot.interval);
        slots.truncate(limit);
    }
    Ok(slots)
}

/// What a search in that direction orders slots by.
fn position(slot: &Slot, direction: Direction) -> Time {
    match direction {
        Direction::Forward => slot.interval.end,
        Direction::Backward => direction.orient(slot.interval.start),
    }
}
