//! The Slotwise server: locks, commits, expiry and watch around the core, behind gRPC.
//!
//! This crate is a part of the `slotwise` binary and has no stable API. Programs use `slotwise-client`.
#![doc(hidden)]

mod access;
mod available_memory;
mod bugs;
mod caller;
mod cluster;
mod config;
pub mod demo;
mod engine;
mod fault;
mod grpc;
mod http;
mod listen;
mod observe;
mod rpc;
mod serve;
mod tls;
mod wire;

pub use access::Tokens;
pub use bugs::abort_on_panic;
pub use config::{Config, Limits, Storage, Tls};
pub use listen::Address;
pub use serve::{Server, StartError};
pub use slotwise_core::model::Quoted;
pub use wire::calendar::{Recurrence, RecurrenceAllowance, RecurrenceExcess};
