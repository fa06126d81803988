//! Questions about free time. They change nothing and move nothing.

pub mod intersect;
pub mod slots;
