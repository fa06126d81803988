//! The things that Slotwise keeps: resources, reservations and tasks.

pub mod error;
pub mod fingerprint;
mod footprint;
pub mod links;
mod names;
pub mod refusal;
mod reservation;
mod resource;
mod slot;
mod task;
pub mod validate;
mod weight;

pub use names::{Labels, OrderName, Quoted, ReservationId, ResourceName, Revision, Units, selects};
pub use reservation::{Details, Reservation};
pub use resource::{Calendar, Lane, LaneKind, Outage, Resource, Shift};
pub use slot::{Claim, Claims, Gaps, Holding, Slot, Track};
pub use task::{CandidateTerms, Grid, Link, Need, Task};
