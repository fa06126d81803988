//! Time, budgets of work, and the trees that everything else is kept in. Nothing here knows of bookings.

pub mod budget;
pub mod time;
pub mod timeline;
pub mod tree;
pub mod uptime;
