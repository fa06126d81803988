//! Three real nodes on one real database, with callers on each.

use std::time::Duration;

use slotwise_tests::history::{History, Link, Load, PATIENCE, Summary};
use slotwise_tests::{Postgres, Server, http_get};

use crate::proxy::Proxy;

/// Revisions that show the cluster to be at work.
const A_WHILE: u64 = 60;

pub struct Node {
    pub server: Server,
    pub proxy: Proxy,
}

pub struct Cluster {
    pub history: History,
    pub load: Load,
    pub nodes: Vec<Node>,
    pub database: Postgres,
}

impl Node {
    pub fn is_ready(&self) -> bool {
        tokio::task::block_in_place(|| http_get(self.server.http.as_ref().unwrap(), "/ready", &[]).0 == 200)
    }

    pub async fn link(&self) -> Link {
        Link::connect(&self.server.address, PATIENCE).await
    }
}

impl Cluster {
    /// Callers give up on a call after a lease's time.
    pub async fn at_work(lease: Duration, flags: &[&str]) -> Cluster {
        let (database, mut nodes, mut links) = (Postgres::start(&[]), Vec::new(), Vec::new());
        for _ in 0..3 {
            let proxy = Proxy::to(database.port).await;
            let (url, lease_flag) = (Postgres::url_at(proxy.port), format!("--lease={}ms", lease.as_millis()));
            let server = Server::start(&[&["--store", &url, &lease_flag, "--http", "127.0.0.1:0"], flags].concat());
            links.push(Link::connect(&server.address, lease).await);
            nodes.push(Node { server, proxy });
        }
        let history = History::default();
        let load = Load::start(&history, links.iter().flat_map(|link| link.callers(3)), 0);
        load.advance(A_WHILE).await;
        Cluster { history, load, nodes, database }
    }

    pub async fn work_a_while(&self) {
        self.load.advance(A_WHILE).await;
    }

    /// The index of the node that the database names as the owner, once there is one that `is_wanted`.
    pub async fn await_owner(&self, is_wanted: impl Fn(usize) -> bool) -> usize {
        let (client, connection) = tokio_postgres::connect(&self.database.url(), tokio_postgres::NoTls).await.unwrap();
        tokio::spawn(connection);
        let sql = "SELECT address FROM slotwise.namespaces JOIN slotwise.nodes ON id = owner WHERE name = $1";
        let search = async {
            loop {
                let address: Option<String> =
                    client.query_opt(sql, &[&Link::NAMESPACE]).await.unwrap().map(|r| r.get(0));
                match self.nodes.iter().position(|node| Some(&node.server.address) == address.as_ref()) {
                    Some(owner) if is_wanted(owner) => return owner,
                    _ => tokio::time::sleep(Duration::from_millis(20)).await,
                }
            }
        };
        tokio::time::timeout(PATIENCE, search).await.expect("the namespace did not get the owner that it should")
    }

    /// Waits until another node has the namespace and has changed it.
    pub async fn await_takeover_from(&self, former: usize) {
        self.await_owner(|owner| owner != former).await;
        self.work_a_while().await;
    }

    /// Lets the callers work on, reads everything through each node, and checks the whole history.
    pub async fn check(mut self) -> Summary {
        self.load.until("all nodes are ready", || self.nodes.iter().all(Node::is_ready)).await;
        self.work_a_while().await;
        self.load.stop().await;
        for node in &self.nodes {
            self.history.audit(&node.link().await).await;
        }
        let summary = self.history.check().unwrap();
        println!("{summary:?}");
        summary
    }
}
