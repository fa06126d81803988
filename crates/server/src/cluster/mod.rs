//! Several nodes on one PostgreSQL database: who serves which namespace.
//!
//! The database decides ownership. What is kept here about other nodes is only a hint of where to forward to.

pub mod additions;
pub mod advertise;
mod heartbeat;
mod peer;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Mutex, RwLock};
pub use peer::Peer;
use slotwise_store::Store;
use slotwise_store::postgres::{Member, PostgresStore};
use tokio_util::sync::CancellationToken;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::config::Tls;
use crate::engine::{Engine, Namespace, NodeLease, blocking};
use crate::fault::{Fault, Result};

const TURNS: usize = 64;

/// Where a namespace is served.
#[derive(Clone)]
pub enum Route {
    Local(Arc<Namespace>),
    Remote(Peer),
}

pub struct Cluster {
    pub store: Arc<PostgresStore>,
    engine: Arc<Engine>,
    address: String,
    lease_time: Duration,
    tls: Option<Tls>,
    /// A new one for each id under which this node joins, so that a namespace of an earlier life stays lapsed.
    node_lease: RwLock<Arc<NodeLease>>,
    /// The live nodes, this one included.
    members: Mutex<Vec<Member>>,
    peers: Mutex<HashMap<i64, Peer>>,
    owners: Mutex<HashMap<String, Peer>>,
    /// Taking a namespace and giving it away happen in turn. Names share these by their hash.
    turns: Vec<Arc<tokio::sync::Mutex<()>>>,
    left: CancellationToken,
}

impl Cluster {
    pub fn new(
        store: Arc<PostgresStore>,
        engine: Arc<Engine>,
        address: String,
        lease_time: Duration,
        tls: Option<Tls>,
    ) -> Cluster {
        Cluster {
            store,
            engine,
            address,
            lease_time,
            tls,
            node_lease: RwLock::default(),
            members: Mutex::default(),
            peers: Mutex::default(),
            owners: Mutex::default(),
            turns: (0..TURNS).map(|_| Arc::default()).collect(),
            left: CancellationToken::new(),
        }
    }

    /// Fails while this node cannot be sure of its leases.
    pub fn check_live(&self) -> Result<()> {
        let lapsed = || Fault::store_failed("the database has not answered within the lease time").untouched();
        self.node_lease.read().holds().then_some(()).ok_or_else(lapsed)
    }

    /// Finds who serves a namespace, taking it if that should be this node. A call that was forwarded once is never
    /// forwarded again.
    pub async fn route(self: &Arc<Self>, name: &str, is_forwarded: bool) -> Result<Route> {
        self.check_live()?;
        if let Some(route) = self.known_route(name, is_forwarded) {
            return Ok(route);
        }
        let turn = self.turn(name).clone().lock_owned().await;
        if let Some(route) = self.known_route(name, is_forwarded) {
            return Ok(route);
        }
        self.check_live()?;
        let (cluster, name) = (self.clone(), name.to_owned());
        let resolve = move || {
            let _turn = turn;
            cluster.resolve(&name, is_forwarded)
        };
        blocking(resolve).await.map_err(Fault::untouched)
    }

    /// Drops the hint that led to a node which did not serve the namespace.
    pub fn forget_owner(&self, name: &str) {
        self.owners.lock().remove(name);
    }

    fn turn(&self, name: &str) -> &Arc<tokio::sync::Mutex<()>> {
        &self.turns[xxh3_64(name.as_bytes()) as usize % TURNS]
    }

    fn serving(&self, name: &str) -> Option<Arc<Namespace>> {
        // One that was still loading when this node lost its place was not evicted with the others.
        let is_current = |namespace: &Arc<Namespace>| namespace.is_held_under(&self.node_lease.read());
        self.engine.get(name).filter(|namespace| namespace.feed.check_open().is_ok() && is_current(namespace))
    }

    fn known_route(&self, name: &str, is_forwarded: bool) -> Option<Route> {
        let hint = || self.owners.lock().get(name).filter(|peer| !is_forwarded && !peer.gone.is_cancelled()).cloned();
        self.serving(name).map(Route::Local).or_else(|| hint().map(Route::Remote))
    }

    fn resolve(&self, name: &str, is_forwarded: bool) -> Result<Route> {
        // Asked twice, because a connection that broke while idle is found out only by using it.
        let owner = self.store.owner(name).or_else(|_| self.store.owner(name))?;
        let target = match &owner {
            Some(owner) => Some(owner.clone()),
            None if is_forwarded => None,
            None => preferred(&self.store.members()?, name).cloned(),
        };
        match target.filter(|target| target.id != self.store.node_id()) {
            None => self.take(name).map(Route::Local),
            Some(_) if is_forwarded => Err(Fault::failover(name)),
            Some(member) => {
                let peer = self.peer(member)?;
                let mut owners = self.owners.lock();
                if owners.len() >= self.engine.limits.namespaces {
                    owners.clear();
                }
                owners.extend(owner.map(|_| (name.to_owned(), peer.clone())));
                Ok(Route::Remote(peer))
            }
        }
    }

    /// Acquires and loads a namespace. The caller has its turn.
    fn take(&self, name: &str) -> Result<Arc<Namespace>> {
        self.engine.check_serving()?;
        if let Some(stale) = self.engine.get(name) {
            self.engine.evict(&stale, Fault::failover(name));
        }
        // The limit holds back only new namespaces. No other node would serve a stored one that falls to this node.
        if let Err(full) = self.engine.check_room_for_namespace(|lease| drop(self.store.forget(&lease)))
            && !self.store.has_data(name)?
        {
            return Err(full);
        }
        // Read before the lease is taken: if the node joins anew in between, this one has lapsed for good.
        let node_lease = self.node_lease.read().clone();
        let lease = self.store.acquire(name)?.ok_or_else(|| Fault::failover(name))?;
        self.store.refresh_format()?;
        self.engine.load(&*self.store, lease, node_lease)
    }

    fn peer(&self, member: Member) -> Result<Peer> {
        let mut peers = self.peers.lock();
        if let Some(peer) = peers.get(&member.id) {
            return Ok(peer.clone());
        }
        let peer = Peer::new(member, self.tls.as_ref())?;
        Ok(peers.entry(peer.member.id).or_insert(peer).clone())
    }
}

/// Rendezvous hashing: every node picks the same one, and a node that joins or leaves moves only its own share.
fn preferred<'a>(members: &'a [Member], namespace: &str) -> Option<&'a Member> {
    let score = |member: &Member| xxh3_64_with_seed(namespace.as_bytes(), xxh3_64(member.address.as_bytes()));
    members.iter().max_by_key(|member| (score(member), member.id))
}
