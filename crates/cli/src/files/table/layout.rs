//! What all the rows of a table are read by.

use std::cell::Cell;

use super::header::Header;
use crate::files::Origin;
use crate::time::Zone;
use crate::typed::date::DateOrder;

/// What the table itself does not say.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub date_order: Option<DateOrder>,
    pub zone: &'a Zone,
    /// Whether the server has a reservation of that id.
    pub is_booked: &'a dyn Fn(&str) -> bool,
}

pub struct Layout<'a> {
    pub origin: Origin<'a>,
    pub header: Header,
    pub settings: Settings<'a>,
    /// Set once a time has been read as UTC for lack of any zone.
    pub(super) has_assumed_utc: Cell<bool>,
}

impl Layout<'_> {
    pub fn has(&self, field: &str) -> bool {
        self.header.position(field).is_some()
    }

    /// What the heading has in brackets.
    pub fn remark(&self, field: &str) -> Option<&str> {
        self.header.columns[self.header.position(field)?].remark.as_deref()
    }
}
