//! The gRPC side: its connections, and the standard services that stand beside the API.

mod connections;
pub mod health;
pub mod reflection;

pub use connections::serve;
