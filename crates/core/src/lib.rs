//! The algorithms and booking rules of Slotwise, with no I/O, clock or unseeded randomness.
//!
//! The modules are layers, and each imports only from those listed before it.
//!
//! This crate is a part of the `slotwise` binary and has no stable API. Programs use `slotwise-client`.
#![doc(hidden)]

pub mod base;

pub mod model;

pub mod ledger;

pub mod problem;

pub mod rules;

pub mod query;

pub mod bound;

pub mod solve;

#[cfg(test)]
mod testing;
