//! Explains a refusal.

use super::slots;
use crate::base::budget::Budget;
use crate::base::time::{Direction, Interval, Span, Time};
use crate::ledger::View;
use crate::model::refusal::{Cause, Refusal};
use crate::problem::{Candidate, Terms};

/// The work that a refusal's hint of a next fit may cost.
const NEXT_FIT_STEPS: u64 = 20_000;
/// How many of a task's ranges of starts, and of its candidates, a refusal looks at.
const EXPLAINED_RANGES: usize = 64;
/// How many stretches of a resource's up-time it looks at.
const EXPLAINED_STRETCHES: usize = 64;

/// Says what is in the way of a task that has no slot, and when it would next fit if it had no windows.
pub fn explain(view: &dyn View, terms: &Terms) -> Refusal {
    let mut refusal = Refusal::default();
    let mut reaches =
        terms.candidates().flat_map(|candidate| candidate.mode.reaches().map(move |own| (candidate, own)));
    for (Candidate { resource, mode }, reach) in reaches.by_ref().take(EXPLAINED_RANGES) {
        let Some(schedule) = view.schedule(resource) else { continue };
        // Downtime is not in the way of work that pauses for it.
        let mut from = reach.start;
        for gap in mode.gaps(reach).take(EXPLAINED_STRETCHES) {
            refusal.add_blockers(schedule, Interval::new(from, gap.start), mode.units.level());
            from = gap.end;
        }
        refusal.add_blockers(schedule, Interval::new(from, reach.end), mode.units.level());
    }
    refusal.truncated |= reaches.next().is_some();
    let from = terms.modes().filter_map(|mode| mode.starts().first()).min().unwrap_or(terms.earliest_asked);
    let unbound = terms.starting_from(from);
    let next_fit = slots::first(view, &unbound, Direction::Forward, &mut Budget::steps(NEXT_FIT_STEPS));
    if next_fit == Ok(None) {
        refusal.cause = why_never(view, terms, from);
    }
    refusal.next_fit = next_fit.ok().flatten().map(|slot| slot.interval);
    refusal
}

/// Why a task fits at no time from `from` on, if up-time is the reason.
fn why_never(view: &dyn View, terms: &Terms, from: Time) -> Option<Cause> {
    for (_, modes) in terms.needs_across_variants() {
        let candidates = Vec::from_iter(modes.flat_map(|mode| mode.candidates()).take(EXPLAINED_RANGES + 1));
        let supply = |candidate: &Candidate<'_>| view.schedule(candidate.resource).map(|schedule| schedule.supply());
        let is_too_short = |candidate: &Candidate<'_>| {
            let length = candidate.mode.least_length();
            !candidate.mode.may_pause()
                && supply(candidate)
                    .is_some_and(|own| own.fit(Direction::Forward, Interval::ALWAYS, length, 1).is_none())
        };
        if (1..=EXPLAINED_RANGES).contains(&candidates.len()) && candidates.iter().all(is_too_short) {
            let longest = candidates.iter().filter_map(supply).map(|own| own.longest_free()).max();
            if let Some(longest) = longest.filter(|longest| *longest > Span::ZERO) {
                return Some(Cause::LongerThanUpTime(longest));
            }
        }
    }
    // Of the needs, the one whose up-time ends first; of its candidates, the one that lasts longest.
    let ends = terms.needs_across_variants().filter_map(|(_, modes)| {
        let schedules = modes.flat_map(|mode| mode.candidates()).filter_map(|own| view.schedule(own.resource));
        schedules.take(EXPLAINED_RANGES).map(|schedule| (schedule.up_until(), schedule.name())).max()
    });
    let (at, resource) = ends.min().filter(|(at, _)| Time::MIN < *at && *at < Time::MAX)?;
    let last_start = terms.modes().filter_map(|mode| mode.starts().last()).max().unwrap_or(from);
    let would_outlast =
        terms.modes().any(|mode| at < mode.held(last_start).end) || terms.modes().all(|mode| mode.may_pause());
    would_outlast.then(|| Cause::CalendarEnded { resource: resource.clone(), at })
}
