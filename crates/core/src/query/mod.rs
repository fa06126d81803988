//! Questions about free time. They change nothing and move nothing.

mod explain;
pub mod intersect;
pub mod slots;

pub use explain::explain;
