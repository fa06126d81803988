//! Rows and columns, whatever they mean.
//!
//! Text is split into `records`. The `header` among them says which kind of table it is, and which of its `fields`
//! each column holds. A `sheet` then checks those guesses against the values, and gives out each `row`.

pub mod cell;
mod columns;
mod fields;
mod header;
mod layout;
mod records;
mod remarks;
mod row;
mod sheet;
mod writer;

pub use columns::Mapping;
pub use fields::{EXPORTED_FOR_ORDERS, EXPORTED_FOR_UP_TIME, EXPORTED_RELEASED, Kind};
pub use header::{Header, NoHeader, Search};
pub use layout::Settings;
pub use row::{Row, name};
pub use sheet::Sheet;
pub use writer::{Format, Value, Writer};
