//! The stored messages. A tag, once released, keeps its meaning for ever.

use prost::{Message, Oneof};
use slotwise_core::model::Labels;

#[derive(Clone, PartialEq, Message)]
pub struct Event {
    #[prost(oneof = "Kind", tags = "1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12")]
    pub kind: Option<Kind>,
}

/// What is removed is given by its name or id alone.
#[derive(Clone, PartialEq, Oneof)]
pub enum Kind {
    #[prost(message, tag = "1")]
    ResourcePut(Box<Resource>),
    #[prost(string, tag = "2")]
    ResourceDeleted(String),
    #[prost(message, tag = "3")]
    Booked(Reservation),
    #[prost(message, tag = "4")]
    Moved(Reservation),
    #[prost(message, tag = "5")]
    Confirmed(Reservation),
    #[prost(message, tag = "6")]
    Pinned(Reservation),
    #[prost(string, tag = "7")]
    Released(String),
    #[prost(string, tag = "8")]
    Expired(String),
    #[prost(string, tag = "9")]
    Evicted(String),
    #[prost(string, tag = "10")]
    Pruned(String),
    #[prost(message, tag = "11")]
    Arrived(Arrival),
    #[prost(message, tag = "12")]
    Edited(Reservation),
}

/// The tag of the one repeated field of a record, which lists consecutive changes, and of a change, which lists events.
/// The revisions are in the row that holds the record. Neither has a type here, since they are never in memory whole.
pub const LIST_TAG: u32 = 1;

