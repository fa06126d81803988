//! Starts the real `slotwise` binary for black-box tests and benchmarks, and builds small requests for it.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

pub mod airlift;
mod binary;
mod certificates;
pub mod checker;
pub mod history;
mod plain_http;
mod postgres;
mod requests;
mod server;
mod usage;

pub use binary::binary;
pub use certificates::Certificates;
pub use plain_http::{HttpAnswer, http_get, http_request};
pub use postgres::Postgres;
pub use requests::*;
pub use server::{Server, failed_start, failed_start_with_env, free_port};
pub use usage::{eventually, folder_bytes, numbered_booking, numbered_bookings, pruning};
