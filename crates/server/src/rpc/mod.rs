//! The gRPC services. `services` lists every call; each other module answers some of them on this node.

mod allocator;
mod answer;
mod availability;
mod backup;
mod bound;
mod call;
mod cover;
mod dispatch;
mod given_way;
mod insert;
mod listing;
pub mod namespace;
mod outcomes;
mod pipeline;
mod plan;
mod profile;
mod repair;
mod request;
mod services;
mod task_list;
pub mod upgrade;
mod watch;
mod working_memory;
mod write;

pub use answer::{Answer, AnswerCodec, Replying};
pub use call::Call;
pub use dispatch::{Api, until_deadline};
pub use request::Served;
pub use services::Handler;

use crate::fault::Answers;
