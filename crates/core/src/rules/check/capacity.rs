//! The rule that everything else serves: no resource is booked beyond what it has.
//!
//! It needs every resource locked that an event touches.

use smallvec::SmallVec;

use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::ledger::schedule::Schedule;
use crate::ledger::{Draft, Event, View};
use crate::model::error::Result;
use crate::model::refusal::Refusal;
use crate::model::{Claim, Reservation};

/// How many tree searches the hint of a next fit may cost.
const NEXT_FIT_SEARCHES: usize = 4096;

/// A stretch throughout which a request needs a constant number of a resource's units.
struct Requirement<'a> {
    schedule: &'a Schedule,
    interval: Interval,
    units: i64,
}

pub(super) fn check(view: &dyn View, events: &[Event]) -> Result<()> {
    // A lone booking is by far the most common change, and needs no draft.
    if let [Event::Booked(new)] = events {
        return check_fits(view, new);
    }
    let changes_place = |event: &&Event| match event {
        Event::Updated { before, after, .. } => before.claims != after.claims,
        _ => true,
    };
    let events = || events.iter().filter(changes_place);
    let is_put = |event: &&Event| matches!(event, Event::ResourcePut(_));
    if !events().any(|event| event.after().is_some() || is_put(&event)) {
        return Ok(());
    }
    // All that leaves goes first, so that tasks can trade places.
    let mut draft = Draft::without(view, events().filter_map(Event::before));
    for put in events().filter(is_put) {
        draft.apply(put);
        for name in put.resources() {
            draft.require_schedule(name)?.check_not_overbooked()?;
        }
    }
    let mut arrivals = events().filter_map(Event::after).peekable();
    while let Some(arrival) = arrivals.next() {
        check_fits(&draft, arrival)?;
        if arrivals.peek().is_some() {
            Event::Booked(arrival.clone()).apply_to(&mut draft);
        }
    }
    Ok(())
}

/// Checks that a reservation's claims all fit at once, and otherwise says what is in the way and when they next would.
fn check_fits(view: &dyn View, reservation: &Reservation) -> Result<()> {
    let requirements = requirements(view, &reservation.claims)?;
    if requirements.iter().all(|own| own.schedule.free().is_free(own.interval, own.units)) {
        return Ok(());
    }
    let next_fit = least_delay(&requirements).map(|delay| reservation.interval.shifted(delay));
    let mut refusal = Refusal { next_fit, ..Refusal::default() };
    for requirement in &requirements {
        refusal.add_blockers(requirement.schedule, requirement.interval, requirement.units);
    }
    Err(refusal.into())
}

/// Adds up the claims that share a resource.
fn requirements<'a>(view: &'a dyn View, claims: &[Claim]) -> Result<SmallVec<[Requirement<'a>; 2]>> {
    let mut claims: SmallVec<[&Claim; 2]> = claims.iter().collect();
    claims.sort_unstable_by(|a, b| a.resource.cmp(&b.resource));
    let mut requirements = SmallVec::new();
    for group in claims.chunk_by(|a, b| a.resource == b.resource) {
        let schedule = view.require_schedule(&group[0].resource)?;
        if let [claim] = group {
            requirements.push(Requirement { schedule, interval: claim.interval, units: claim.units.level() });
        } else {
            let sum = Timeline::from_levels(group.iter().map(|claim| (claim.interval, claim.units.level())));
            let needed = sum.levels(Interval::ALWAYS).filter(|(_, units)| *units > 0);
            requirements.extend(needed.map(|(interval, units)| Requirement { schedule, interval, units }));
        }
    }
    Ok(requirements)
}

/// Each requirement in turn pushes the delay to its own next fit, until all agree.
fn least_delay(requirements: &[Requirement<'_>]) -> Option<Span> {
    let (mut delay, mut agreeing) = (Span::ZERO, 0);
    for requirement in requirements.iter().cycle().take(NEXT_FIT_SEARCHES) {
        let later = Interval::new(requirement.interval.start + delay, Time::MAX);
        let fit = requirement.schedule.free().fit(
            Direction::Forward,
            later,
            requirement.interval.length(),
            requirement.units,
        )?;
        agreeing = if fit.start == later.start { agreeing + 1 } else { 1 };
        delay = fit.start - requirement.interval.start;
        if agreeing == requirements.len() {
            return Some(delay);
        }
    }
    None
}
