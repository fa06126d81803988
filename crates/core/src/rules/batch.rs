//! Several operations as one change.

use std::sync::Arc;

use super::Operation;
use super::check::{self, Checked};
use crate::base::time::Time;
use crate::ledger::{Decision, Draft, Event, Events, View, net_events};
use crate::model::error::{Error, Result};
use crate::model::{Reservation, validate};

/// Many small operations on one large reservation would otherwise make a change, and an answer, of any size.
const MAX_BATCH_WEIGHT: usize = 256 << 20;

/// An entry for each operation on a reservation, which is empty where there was nothing to release.
pub type Records = Vec<Option<Arc<Reservation>>>;

/// Decides operations in order, each seeing those before it, all or none.
pub fn batch(view: &dyn View, operations: &[Operation], now: Time) -> Result<Checked<Records>> {
    let Decision { events, answer } = in_turn(view, operations, |draft, operation| {
        operation.decide(draft, now).map(|Checked { events, answer }| Decision { events, answer })
    })?;
    Ok(Checked { events, answer })
}

/// Likewise, but the constraints must hold only after the last operation.
pub fn batch_checked_at_end(view: &dyn View, operations: &[Operation], now: Time) -> Result<Checked<Records>> {
    let Decision { events, answer } = in_turn(view, operations, |draft, operation| {
        let mut step = operation.propose(draft, now)?;
        check::drop_links_to_ended(draft, &mut step.events);
        Ok(step)
    })?;
    check::check_events(view, &net_events(&events))?;
    Ok(Checked { events, answer })
}

fn in_turn(
    view: &dyn View,
    operations: &[Operation],
    decide: impl Fn(&dyn View, &Operation) -> Result<Decision<super::Answer>>,
) -> Result<Decision<Records>> {
    let mut draft = Draft::new(view);
    let mut events = Events::new();
    let mut answer = Vec::new();
    let mut weight = 0;
    for (index, operation) in operations.iter().enumerate() {
        let step = decide(&draft, operation).map_err(|error| Error::InBatch { index, error: Box::new(error) })?;
        if operation.id().is_some() {
            let reservation = step.events.first().and_then(Event::reservation).or(step.answer.reservation());
            weight += reservation.map_or(0, |reservation| reservation.weight());
            weight += step.events.iter().skip(1).map(Event::weight).sum::<usize>();
            let problem = format_args!("touch more than the limit of {} MiB of reservations", MAX_BATCH_WEIGHT >> 20);
            validate::require(weight <= MAX_BATCH_WEIGHT, "operations", problem)?;
            answer.push(reservation.cloned());
        }
        for event in &step.events {
            draft.apply(event);
        }
        events.extend(step.events);
    }
    Ok(Decision { events, answer })
}
