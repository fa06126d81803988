//! The client commands of the real binary, against real servers.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

mod operate;
mod shell;
