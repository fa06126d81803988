//! Expands recurring shifts into up-time.

use slotwise_core::budget::Budget;
use slotwise_core::error::{Error, Result};
use slotwise_core::model::Calendar;
use slotwise_proto::v1 as pb;

/// Checks and expands a calendar. All calendars of one message share `budget`, spending a step for each day and rule
/// that they look at. Invalid fields are named from within the calendar.
pub fn expand(_calendar: pb::Calendar, _budget: &mut Budget<'_>) -> Result<Calendar> {
    Err(Error::invalid("", "is not supported"))
}
