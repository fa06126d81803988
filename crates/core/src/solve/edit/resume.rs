//! Lets pausable work that is hit by new downtime wait for it, and end later.

use std::sync::Arc;

use super::disruption::out_of_order;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Interval;
use crate::ledger::View;
use crate::model::Reservation;
use crate::model::validate::MAX_GAPS;
use crate::problem::Problem;
use crate::rules::waiting::{ending_at, joint, keeps_to_windows, up_times};

pub enum Resumed {
    Later(Arc<Reservation>),
    /// A fixed booking, a fixed successor or its window forbids that, or the downtime hits only its setup or teardown.
    NoRoom,
    /// It is not pausable, its start is no longer up, or it is short of units rather than of up-time.
    CannotWait,
}

/// `view` has the new downtime, and lacks the reservation.
pub fn resume(
    view: &dyn View,
    problem: &Problem<'_>,
    held: &Reservation,
    budget: &mut Budget<'_>,
) -> Result<Resumed, Exhausted> {
    let Some(up_times) = up_times(view, held).filter(|_| held.details().pausable) else {
        return Ok(Resumed::CannotWait);
    };
    budget.spend(up_times.iter().map(|own| own.stretches().len() as u64).sum())?;
    let start = held.interval().start;
    let joint = joint(&up_times);
    if joint.stretch_at(start).is_none() {
        return Ok(Resumed::CannotWait);
    }
    let Some(end) = joint.end_of(start, held.working_time()) else { return Ok(Resumed::NoRoom) };
    let slot = ending_at(held, &up_times, end);
    let interval = slot.interval;
    if slot == held.slot() {
        let is_work_hit = held.holdings().any(|holding| {
            let during = holding.interval.intersection(interval).zip(view.schedule(holding.resource));
            during.is_some_and(|(during, schedule)| !schedule.free().is_free(during, holding.units))
        });
        return Ok(if is_work_hit { Resumed::CannotWait } else { Resumed::NoRoom });
    }
    let after = held.moved_to(slot);
    let has_room = Interval::ALWAYS.contains(after.extent())
        && after.details().gaps.all().count() <= MAX_GAPS
        && held.task().is_none_or(|task| keeps_to_windows(task, &after))
        && out_of_order(view, &after).iter().all(|other| problem.is_movable(other))
        && fits_among_fixed(view, problem, &after, budget)?;
    Ok(if has_room { Resumed::Later(Arc::new(after)) } else { Resumed::NoRoom })
}

/// Whether it would fit with all the movable tasks out of its way.
fn fits_among_fixed(
    view: &dyn View,
    problem: &Problem<'_>,
    record: &Reservation,
    budget: &mut Budget<'_>,
) -> Result<bool, Exhausted> {
    for name in record.resources() {
        let Some(schedule) = view.schedule(name) else { return Ok(false) };
        let mut free = schedule.free().clone();
        for holder in
            schedule.holders().overlapping(record.extent()).filter(|holder| problem.is_movable(&holder.reservation))
        {
            budget.spend(2)?;
            for holding in holder.reservation.holdings_on(name) {
                free.add(holding.interval, holding.units);
            }
        }
        for holding in record.holdings_on(name) {
            if !free.is_free(holding.interval, holding.units) {
                return Ok(false);
            }
            free.add(holding.interval, -holding.units);
        }
    }
    Ok(true)
}
