//! Records what concurrent callers asked and were told, and checks that some order of their calls explains it all.
//!
//! The model that decides what an order would have answered shares no code with the server.

mod call;
mod check;
mod link;
mod load;
mod model;
mod random;
mod record;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use call::{Answer, Booking, Call, Edit, Outcome, Reply};
pub use check::{Summary, Violation};
pub use link::{Link, Service};
pub use load::Load;
pub use record::History;

/// Far longer than anything should take, even on a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(20);
