//! Moving a reservation to a place that its caller chooses.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Answer;
use super::reservations::{gaps_of, living, ordinary_claims};
use super::waiting::waited_until;
use crate::base::time::{Interval, Time};
use crate::base::uptime::UpTime;
use crate::ledger::schedule::Schedule;
use crate::ledger::{Decision, Event, Update, View};
use crate::model::error::{Error, Result};
use crate::model::{
    Claims, Labels, OrderName, Reservation, ReservationId, ResourceName, Revision, Slot, selects, validate,
};
use crate::problem::Terms;

#[derive(Clone, Debug)]
pub struct Reschedule {
    pub id: ReservationId,
    /// Without claims: the same resources, setup and teardown as now.
    pub slot: Slot,
    pub if_version: Option<Revision>,
    /// Whether only the slot's start is given. The claims that have the slot's interval then follow the work.
    pub keeps_working_time: bool,
    pub keep_movable: bool,
}

pub(super) fn reschedule(view: &dyn View, request: &Reschedule, now: Time) -> Result<Decision<Answer>> {
    let before = living(view, &request.id, request.if_version, now)?;
    let slot = new_slot(view, request, &before)?;
    // A repair keeps the old gaps of work that waits, even where there is up-time now. Its move must be repeatable.
    if request.keep_movable
        && before.details().pausable
        && before.moved_to(slot.clone()).working_time() != before.working_time()
        && let Some(after) = waited_until(view, &before, &slot)
    {
        if after.slot() == before.slot() {
            return Ok(Decision::unchanged(Answer::Kept(before)));
        }
        return Ok(Decision::single(Event::updated(Update::Moved, before, after), Answer::Changed));
    }
    let stays_movable = request.keep_movable && before.task().is_some();
    if slot == before.slot() && (stays_movable || before.task().is_none()) {
        return Ok(Decision::unchanged(Answer::Kept(before)));
    }
    let after = match before.task().filter(|_| stays_movable) {
        Some(task) => {
            let is_allowed = Terms::resolve(&OnlyClaimed { view, slot: &slot }, task)?.allow(&slot);
            validate::require(
                is_allowed,
                "keep_movable",
                "needs a place that meets the terms of the reservation's task",
            )?;
            before.moved_to(slot)
        }
        None => before.moved_to(slot).pinned(),
    };
    Ok(Decision::single(Event::updated(Update::Moved, before, after), Answer::Changed))
}

fn new_slot(view: &dyn View, request: &Reschedule, before: &Reservation) -> Result<Slot> {
    let asked = &request.slot;
    let old_claims = ordinary_claims(view, before.claims(), "Reschedule")?;
    let mut claims =
        if asked.claims.is_empty() { old_claims } else { ordinary_claims(view, &asked.claims, "Reschedule")? };
    let interval = if request.keeps_working_time {
        work_from(view, asked.interval.start, before, &claims)?
    } else {
        asked.interval
    };
    for claim in &mut claims {
        if asked.claims.is_empty() {
            let setup = before.interval().start - claim.interval.start;
            let teardown = claim.interval.end - before.interval().end;
            claim.interval = interval.widened(setup, teardown);
        } else if claim.interval == asked.interval {
            claim.interval = interval;
        }
        if !Interval::ALWAYS.contains(claim.interval) {
            let field = if request.keeps_working_time { "start" } else { "interval" };
            return Err(Error::invalid(field, "lies outside the years 1 to 9999 with its setup and teardown"));
        }
    }
    validate::claims(&claims, interval)?;
    let gaps = if before.details().pausable { gaps_of(view, interval, &claims)? } else { Default::default() };
    Ok(Slot { interval, claims, gaps })
}

/// The interval in which a reservation has its working time, if it starts then on those claims.
fn work_from(view: &dyn View, start: Time, before: &Reservation, claims: &Claims) -> Result<Interval> {
    let unbroken = Interval::starting(start, before.working_time());
    if !before.details().pausable {
        return Ok(unbroken);
    }
    let later = Interval::new(start, Time::MAX);
    let mut joint = UpTime::new([later]);
    for claim in claims {
        joint = joint.intersection(&view.require_schedule(&claim.resource)?.up_time(later));
    }
    // Work that cannot start or end so is left to the check of capacity, which says what is down.
    let end = joint.stretch_at(start).and_then(|_| joint.end_of(start, unbroken.length()));
    Ok(end.map_or(unbroken, |end| Interval::new(start, end)))
}

/// Hides all but a slot's own resources and all links, so that a task's terms need no further locks. Links have their
/// own check.
struct OnlyClaimed<'a> {
    view: &'a dyn View,
    slot: &'a Slot,
}

impl View for OnlyClaimed<'_> {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        self.slot.claims.iter().find(|claim| claim.resource == *name).and_then(|_| self.view.schedule(name))
    }

    fn reservation(&self, _: &ReservationId) -> Option<Arc<Reservation>> {
        None
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        let schedules = self.slot.claims.iter().filter_map(|claim| self.view.schedule(&claim.resource));
        let selected = schedules.filter(|schedule| selects(selector, &schedule.resource().labels));
        Vec::from_iter(BTreeSet::from_iter(selected.map(|schedule| schedule.name().clone())))
    }

    fn successors(&self, _: &ReservationId) -> Vec<Arc<Reservation>> {
        Vec::new()
    }

    fn order(&self, _: &OrderName) -> Vec<Arc<Reservation>> {
        Vec::new()
    }
}
