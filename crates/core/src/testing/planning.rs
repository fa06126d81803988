//! Small busy schedules for the planner's methods, and checks of them from the definitions.

use std::sync::Arc;

use crate::base::time::{Interval, Span};
use crate::ledger::{Event, Ledger};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Reservation, Slot, Task};
use crate::testing::{brute, random, span};

pub const HORIZON: i64 = 20;
/// Every tick that a claim can cover.
pub const TICKS: std::ops::Range<i64> = -3..HORIZON + 3;

pub fn simple(id: &str, duration: i64, window: Interval, resources: &[&str]) -> Arc<Task> {
    Arc::new(Task::simple(id.into(), Span(duration), window, resources.iter().map(|name| (*name).into()).collect()))
}

pub fn allowed_slots(ledger: &Ledger, task: &Task) -> Vec<Slot> {
    brute::allowed_slots(ledger, task, span(0, HORIZON))
}

pub fn free_slots(ledger: &Ledger, task: &Task) -> Vec<Slot> {
    let held = brute::claims_of(ledger.reservations.iter());
    allowed_slots(ledger, task).into_iter().filter(|slot| brute::fits(ledger, &held, &slot.claims)).collect()
}

pub fn seat(ledger: &mut Ledger, task: Arc<Task>, slot: Slot) {
    let fingerprint = Fingerprint::of_task(&task, false, None);
    ledger.commit([Event::Booked(Arc::new(Reservation::of_task(task, slot, fingerprint)))].into());
}

/// Three resources with fixed bookings and movable tasks.
pub fn busy_ledger(rng: &mut fastrand::Rng, tasks: usize) -> Ledger {
    let mut ledger = random::ledger(rng, 3, 4, HORIZON);
    for index in 0..tasks {
        let task = Arc::new(random::task(rng, &format!("old{index}"), 3, HORIZON));
        if let Some(slot) = rng.choice(free_slots(&ledger, &task)) {
            seat(&mut ledger, task, slot);
        }
    }
    ledger
}

/// Checks, from the definitions, that every task is where its terms allow and that nothing is overbooked.
pub fn assert_valid(ledger: &Ledger) {
    for reservation in ledger.reservations.iter() {
        assert!(reservation.task().is_none_or(|task| allowed_slots(ledger, task).contains(&reservation.slot())));
    }
    assert!(brute::fits(ledger, &[], &brute::claims_of(ledger.reservations.iter())));
}
