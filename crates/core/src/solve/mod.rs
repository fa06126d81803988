//! The solvers. Each turns a request and a view into events, and changes nothing itself.

pub mod edit;
pub mod insert;
pub mod lanes;
pub mod plan;
mod repair;
mod request;
mod room;
mod working;

pub use request::{Insert, InsertOrder, Placement};
pub use room::Move;
pub use working::{Forecast, Metric, Potential};
