//! The files that commands read and write.

mod contents;
mod context;
mod destination;
pub mod icalendar;
mod packed;
mod place;
mod plan_file;
mod reading;
mod spool;
pub mod table;
pub mod tables;
mod text;
pub mod workbook;

pub use contents::Contents;
pub use context::Context;
pub use destination::Destination;
pub use packed::{Bookings, Packed};
pub use place::{Entry, Origin, Place, describe, describe_up_to};
use place::{note_utc, reject_any};
pub use reading::{Reading, Source};
pub use spool::Spool;
pub use table::Kind;
pub use text::{open, read_text, unreadable};
