//! Finds the free slot that other work is least likely to want.

use std::collections::HashSet;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval};
use crate::model::Slot;
use crate::problem::{Candidate, Problem, Terms};
use crate::query::slots;
use crate::solve::working::{Forecast, Metric, best_slot};

/// How many holders of each candidate, from the earliest slot on, count towards its contention.
const NEIGHBOURS_PER_CANDIDATE: usize = 256;

/// It goes by what is booked, and by the reach of the movable tasks on the same candidates.
pub fn least_contended(
    problem: &Problem<'_>,
    terms: &Terms,
    budget: &mut Budget<'_>,
) -> Result<Option<Slot>, Exhausted> {
    let view = problem.view;
    let Some(earliest) = slots::first(view, terms, Direction::Forward, budget)? else { return Ok(None) };
    let mut seen = HashSet::new();
    let mut rivals = Vec::new();
    for Candidate { resource, mode } in terms.candidates() {
        let Some(schedule) = view.schedule(resource) else { continue };
        let Some(reach) = mode.reaches().reduce(Interval::hull) else { continue };
        // Those just outside the reach may be able to move into it.
        let nearby = Interval::new(reach.start.max(earliest.interval.start), reach.end);
        let margin = mode.least_length();
        for holder in schedule.holders().overlapping(nearby.widened(margin, margin)).take(NEIGHBOURS_PER_CANDIDATE) {
            budget.spend(1)?;
            if seen.insert(&holder.reservation.id) {
                rivals.extend(problem.terms_of_movable(&holder.reservation, budget)?);
            }
        }
    }
    let forecast = Forecast::of_all(Metric::MaxAvailability, &rivals, budget)?;
    best_slot(view, terms, &forecast, earliest, budget).map(Some)
}
