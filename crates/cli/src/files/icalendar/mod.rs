//! iCalendar files (RFC 5545).
//!
//! Reading goes from `lines` to a `document` of events, expands each `series` of them with its `zones`, and makes a
//! `booking` of each occurrence.

mod booking;
mod definition;
mod document;
mod event;
mod lines;
mod own;
mod read;
mod remarks;
mod series;
mod timing;
mod values;
mod write;
mod zones;

pub use read::{Calendar, Options, is_calendar};
pub use write::Writer;
