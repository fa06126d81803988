//! The algorithms and booking rules of Slotwise, with no I/O, clock or unseeded randomness.
//!
//! This crate is a part of the `slotwise` binary and has no stable API. Programs use `slotwise-client`.
#![doc(hidden)]

pub mod allocate;
pub mod bound;
pub mod budget;
pub mod error;
pub mod fingerprint;
pub mod holders;
pub mod intersect;
pub mod ledger;
pub mod model;
pub mod plan;
pub mod refusal;
pub mod rules;
pub mod schedule;
pub mod slots;
pub mod time;
pub mod timeline;
pub mod tree;

#[cfg(test)]
mod testing;
