//! The gRPC services. `services` lists every call; each other module answers some of them on this node.

mod allocator;
mod availability;
mod backup;
mod bound;
mod call;
mod cover;
mod dispatch;
mod given_way;
mod insert;
pub mod listing;
mod namespace;
mod outcomes;
mod pipeline;
mod plan;
mod profile;
mod repair;
mod services;
mod task_list;
pub mod upgrade;
mod watch;
mod working_memory;
pub mod write;

pub use call::Call;
pub use dispatch::{Api, Streamed, until_deadline};
pub use services::add_services;

use crate::fault::Answers;
