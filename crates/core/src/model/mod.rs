//! The things that Slotwise keeps: resources, reservations and tasks.

pub mod error;
pub mod fingerprint;
mod footprint;
mod names;
pub mod refusal;
mod reservation;
mod resource;
mod task;
pub mod validate;
mod weight;

pub use names::{Labels, Quoted, ReservationId, ResourceName, Revision, Units, selects};
pub use reservation::{Claim, Claims, Reservation, Slot, Track};
pub use resource::{Calendar, Lane, LaneKind, Outage, Resource, Shift};
pub use task::{CandidateTerms, Grid, Need, Task};
