//! Where a task fits into free time, moving nothing.

mod finder;
mod matching;
#[cfg(test)]
mod tests;
mod vacancies;

use finder::Finder;
pub use matching::assign;
pub use vacancies::Vacancies;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Time};
use crate::ledger::View;
use crate::model::Slot;
use crate::problem::{Terms, Variant};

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

/// The slot that starts closest to `old`, so that a move disturbs its owner least.
pub fn nearest(view: &dyn View, terms: &Terms, old: Time, budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
    let Some(earliest) = first(view, terms, Direction::Forward, budget)? else { return Ok(None) };
    if earliest.interval.start >= old {
        return Ok(Some(earliest));
    }
    let later = first(view, &terms.starting_within(Interval::new(old, Time::MAX)), Direction::Forward, budget)?;
    let earlier = first(view, &terms.starting_within(Interval::new(Time::MIN, old)), Direction::Backward, budget)?;
    Ok(later.into_iter().chain(earlier).min_by_key(|slot| (slot.interval.start - old).0.abs()))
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
        slots.sort_by_key(|slot| position(slot, direction));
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
