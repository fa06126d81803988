//! The fewest moves that make room, by trying every schedule tick by tick.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Outcome;
use crate::base::time::Time;
use crate::ledger::Ledger;
use crate::model::refusal::Overload;
use crate::model::{Reservation, ResourceName, Slot, Task};
use crate::solve::Insert;
use crate::testing::{brute, span};

/// Every claim of these tests lies in this range of ticks.
const TICKS: std::ops::Range<i64> = -4..64;

struct Free(BTreeMap<ResourceName, Vec<i64>>);

impl Free {
    fn beside<'a>(ledger: &Ledger, held: impl IntoIterator<Item = &'a Arc<Reservation>>) -> Free {
        let claims = brute::claims_of(held);
        let levels = |resource| TICKS.map(|tick| brute::free_at(resource, &claims, tick)).collect();
        Free(ledger.schedules.iter().map(|(name, schedule)| (name.clone(), levels(schedule.resource()))).collect())
    }

    /// Takes a slot, or gives it back if `sign` is negative, and says whether nothing it touches is overbooked.
    fn take(&mut self, slot: &Slot, sign: i64) -> bool {
        let mut fits = true;
        for claim in &slot.claims {
            let ticks = (claim.interval.start.0 - TICKS.start) as usize..(claim.interval.end.0 - TICKS.start) as usize;
            for level in &mut self.0.get_mut(&claim.resource).unwrap()[ticks] {
                *level -= sign * claim.units.level();
                fits &= *level >= 0;
            }
        }
        fits
    }

    /// Whether each task can take one of its slots, when all but its first count as moves.
    fn can_seat(&mut self, tasks: &[Vec<(Slot, usize)>], moves: usize) -> bool {
        let Some((slots, rest)) = tasks.split_first() else { return true };
        slots.iter().filter(|(_, cost)| *cost <= moves).any(|(slot, cost)| {
            let found = self.take(slot, 1) && self.can_seat(rest, moves - cost);
            self.take(slot, -1);
            found
        })
    }
}

pub fn is_movable(reservation: &Reservation, request: &Insert) -> bool {
    reservation.task().is_some()
        && reservation.claims().iter().all(|claim| Some(claim.interval.start) >= request.frozen_before)
}

fn slots(ledger: &Ledger, task: &Task, frozen_before: Option<Time>) -> Vec<Slot> {
    let mut slots = brute::allowed_slots(ledger, task, span(0, TICKS.end - 8));
    slots.retain(|slot| slot.claims.iter().all(|claim| Some(claim.interval.start) >= frozen_before));
    slots
}

/// `None` if no schedule has room.
pub fn fewest_moves(ledger: &Ledger, request: &Insert) -> Option<usize> {
    let (movable, fixed): (Vec<_>, Vec<_>) = ledger.reservations.iter().partition(|held| is_movable(held, request));
    let mut tasks =
        vec![slots(ledger, &request.task, request.frozen_before).into_iter().map(|slot| (slot, 0)).collect()];
    for held in &movable {
        let elsewhere = slots(ledger, held.task().unwrap(), request.frozen_before).into_iter().map(|slot| (slot, 1));
        tasks.push([(held.slot(), 0)].into_iter().chain(elsewhere).collect());
    }
    let mut free = Free::beside(ledger, fixed);
    for slots in &mut tasks {
        Vec::retain(slots, |(slot, _)| (free.take(slot, 1), free.take(slot, -1)).0);
    }
    tasks.sort_by_key(Vec::len);
    free.can_seat(&tasks, movable.len()).then(|| (0..).find(|moves| free.can_seat(&tasks, *moves)).unwrap())
}

/// Checks that an accepted insert kept to every rule.
pub fn check_outcome(after: &Ledger, request: &Insert, outcome: &Outcome) {
    let free = Free::beside(after, after.reservations.iter());
    assert!(free.0.values().flatten().all(|level| *level >= 0));
    assert!(slots(after, &request.task, request.frozen_before).contains(&outcome.new.slot()));
    assert_eq!(outcome.new.task().is_none(), request.pin);
    assert!(request.max_moves.is_none_or(|most| outcome.moves.len() <= most as usize));
    for (old, new) in &outcome.moves {
        assert!(is_movable(old, request));
        assert!(slots(after, old.task().unwrap(), request.frozen_before).contains(&new.slot()));
    }
    for victim in &outcome.evicted {
        assert!(request.preempt && is_movable(victim, request) && victim.priority < request.task.priority);
    }
}

/// Checks that the resources offer what an overload says, and that its tasks cannot do with that.
pub fn check_overload(ledger: &Ledger, request: &Insert, overload: &Overload) {
    let mut free = Free::beside(ledger, ledger.reservations.iter().filter(|held| !is_movable(held, request)));
    let inside = |tick: &i64| overload.interval.contains(span(*tick, tick + 1));
    let offer = |name| TICKS.zip(&free.0[name]).filter(|(tick, _)| inside(tick)).map(|(_, level)| level).sum::<i64>();
    assert_eq!(overload.offered, overload.resources.iter().map(offer).sum::<i64>().into());
    let mut required = 0;
    for id in &overload.tasks {
        let task = ledger.reservations.get(id).map_or(&request.task, |held| held.task().unwrap());
        let energy = |slot: &Slot| {
            let claims = slot.claims.iter().filter(|claim| overload.resources.contains(&claim.resource));
            let ticks =
                |claim: &crate::model::Claim| (claim.interval.start.0..claim.interval.end.0).filter(inside).count();
            claims.map(|claim| ticks(claim) as i128 * i128::from(claim.units.get())).sum::<i128>()
        };
        let possible = slots(ledger, task, request.frozen_before);
        let possible = possible.iter().filter(|slot| (free.take(slot, 1), free.take(slot, -1)).0);
        required += possible.map(energy).min().unwrap_or(overload.required);
    }
    assert!(overload.offered < overload.required && overload.required <= required, "{overload:?}");
}
