//! Where a task fits into free time, moving nothing.

mod finder;
mod matching;
#[cfg(test)]
mod tests;

pub use crate::problem::{Choice, NeedTerms, Terms};
pub use finder::Finder;
pub use matching::assign;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Direction;
use crate::ledger::View;
use crate::model::Slot;
use crate::model::refusal::Refusal;

/// The work that a refusal's hint of a next fit may cost.
const NEXT_FIT_STEPS: u64 = 20_000;
/// How many of a task's ranges of starts a refusal looks at.
const EXPLAINED_RANGES: usize = 64;

/// The earliest or the latest slot.
pub fn first(
    view: &dyn View,
    terms: &Terms,
    direction: Direction,
    budget: &mut Budget<'_>,
) -> Result<Option<Slot>, Exhausted> {
    Finder::new(view, terms, direction).next(budget)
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
    let mut finder = Finder::new(view, terms, direction);
    let mut slots = Vec::new();
    let mut continuation = None;
    while slots.len() < limit
        && let Some(slot) = finder.next(budget)?
    {
        let continues = continuation == Some(slot.interval.start);
        continuation = terms.grid.is_none().then(|| finder.skip_while_same_choices_fit());
        if !continues {
            slots.push(slot);
        }
    }
    Ok(slots)
}

/// Says what is in the way of a task that has no slot, and when it would next fit if it had no windows.
pub fn explain(view: &dyn View, terms: &Terms) -> Refusal {
    let mut refusal = Refusal::default();
    let choices = || terms.needs.iter().flat_map(|need| need.choices.iter().map(move |choice| (need, choice)));
    let mut reaches =
        choices().flat_map(|(need, choice)| choice.reaches(terms.duration).map(move |r| (need, choice, r)));
    for (need, choice, reach) in reaches.by_ref().take(EXPLAINED_RANGES) {
        if let Some(schedule) = view.schedule(&choice.resource) {
            refusal.add_blockers(schedule, reach, need.units.level());
        }
    }
    refusal.truncated |= reaches.next().is_some();
    let from = choices().filter_map(|(_, choice)| choice.starts.first()).min().unwrap_or(terms.earliest_asked);
    let unbound = terms.starting_from(from);
    let next_fit = first(view, &unbound, Direction::Forward, &mut Budget::steps(NEXT_FIT_STEPS));
    refusal.next_fit = next_fit.ok().flatten().map(|slot| slot.interval);
    refusal
}
