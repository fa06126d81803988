//! The ledger's rules: pure functions from a request and a view to a decision or an error.

mod batch;
mod check;
mod reschedule;
mod reservations;
mod resources;
mod update;
pub(crate) mod waiting;

use std::sync::Arc;

pub use batch::{batch, batch_checked_at_end};
pub(crate) use check::check_events;
#[cfg(test)]
pub use check::still_applies;
pub use check::{Checked, are_current, check};
pub use reschedule::Reschedule;
pub use reservations::{Reserve, expire, expiry, has_ended, prune, prune_resources, replay, replay_task, start_holds};
pub use update::Edit;

use crate::base::time::Time;
use crate::ledger::{Decision, View};
use crate::model::error::{Error, Result};
use crate::model::{Claim, Outage, Reservation, ReservationId, Resource, ResourceName, Revision};

/// A write that needs no search.
#[derive(Clone, Debug)]
pub enum Operation {
    Reserve(Reserve),
    Release { id: ReservationId, allow_missing: bool, if_version: Option<Revision> },
    Reschedule(Reschedule),
    Confirm { id: ReservationId },
    Pin { id: ReservationId, if_version: Option<Revision> },
    PutResource { resource: Arc<Resource>, if_version: Option<Revision> },
    Edit(Edit),
    AddOutage { name: ResourceName, outage: Outage },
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
            | Operation::Edit(Edit { id, .. })
            | Operation::Release { id, .. }
            | Operation::Confirm { id }
            | Operation::Pin { id, .. } => Some(id),
            Operation::PutResource { .. } | Operation::AddOutage { .. } | Operation::DeleteResource { .. } => None,
        }
    }

    /// The resources that it names. It may also touch those that its reservation holds now.
    pub fn resources(&self) -> impl Iterator<Item = &ResourceName> {
        let (claims, own): (&[Claim], _) = match self {
            Operation::Reserve(request) => (&request.slot.claims, None),
            Operation::Reschedule(request) => (&request.slot.claims, None),
            Operation::PutResource { resource, .. } => (&[], Some(&resource.name)),
            Operation::DeleteResource { name } | Operation::AddOutage { name, .. } => (&[], Some(name)),
            Operation::Release { .. } | Operation::Confirm { .. } | Operation::Pin { .. } | Operation::Edit(_) => {
                (&[], None)
            }
        };
        claims.iter().map(|claim| &claim.resource).chain(own)
    }

    /// Whether it could break or end a link.
    pub fn heeds_links(&self) -> bool {
        matches!(self, Operation::Reschedule(_) | Operation::Release { .. })
    }

    pub fn decide(&self, view: &dyn View, now: Time) -> Result<Checked<Answer>> {
        check(view, self.propose(view, now)?)
    }

    /// Its own event, which has yet to pass the check.
    pub(crate) fn propose(&self, view: &dyn View, now: Time) -> Result<Decision<Answer>> {
        match self {
            Operation::Reserve(request) => reservations::reserve(view, request, now),
            Operation::Release { id, allow_missing, if_version } => {
                reservations::release(view, id, *allow_missing, *if_version)
            }
            Operation::Reschedule(request) => reschedule::reschedule(view, request, now),
            Operation::Confirm { id } => reservations::confirm(view, id, now),
            Operation::Pin { id, if_version } => reservations::pin(view, id, *if_version, now),
            Operation::PutResource { resource, if_version } => resources::put(view, resource, *if_version),
            Operation::Edit(request) => update::edit(view, request, now),
            Operation::AddOutage { name, outage } => resources::add_outage(view, name, outage),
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
