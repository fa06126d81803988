//! The gRPC side: its connections, and the standard services that stand beside the API.

mod calls;
mod connections;
mod executor;
pub mod health;
mod large_calls;
pub mod reflection;
mod strays;

pub use calls::Calls;
pub use connections::{Services, serve};
pub use large_calls::LargeCalls;
