//! Explains a refusal.

use super::slots;
use crate::base::budget::Budget;
use crate::base::time::Direction;
use crate::ledger::View;
use crate::model::refusal::Refusal;
use crate::problem::Terms;

/// The work that a refusal's hint of a next fit may cost.
const NEXT_FIT_STEPS: u64 = 20_000;
/// How many of a task's ranges of starts a refusal looks at.
const EXPLAINED_RANGES: usize = 64;

/// Says what is in the way of a task that has no slot, and when it would next fit if it had no windows.
pub fn explain(view: &dyn View, terms: &Terms) -> Refusal {
    let mut refusal = Refusal::default();
    let mut reaches =
        terms.candidates().flat_map(|candidate| candidate.mode.reaches().map(move |own| (candidate, own)));
    for (candidate, reach) in reaches.by_ref().take(EXPLAINED_RANGES) {
        if let Some(schedule) = view.schedule(candidate.resource) {
            refusal.add_blockers(schedule, reach, candidate.mode.units.level());
        }
    }
    refusal.truncated |= reaches.next().is_some();
    let from = terms.modes().filter_map(|mode| mode.starts().first()).min().unwrap_or(terms.earliest_asked);
    let unbound = terms.starting_from(from);
    let next_fit = slots::first(view, &unbound, Direction::Forward, &mut Budget::steps(NEXT_FIT_STEPS));
    refusal.next_fit = next_fit.ok().flatten().map(|slot| slot.interval);
    refusal
}
