//! The systems under test. Each syncs a booking to disk before it answers.

pub mod postgres;
pub mod redis;
pub mod slotwise;

use anyhow::Result;

use crate::work::Booking;

pub trait System {
    /// Asks for each booking on its own terms, and says which were accepted.
    async fn book(&self, caller: usize, bookings: &[Booking]) -> Result<Vec<bool>>;

    async fn stored(&self) -> Result<Vec<Booking>>;
}
