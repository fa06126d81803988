//! The rule that everything else serves: no resource is booked beyond what it has.

use smallvec::SmallVec;

use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::ledger::schedule::Schedule;
use crate::ledger::{Draft, Event, View};
use crate::model::error::{Error, Result};
use crate::model::refusal::Refusal;
use crate::model::{Claim, Slot};

/// How many tree searches the hint of a next fit may cost.
const NEXT_FIT_SEARCHES: usize = 4096;

/// A stretch throughout which a request needs a constant number of a resource's units.
struct Demand<'a> {
    schedule: &'a Schedule,
    interval: Interval,
    units: i64,
}

/// Checks that a slot's claims all fit at once, and otherwise says what is in the way and when they next would.
pub fn check_claims_fit(view: &dyn View, slot: &Slot) -> Result<()> {
    let demands = demands(view, &slot.claims)?;
    if demands.iter().all(|demand| demand.schedule.free().is_free(demand.interval, demand.units)) {
        return Ok(());
    }
    let next_fit = least_delay(&demands).map(|delay| slot.interval.shifted(delay));
    let mut refusal = Refusal { next_fit, ..Refusal::default() };
    demands.iter().for_each(|demand| refusal.add_blockers(demand.schedule, demand.interval, demand.units));
    Err(refusal.into())
}

/// Adds up the claims that share a resource.
fn demands<'a>(view: &'a dyn View, claims: &[Claim]) -> Result<SmallVec<[Demand<'a>; 2]>> {
    let mut claims: SmallVec<[&Claim; 2]> = claims.iter().collect();
    claims.sort_unstable_by(|a, b| a.resource.cmp(&b.resource));
    let mut demands = SmallVec::new();
    for group in claims.chunk_by(|a, b| a.resource == b.resource) {
        let schedule = view.require_schedule(&group[0].resource)?;
        if let [claim] = group {
            demands.push(Demand { schedule, interval: claim.interval, units: claim.units.level() });
        } else {
            let sum = Timeline::from_levels(group.iter().map(|claim| (claim.interval, claim.units.level())));
            let needed = sum.levels(Interval::ALWAYS).filter(|(_, units)| *units > 0);
            demands.extend(needed.map(|(interval, units)| Demand { schedule, interval, units }));
        }
    }
    Ok(demands)
}

/// Each demand in turn pushes the delay to its own next fit, until all agree.
fn least_delay(demands: &[Demand<'_>]) -> Option<Span> {
    let (mut delay, mut agreeing) = (Span::ZERO, 0);
    for demand in demands.iter().cycle().take(NEXT_FIT_SEARCHES) {
        let later = Interval::new(demand.interval.start + delay, Time::MAX);
        let fit = demand.schedule.free().fit(Direction::Forward, later, demand.interval.length(), demand.units)?;
        agreeing = if fit.start == later.start { agreeing + 1 } else { 1 };
        delay = fit.start - demand.interval.start;
        if agreeing == demands.len() {
            return Some(delay);
        }
    }
    None
}

pub fn check_not_overbooked(schedule: &Schedule) -> Result<()> {
    let mut refusal = Refusal::default();
    refusal.add_blockers(schedule, Interval::ALWAYS, 0);
    if refusal.blockers.is_empty() { Ok(()) } else { Err(Error::WouldOverbook(Box::new(refusal))) }
}

/// Whether events that a search chose on an older view, at most one a reservation, can be applied to this one: the
/// records they replace are as they were, their new ids are free, and everything fits.
pub fn still_applies(view: &dyn View, events: &[Event]) -> bool {
    let is_current = |event: &Event| {
        event.resources().all(|name| view.schedule(name).is_some())
            && event.reservation().is_none_or(|record| view.reservation(&record.id).as_ref() == event.before())
    };
    if !events.iter().all(is_current) {
        return false;
    }
    let mut draft = Draft::new(view);
    events.iter().for_each(|event| draft.apply(event));
    let mut claims = events.iter().filter_map(Event::after).flat_map(|reservation| &reservation.claims);
    claims.all(|claim| draft.schedule(&claim.resource).is_some_and(|held| held.free().is_free(claim.interval, 0)))
}
