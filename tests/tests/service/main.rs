//! The API and its rules, on the real binary.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

mod access;
mod availability;
mod booking;
mod client;
mod deadlines;
mod frames;
mod gzip;
mod health;
mod holds;
mod http_api;
mod invalid;
mod limits;
mod memory;
mod namespaces;
mod orders;
mod paging;
mod pauses;
mod pipeline;
mod prune;
mod races;
mod repair;
mod repair_races;
mod running;
mod searches;
mod sockets;
mod stalls;
mod two_nodes;
mod updates;
mod watch;

/// What every test here uses.
mod prelude {
    pub use futures_util::{StreamExt, TryStreamExt};
    pub use slotwise_client::v1::operation::Kind;
    pub use slotwise_client::v1::*;
    pub use slotwise_client::{Client, Code, Result};
    pub use slotwise_tests::*;

    /// A server in memory, with resources of one unit.
    pub async fn serving(resources: &[&str]) -> (Server, Client) {
        let server = Server::in_memory();
        let client = server.client().await;
        put_all(&client, resources).await;
        (server, client)
    }

    #[track_caller]
    pub fn reason<T: std::fmt::Debug>(result: Result<T>) -> ErrorReason {
        result.unwrap_err().reason().unwrap()
    }

    pub async fn ids(client: &Client) -> Vec<String> {
        all_reservations(client).await.into_iter().map(|reservation| reservation.id).collect()
    }

    /// The start and end of a reservation.
    pub async fn place(client: &Client, id: &str) -> (i64, i64) {
        pair(get(client, id).await.unwrap().interval)
    }

    /// The kind and the reservation's id of each event of one revision.
    pub async fn events_of(client: &Client, revision: u64) -> Vec<(EventKind, String)> {
        let request = WatchRequest { after_revision: Some(revision - 1), ..Default::default() };
        let mut watch = client.watch(request).await.unwrap();
        loop {
            let events = watch.next().await.unwrap().unwrap().events;
            if !events.is_empty() {
                let described = |event: Event| (event.kind(), event.reservation.unwrap_or_default().id);
                return events.into_iter().map(described).collect();
            }
        }
    }

    /// Labels of about 250 kB.
    pub fn heavy_labels() -> std::collections::BTreeMap<String, String> {
        (0..62).map(|key| (key.to_string(), "x".repeat(4096))).collect()
    }
}