/// A part of a snapshot. The first has the header, and all resources come before any reservation.
#[derive(Clone, PartialEq, Message)]
pub struct Chunk {
    #[prost(message, optional, tag = "1")]
    pub header: Option<Header>,
    #[prost(message, repeated, tag = "2")]
    pub resources: Vec<Resource>,
    #[prost(message, repeated, tag = "3")]
    pub reservations: Vec<Reservation>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Header {
    #[prost(uint64, tag = "1")]
    pub revision: u64,
    #[prost(uint64, tag = "2")]
    pub resources: u64,
    #[prost(uint64, tag = "3")]
    pub reservations: u64,
}

#[derive(Clone, PartialEq, Message)]
pub struct Arrival {
    #[prost(string, tag = "1")]
    pub resource: String,
    #[prost(sint64, tag = "2")]
    pub start: i64,
}

/// Microseconds since the Unix epoch.
#[derive(Clone, PartialEq, Message)]
pub struct Interval {
    #[prost(sint64, tag = "1")]
    pub start: i64,
    #[prost(int64, tag = "2")]
    pub length: i64,
}

#[derive(Clone, PartialEq, Message)]
pub struct Resource {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(uint32, tag = "2")]
    pub capacity: u32,
    #[prost(btree_map = "string, string", tag = "3")]
    pub labels: Labels,
    #[prost(message, repeated, tag = "4")]
    pub up: Vec<Interval>,
    #[prost(message, optional, tag = "5")]
    pub calendar: Option<Calendar>,
    #[prost(message, repeated, tag = "6")]
    pub down: Vec<Outage>,
    #[prost(message, optional, tag = "7")]
    pub lane: Option<Lane>,
    #[prost(uint64, tag = "8")]
    pub version: u64,
    #[prost(sint64, optional, tag = "9")]
    pub latest_arrival: Option<i64>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Outage {
    #[prost(message, required, tag = "1")]
    pub interval: Interval,
    #[prost(uint32, optional, tag = "2")]
    pub units: Option<u32>,
    #[prost(string, tag = "3")]
    pub id: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct Calendar {
    #[prost(string, tag = "1")]
    pub time_zone: String,
    #[prost(string, tag = "2")]
    pub first_day: String,
    #[prost(string, tag = "3")]
    pub last_day: String,
    #[prost(message, repeated, tag = "4")]
    pub shifts: Vec<Shift>,
    #[prost(string, repeated, tag = "5")]
    pub closed_days: Vec<String>,
    #[prost(message, repeated, tag = "6")]
    pub expanded: Vec<Interval>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Shift {
    #[prost(string, tag = "1")]
    pub rrule: String,
    #[prost(string, tag = "2")]
    pub start: String,
    #[prost(string, tag = "3")]
    pub end: String,
    #[prost(string, tag = "4")]
    pub first_day: String,
    #[prost(string, tag = "5")]
    pub last_day: String,
}

/// An online lane has no duration, and only a fixed-window lane has a window.
#[derive(Clone, PartialEq, Message)]
pub struct Lane {
    #[prost(int64, optional, tag = "1")]
    pub duration: Option<i64>,
    #[prost(int64, optional, tag = "2")]
    pub window: Option<i64>,
    #[prost(bool, tag = "3")]
    pub reduction: bool,
}

#[derive(Clone, PartialEq, Message)]
pub struct Reservation {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(message, required, tag = "2")]
    pub interval: Interval,
    #[prost(message, repeated, tag = "3")]
    pub claims: Vec<Claim>,
    #[prost(sint32, tag = "4")]
    pub priority: i32,
    #[prost(btree_map = "string, string", tag = "5")]
    pub labels: Labels,
    #[prost(sint64, optional, tag = "6")]
    pub expires_at: Option<i64>,
    #[prost(message, optional, boxed, tag = "7")]
    pub task: Option<Box<Task>>,
    #[prost(uint64, tag = "8")]
    pub version: u64,
    #[prost(fixed64, tag = "9")]
    pub fingerprint: u64,
    #[prost(message, repeated, tag = "10")]
    pub after: Vec<Link>,
    #[prost(string, optional, tag = "11")]
    pub order: Option<String>,
    #[prost(bool, tag = "12")]
    pub pausable: bool,
    #[prost(message, optional, boxed, tag = "13")]
    pub pinned_task: Option<Box<Task>>,
    #[prost(bool, tag = "14")]
    pub is_updated: bool,
}

/// It reaches beyond its reservation's interval by `setup` and `teardown`.
#[derive(Clone, PartialEq, Message)]
pub struct Claim {
    #[prost(string, tag = "1")]
    pub resource: String,
    #[prost(uint32, tag = "2")]
    pub units: u32,
    #[prost(int64, tag = "3")]
    pub setup: i64,
    #[prost(int64, tag = "4")]
    pub teardown: i64,
    #[prost(uint32, optional, tag = "5")]
    pub track: Option<u32>,
    #[prost(message, repeated, tag = "6")]
    pub gaps: Vec<Interval>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Link {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(int64, tag = "2")]
    pub lag: i64,
}

/// Its id, priority, labels, links and order, and whether it is pausable, are those of its reservation.
#[derive(Clone, PartialEq, Message)]
pub struct Task {
    #[prost(int64, tag = "1")]
    pub duration: i64,
    #[prost(message, repeated, tag = "2")]
    pub windows: Vec<Interval>,
    #[prost(message, repeated, tag = "3")]
    pub needs: Vec<Need>,
    #[prost(int64, optional, tag = "4")]
    pub step: Option<i64>,
    #[prost(sint64, tag = "5")]
    pub step_origin: i64,
    #[prost(sint64, optional, tag = "6")]
    pub due: Option<i64>,
    /// Absent means 1.
    #[prost(uint32, optional, tag = "7")]
    pub weight: Option<u32>,
    #[prost(bool, tag = "8")]
    pub step_from_opening: bool,
}

#[derive(Clone, PartialEq, Message)]
pub struct Need {
    #[prost(string, repeated, tag = "1")]
    pub resources: Vec<String>,
    #[prost(btree_map = "string, string", tag = "2")]
    pub selector: Labels,
    #[prost(message, repeated, tag = "3")]
    pub options: Vec<Candidate>,
    #[prost(uint32, tag = "4")]
    pub count: u32,
    #[prost(uint32, tag = "5")]
    pub units: u32,
    #[prost(int64, tag = "6")]
    pub setup: i64,
    #[prost(int64, tag = "7")]
    pub teardown: i64,
}

#[derive(Clone, PartialEq, Message)]
pub struct Candidate {
    #[prost(string, tag = "1")]
    pub resource: String,
    #[prost(message, repeated, tag = "2")]
    pub windows: Vec<Interval>,
    #[prost(int64, optional, tag = "3")]
    pub setup: Option<i64>,
    #[prost(int64, optional, tag = "4")]
    pub teardown: Option<i64>,
    #[prost(int64, optional, tag = "5")]
    pub duration: Option<i64>,
}
