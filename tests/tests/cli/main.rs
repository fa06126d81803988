//! The client commands of the real binary, against real servers.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

mod booking;
mod chart;
mod export;
mod headings;
mod icalendar;
mod import;
mod operate;
mod orders;
mod planning;
mod repair;
mod repeat;
mod round_trip;
mod saved_files;
mod shell;
mod task_tables;
mod token_file;
mod update;
mod workbooks;
