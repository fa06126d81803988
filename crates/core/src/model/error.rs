//! Why a call is turned down.

use crate::base::budget::Exhausted;
use crate::base::time::Time;
use crate::model::refusal::Refusal;
use crate::model::{Quoted, ReservationId, ResourceName, Revision};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{field}: {problem}")]
    Invalid { field: String, problem: String },
    #[error("resource {0:?} does not exist")]
    ResourceNotFound(ResourceName),
    #[error("reservation {0:?} does not exist")]
    ReservationNotFound(ReservationId),
    #[error("the hold {0:?} expired at {1}")]
    HoldExpired(ReservationId, Time),
    #[error("reservation {0:?} is not a hold, so it has no expiry to change")]
    NotAHold(ReservationId),
    #[error("the id {0:?} is taken by a reservation that a different request made")]
    IdTaken(ReservationId),
    /// A version of zero means that the thing does not exist.
    #[error("if_version is {}, but {} {}", expected.0, Quoted(name), describe(*actual))]
    VersionMismatch { name: String, expected: Revision, actual: Revision },
    #[error("{0}")]
    DoesNotFit(Box<Refusal>),
    /// A resource cannot shrink as asked, because of the reservations that the refusal lists.
    #[error("the change would take away capacity that is booked: {0}")]
    WouldOverbook(Box<Refusal>),
    #[error("resource {resource:?} is in use by {holder:?}{}", if *count > 1 { format!(" and {} more", count - 1) } else { String::new() })]
    ResourceInUse { resource: ResourceName, holder: ReservationId, count: usize },
    #[error("{0}")]
    OutOfOrder(Box<BrokenLink>),
    #[error("{owner:?} is after {target:?}, which does not exist")]
    LinkNotFound { owner: ReservationId, target: ReservationId },
    #[error("{resource:?} {problem}")]
    LaneRule { resource: ResourceName, problem: String },
    #[error("the search was cut short")]
    Interrupted(Exhausted),
    #[error("operations[{index}]: {error}")]
    InBatch { index: usize, error: Box<Error> },
}

/// A change would let `later` start too soon after `earlier`.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error(
    "{later:?} is after {earlier:?}, so it may start at {allowed} at the earliest, but it would start at {start}{}",
    if *could_move { "; with make_room, the one that is movable would give way" } else { "" }
)]
pub struct BrokenLink {
    pub earlier: ReservationId,
    pub later: ReservationId,
    pub allowed: Time,
    pub start: Time,
    /// Whether the one that the change is not about is movable.
    pub could_move: bool,
}

fn describe(version: Revision) -> String {
    match version {
        Revision(0) => "does not exist".into(),
        Revision::PENDING => "was changed earlier in this batch".into(),
        Revision(number) => format!("is at version {number}"),
    }
}

impl Error {
    pub fn invalid(field: impl Into<String>, problem: impl Into<String>) -> Error {
        Error::Invalid { field: field.into(), problem: problem.into() }
    }

    /// `problem` continues a sentence that begins with the resource's name.
    pub fn lane_rule(resource: &ResourceName, problem: impl Into<String>) -> Error {
        Error::LaneRule { resource: resource.clone(), problem: problem.into() }
    }

    /// Turns the path of an invalid field into one that starts at `parent`.
    pub fn under(self, parent: impl std::fmt::Display) -> Error {
        match self {
            Error::Invalid { field, problem } if field.is_empty() => Error::invalid(parent.to_string(), problem),
            Error::Invalid { field, problem } => Error::invalid(format!("{parent}.{field}"), problem),
            other => other,
        }
    }

    /// As [`Error::under`], for a task of a list, which it names by its id too.
    pub fn of_task(self, parent: impl std::fmt::Display, id: &str) -> Error {
        match self.under(parent) {
            Error::Invalid { field, problem } => Error::invalid(field, format!("{problem} (task {})", Quoted(id))),
            other => other,
        }
    }
}

impl From<Exhausted> for Error {
    fn from(cause: Exhausted) -> Error {
        Error::Interrupted(cause)
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Error {
        Error::DoesNotFit(Box::new(refusal))
    }
}
