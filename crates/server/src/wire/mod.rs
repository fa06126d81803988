//! The one place where wire messages and core types meet.

pub mod calendar;
mod field;
pub mod operation;
pub mod page;
pub mod parse;
pub mod render;
