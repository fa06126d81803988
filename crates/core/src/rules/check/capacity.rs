//! The rule that everything else serves: no resource is booked beyond what it has.
//!
//! It needs every resource locked that an event touches.

use smallvec::SmallVec;

use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::ledger::schedule::Schedule;
use crate::ledger::{Draft, Event, View};
use crate::model::error::{Error, Result};
use crate::model::refusal::{Blocker, Cause, Refusal};
use crate::model::{Holding, Reservation};

/// How many tree searches the hint of a next fit may cost.
const NEXT_FIT_SEARCHES: usize = 4096;
/// In search of one that could give way, for each blocker.
const HOLDERS_LOOKED_AT: usize = 64;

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
        Event::Updated { before, after, .. } => !before.has_same_place(after),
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
            draft.require_schedule(name)?.check_not_overbooked().map_err(|mut error| {
                if let Error::WouldOverbook(refusal) = &mut error {
                    refusal.cause =
                        movable_work(&draft, refusal, |held| held.task().is_some() || held.details().pausable);
                }
                error
            })?;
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
    let requirements = requirements(view, reservation)?;
    if requirements.iter().all(|own| own.schedule.free().is_free(own.interval, own.units)) {
        return Ok(());
    }
    // Work that pauses would have other gaps at another time.
    let delay = if reservation.details().pausable { None } else { least_delay(&requirements) };
    let next_fit = delay.map(|delay| reservation.interval().shifted(delay));
    let mut refusal = Refusal { next_fit, ..Refusal::default() };
    for requirement in &requirements {
        refusal.add_blockers(requirement.schedule, requirement.interval, requirement.units);
    }
    let ended = requirements
        .iter()
        .map(|own| (own.schedule.up_until(), own))
        .find(|(at, own)| Time::MIN < *at && *at < own.interval.end);
    refusal.cause = match ended {
        Some((at, own)) => Some(Cause::CalendarEnded { resource: own.schedule.name().clone(), at }),
        None => movable_work(view, &refusal, |held| held.task().is_some()),
    };
    Err(refusal.into())
}

/// The cause to name if each blocker has something in it that could give way.
fn movable_work(view: &dyn View, refusal: &Refusal, gives_way: impl Fn(&Reservation) -> bool) -> Option<Cause> {
    let could_clear = |blocker: &Blocker| {
        let schedule = view.schedule(&blocker.resource).filter(|schedule| schedule.resource().lane.is_none());
        let mut holders =
            schedule.into_iter().flat_map(|own| own.holders().overlapping(blocker.interval).take(HOLDERS_LOOKED_AT));
        holders.any(|holder| gives_way(&holder.reservation))
    };
    refusal.blockers.iter().all(could_clear).then_some(Cause::MovableWork)
}

/// Adds up the holdings that share a resource.
fn requirements<'a>(view: &'a dyn View, reservation: &Reservation) -> Result<SmallVec<[Requirement<'a>; 2]>> {
    let mut holdings: SmallVec<[Holding<'_>; 2]> = reservation.holdings().collect();
    holdings.sort_unstable_by_key(|holding| holding.resource);
    let mut requirements = SmallVec::new();
    for group in holdings.chunk_by(|a, b| a.resource == b.resource) {
        let schedule = view.require_schedule(group[0].resource)?;
        if let [Holding { interval, units, .. }] = *group {
            requirements.push(Requirement { schedule, interval, units });
        } else {
            let sum = Timeline::from_levels(group.iter().map(|holding| (holding.interval, holding.units)));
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
