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

pub use call::{Answer, Booking, Call, Edit, Outcome, Reply};
pub use check::{Summary, Violation};
pub use link::{Link, Service};
pub use load::{Load, PATIENCE};
pub use record::History;
