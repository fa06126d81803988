//! The files that commands read and write.

mod destination;
mod text;

pub use destination::Destination;
pub use text::{open, read_text, unreadable};
