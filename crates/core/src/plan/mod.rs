//! Fits the most important work into resources that cannot take it all.
//!
//! Two of its methods also serve a single new task, and load only the resources and tasks that they reach:
//! - [`make_room`] runs TaskSwap for it. It never moves a fixed or frozen reservation or a task on a lane.
//! - [`least_contended`] finds its least contended free slot.

mod board;
mod forecast;
mod placement;
mod potential;
mod single;
mod task_swap;
#[cfg(test)]
mod tests;

pub use board::Move;
pub use forecast::{Forecast, Metric};
pub use potential::Potential;
pub use single::{Room, least_contended, make_room};
