//! What the meaning of a file depends on, besides its text.

use super::tables::Resources;
use crate::time::{Time, Zone};

pub struct Context<'a> {
    pub zone: &'a Zone,
    pub existing: &'a Resources,
    /// Whether the server has a reservation of that id.
    pub is_booked: &'a dyn Fn(&str) -> bool,
    /// For bookings that name none.
    pub resources: &'a [String],
    /// Where series end.
    pub until: Option<Time>,
}
