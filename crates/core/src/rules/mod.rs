//! The ledger's rules: pure functions from a request and a view to a decision or an error.

mod check;
mod reservations;
mod resources;

use std::sync::Arc;

#[cfg(test)]
pub use check::still_applies;
pub use check::{Checked, are_current, check};
pub use reservations::{Reschedule, Reserve, expire, expiry, has_ended, prune, prune_resources, replay, start_holds};

use crate::base::time::Time;
use crate::ledger::{Decision, Draft, Events, View};
use crate::model::error::{Error, Result};
use crate::model::{Claim, Reservation, ReservationId, Resource, ResourceName, Revision, validate};

/// Many small operations on one large reservation would otherwise make a change, and an answer, of any size.
const MAX_BATCH_WEIGHT: usize = 256 << 20;

/// A write that needs no search.
#[derive(Clone, Debug)]
pub enum Operation {
    Reserve(Reserve),
    Release { id: ReservationId, allow_missing: bool, if_version: Option<Revision> },
    Reschedule(Reschedule),
    Confirm { id: ReservationId },
    Pin { id: ReservationId, if_version: Option<Revision> },
    PutResource { resource: Arc<Resource>, if_version: Option<Revision> },
    DeleteResource { name: ResourceName },
}

/// How an operation went, beyond what its event tells.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Changed,
    /// The same request made this reservation earlier.
    Replayed(Arc<Reservation>),
    /// The reservation was already as asked.
    Kept(Arc<Reservation>),
    /// The resource was already as asked.
    KeptResource(Arc<Resource>),
    /// There was nothing to release.
    Missing,
}

impl Operation {
    /// The reservation that it is about, unless it is about a resource.
    pub fn id(&self) -> Option<&ReservationId> {
        match self {
            Operation::Reserve(Reserve { id, .. })
            | Operation::Reschedule(Reschedule { id, .. })
            | Operation::Release { id, .. }
            | Operation::Confirm { id }
            | Operation::Pin { id, .. } => Some(id),
            Operation::PutResource { .. } | Operation::DeleteResource { .. } => None,
        }
    }

    /// The resources that it names. It may also touch those that its reservation holds now.
    pub fn resources(&self) -> impl Iterator<Item = &ResourceName> {
        let (claims, own): (&[Claim], _) = match self {
            Operation::Reserve(request) => (&request.slot.claims, None),
            Operation::Reschedule(request) => (&request.slot.claims, None),
            Operation::PutResource { resource, .. } => (&[], Some(&resource.name)),
            Operation::DeleteResource { name } => (&[], Some(name)),
            Operation::Release { .. } | Operation::Confirm { .. } | Operation::Pin { .. } => (&[], None),
        };
        claims.iter().map(|claim| &claim.resource).chain(own)
    }

    pub fn decide(&self, view: &dyn View, now: Time) -> Result<Checked<Answer>> {
        check(view, self.propose(view, now)?)
    }

    fn propose(&self, view: &dyn View, now: Time) -> Result<Decision<Answer>> {
        match self {
            Operation::Reserve(request) => reservations::reserve(view, request, now),
            Operation::Release { id, allow_missing, if_version } => {
                reservations::release(view, id, *allow_missing, *if_version)
            }
            Operation::Reschedule(request) => reservations::reschedule(view, request, now),
            Operation::Confirm { id } => reservations::confirm(view, id, now),
            Operation::Pin { id, if_version } => reservations::pin(view, id, *if_version, now),
            Operation::PutResource { resource, if_version } => resources::put(view, resource, *if_version),
            Operation::DeleteResource { name } => resources::delete(view, name),
        }
    }
}

impl Answer {
    /// The reservation that the operation left as it was.
    pub fn reservation(&self) -> Option<&Arc<Reservation>> {
        match self {
            Answer::Replayed(reservation) | Answer::Kept(reservation) => Some(reservation),
            Answer::Changed | Answer::KeptResource(_) | Answer::Missing => None,
        }
    }
}

/// Decides operations in order, each seeing those before it, all or none. The answer has an entry for each operation
/// on a reservation, which is empty where there was nothing to release.
pub fn batch(view: &dyn View, operations: &[Operation], now: Time) -> Result<Checked<Vec<Option<Arc<Reservation>>>>> {
    let mut draft = Draft::new(view);
    let mut events = Events::new();
    let mut answer = Vec::new();
    let mut weight = 0;
    for (index, operation) in operations.iter().enumerate() {
        let step = operation.decide(&draft, now).map_err(|error| Error::InBatch { index, error: Box::new(error) })?;
        if operation.id().is_some() {
            let reservation = step.events.first().and_then(|event| event.reservation()).or(step.answer.reservation());
            weight += reservation.map_or(0, |reservation| reservation.weight());
            let problem = format_args!("touch more than the limit of {} MiB of reservations", MAX_BATCH_WEIGHT >> 20);
            validate::require(weight <= MAX_BATCH_WEIGHT, "operations", problem)?;
            answer.push(reservation.cloned());
        }
        for event in &step.events {
            draft.apply(event);
        }
        events.extend(step.events);
    }
    Ok(Checked { events, answer })
}

fn check_version(name: &str, actual: Option<Revision>, expected: Option<Revision>) -> Result<()> {
    let actual = actual.unwrap_or_default();
    match expected {
        // A record that an earlier operation of the batch made has no version that the caller could know.
        Some(expected) if expected != actual || actual == Revision::PENDING => {
            Err(Error::VersionMismatch { name: name.to_owned(), expected, actual })
        }
        _ => Ok(()),
    }
}
