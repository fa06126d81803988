//! The one place where wire messages and core types meet.

mod calendar;
mod field;
pub mod operation;
pub mod page;
pub mod parse;
pub mod render;
