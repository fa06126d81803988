//! The solvers. Each turns a request and a view into events, and changes nothing itself.

pub mod insert;
pub mod lanes;
pub mod plan;
