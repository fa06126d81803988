//! A client for Slotwise, the scheduling service.
//!
//! [`Client`] has a method for each call of the API. On top of the generated stubs in [`v1`] it makes ids, retries what
//! is safe to retry, follows pages, resumes watches, and lets concurrent bookings share one stream.
//!
//! A retry of a write that had already taken effect does not list its `moves` and `evicted` again. A program that must
//! know of every move follows [`Client::watch`].
//!
//! ```
//! use std::time::{Duration, SystemTime};
//!
//! use slotwise_client::Client;
//! use slotwise_client::v1::{Interval, ReserveRequest, Resource};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let server = slotwise_server::Server::start(slotwise_server::Config::in_memory()).await?;
//! # let address = server.address().to_string();
//! let client = Client::connect(&address).await?;
//! client.put(Resource::named("mill")).await?;
//!
//! let (now, hour) = (SystemTime::now(), Duration::from_secs(3600));
//! let morning = Interval::new(now, now + hour);
//! client.reserve(ReserveRequest::new("gears", morning, ["mill"])).await?;
//!
//! // The mill is taken now. The refusal says by whom, and when there is room.
//! let error = client.reserve(ReserveRequest::new("shafts", morning, ["mill"])).await.unwrap_err();
//! let refusal = error.refusal().unwrap();
//! assert_eq!(refusal.blockers[0].reservation_ids, ["gears"]);
//! client.reserve(ReserveRequest::new("shafts", refusal.next_fit.unwrap(), ["mill"])).await?;
//! # Ok(server.stop().await?)
//! # }
//! ```
#![warn(missing_docs)]

mod builder;
mod calls;
mod client;
mod error;
mod listings;
mod pipeline;
mod round_robin;
mod streams;
mod tls;
mod transport;
mod writes;

pub use builder::Builder;
pub use client::Client;
pub use error::{Error, Result};
pub use prost_types::{Duration, Timestamp};
pub use slotwise_proto::{FILE_DESCRIPTOR_SET, v1};
pub use tls::Tls;
pub use tonic::Code;
