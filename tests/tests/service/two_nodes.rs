//! A cluster in which it is known which node forwards.

use crate::frames::Connection;
use crate::prelude::*;

pub struct TwoNodes {
    /// Serves the default namespace.
    pub owner: Server,
    pub forwarder: Server,
    _postgres: Postgres,
}

impl TwoNodes {
    /// The lease is long, so that the namespace stays where it is even while its owner is paused.
    pub async fn start(flags: &[&str]) -> TwoNodes {
        let postgres = Postgres::start(&["fsync = off"]);
        let node = || Server::start(&[&["--store", &postgres.url(), "--lease", "60s"], flags].concat());
        let (first, second) = (node(), node());
        put_all(&first.client().await, &["r"]).await;
        // A call that says it was forwarded is answered only by the owner.
        let connection = Connection::to(&first.address).await;
        let method = "slotwise.v1.ResourceService/ListResources";
        let status = connection.call(method, &[("slotwise-forwarded", "1")], &ListResourcesRequest::default()).await;
        let (owner, forwarder) = if status.code() == Code::Ok { (first, second) } else { (second, first) };
        TwoNodes { owner, forwarder, _postgres: postgres }
    }
}
