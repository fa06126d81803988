//! iCalendar files (RFC 5545).

mod own;
mod write;

pub use write::Writer;
