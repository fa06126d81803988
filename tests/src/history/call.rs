//! Calls and replies in a world so small that callers collide all the time.

use slotwise_client::v1::ErrorReason;

pub const RESOURCES: u8 = 3;
pub const IDS: u8 = 12;
/// All bookings lie within this many seconds.
pub const HORIZON: i64 = 16;

/// A start and an end, in seconds.
pub type Span = (i64, i64);
/// Resources with their units, in order of resource.
pub type Claims = Vec<(u8, u32)>;

/// A write that can stand alone or in a batch.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Edit {
    Reserve { id: u8, span: Span, claims: Claims, is_hold: bool },
    Release { id: u8, allow_missing: bool },
    Reschedule { id: u8, span: Span, if_version: Option<u64> },
    Confirm { id: u8 },
    PutResource { resource: u8, capacity: u32 },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Call {
    Edit(Edit),
    Batch {
        edits: Vec<Edit>,
        validate_only: bool,
    },
    /// Takes a unit each of `count` candidates, in free time only.
    Insert {
        id: u8,
        duration: i64,
        window: Span,
        candidates: Vec<u8>,
        count: usize,
        /// The booking that must end before it starts.
        after: Option<u8>,
    },
    /// A Reserve for which one task may move.
    MakeRoom {
        id: u8,
        span: Span,
        claims: Claims,
    },
    Pin {
        id: u8,
    },
    Prune {
        before: i64,
    },
    DeleteResource {
        resource: u8,
    },
    DeleteNamespace,
    Get {
        id: u8,
    },
    ListBookings,
    ListResources,
    Query {
        resource: u8,
    },
    Intersect {
        resources: Vec<u8>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Booking {
    pub id: u8,
    pub span: Span,
    pub claims: Claims,
    pub is_hold: bool,
    pub is_movable: bool,
    pub after: Option<u8>,
    pub version: u64,
}

/// Where a task has gone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    pub id: u8,
    pub span: Span,
    pub claims: Claims,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Bookings(Vec<Booking>),
    Replayed(Booking),
    MadeRoom(Booking, Move),
    Capacities(Vec<(u8, u32)>),
    Free(Vec<Span>),
    Pruned(u64),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// With the revision that the answer reflects.
    Answered(Answer, u64),
    /// The namespace was deleted, which is told without a revision.
    Deleted,
    Refused(ErrorReason),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Replied(Reply),
    /// It failed, with the promise that it changed nothing.
    NotRun,
    /// It may have taken effect, or may yet.
    Unknown,
}

impl Call {
    pub fn is_read(&self) -> bool {
        use Call::*;
        matches!(
            self,
            Batch { validate_only: true, .. }
                | Get { .. }
                | ListBookings
                | ListResources
                | Query { .. }
                | Intersect { .. }
        )
    }
}

impl Reply {
    pub fn revision(&self) -> Option<u64> {
        if let Reply::Answered(_, revision) = self { Some(*revision) } else { None }
    }

    pub fn bookings(&self) -> &[Booking] {
        if let Reply::Answered(Answer::Bookings(bookings), _) = self { bookings } else { &[] }
    }
}
