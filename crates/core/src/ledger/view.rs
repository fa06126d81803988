//! The one way in which rules and solvers read a namespace.

use std::sync::Arc;

use super::schedule::Schedule;
use crate::model::error::{Error, Result};
use crate::model::{Labels, OrderName, Reservation, ReservationId, ResourceName};

/// What a decision may look at: a whole ledger, a draft, or the part of a namespace that a call has locked.
pub trait View {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule>;

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>>;

    /// The resources that have all these labels and are not lanes, by name.
    fn select(&self, selector: &Labels) -> Vec<ResourceName>;

    /// The reservations that are linked to come after `id`, by id.
    fn successors(&self, id: &ReservationId) -> Vec<Arc<Reservation>>;

    /// The reservations of an order, by id.
    fn order(&self, name: &OrderName) -> Vec<Arc<Reservation>>;

    fn require_schedule(&self, name: &ResourceName) -> Result<&Schedule> {
        self.schedule(name).ok_or_else(|| Error::ResourceNotFound(name.clone()))
    }
}
