//! Keeping this node's leases, and its fair share of the namespaces.

use std::sync::Arc;

use slotwise_store::postgres::Member;
use slotwise_store::{Error, FORMAT_VERSION, Store};

use super::{Cluster, preferred};
use crate::engine::{Deadline, blocking};
use crate::fault::{Fault, Result};

const BEATS_PER_LEASE: u32 = 10;

impl Cluster {
    /// Joins, and keeps the membership and the balance up until [`Cluster::leave`].
    pub async fn join(self: &Arc<Self>) -> Result<()> {
        let cluster = self.clone();
        blocking(move || {
            cluster.store.join(&cluster.address)?;
            cluster.renew()?;
            cluster.raise_format();
            Ok(())
        })
        .await?;
        if self.store.format() < FORMAT_VERSION {
            tracing::info!("keeping to the older format and API until no older node is left");
        }
        // Two loops, so that loading a large namespace never delays a renewal.
        for work in [Cluster::beat, Cluster::balance] {
            let cluster = self.clone();
            tokio::spawn(async move {
                let pause = cluster.lease_time / BEATS_PER_LEASE;
                while cluster.left.run_until_cancelled(tokio::time::sleep(pause)).await.is_some() {
                    let cluster = cluster.clone();
                    if let Err(error) = blocking(move || work(&cluster)).await {
                        tracing::debug!(%error, "a round of cluster upkeep failed");
                    }
                }
            });
        }
        Ok(())
    }

    /// Lets the writes under way finish, and frees all namespaces for the other nodes at once. It blocks.
    pub fn leave(&self) {
        self.left.cancel();
        let _turns: Vec<_> = self.turns.iter().map(|turn| turn.blocking_lock()).collect();
        self.engine.all().iter().for_each(|namespace| self.engine.retire(namespace, Fault::shutting_down()));
        if let Err(error) = self.store.leave().or_else(|_| self.store.leave()) {
            tracing::warn!(%error, "could not hand over; the other nodes take over when the lease runs out");
        }
    }

    fn beat(&self) -> Result<()> {
        let renewed = self.renew();
        let Err(error) = renewed else { return Ok(()) };
        if error == Error::Fenced {
            *self.node_lease.write() = Arc::default();
        }
        let Err(lapse) = self.check_live() else { return Err(error.into()) };
        for namespace in self.engine.all() {
            tracing::warn!(namespace = namespace.name(), %error, "lost the lease");
            self.engine.evict(&namespace, Fault::store_failed(&error));
        }
        if error != Error::Fenced || self.left.is_cancelled() {
            return Err(lapse);
        }
        tracing::warn!("the other nodes removed this one; joining again");
        Ok(self.store.join(&self.address).and_then(|()| self.renew())?)
    }

    fn renew(&self) -> slotwise_store::Result<()> {
        // The database counts the lease from a later moment than this, and the tenth allows for a slower clock here.
        let sure_until = Deadline::after(self.lease_time * 9 / 10);
        // Only a node known before the list is read can be missed from it.
        let peers: Vec<_> = self.peers.lock().values().cloned().collect();
        let members = self.store.renew()?;
        self.node_lease.read().extend_to(sure_until);
        for peer in peers.iter().filter(|peer| !members.contains(&peer.member)) {
            peer.gone.cancel();
            self.peers.lock().remove(&peer.member.id);
        }
        let mut known = self.members.lock();
        if *known != members {
            tracing::info!(nodes = ?Vec::from_iter(members.iter().map(|member| &member.address)), "the cluster changed");
            *known = members;
        }
        Ok(())
    }

    /// A failure leaves the cluster working in its old format, and the next round tries again.
    fn raise_format(&self) {
        if let Err(error) = self.store.raise_format() {
            tracing::warn!(%error, "could not raise the database's format");
        }
    }

    /// Takes the vacant namespaces that fall to this node, and gives away those that fall to another.
    fn balance(&self) -> Result<()> {
        self.check_live()?;
        self.raise_format();
        let members = self.members.lock().clone();
        for (name, is_own) in self.store.vacant_or_own()? {
            let _turn = self.turn(&name).blocking_lock();
            self.engine.check_serving()?;
            let heir = preferred(&members, &name).filter(|member| member.id != self.store.node_id());
            let outcome = match (self.serving(&name), heir) {
                (Some(_), Some(heir)) => self.give(&name, heir),
                (None, _) if is_own || heir.is_none() => self.adopt(&name),
                _ => Ok(()),
            };
            if let Err(error) = outcome {
                tracing::warn!(namespace = name, %error, "could not take or hand over a namespace");
            }
        }
        Ok(())
    }

    /// A name that was only asked about is forgotten rather than loaded, since this node may have no room for it.
    fn adopt(&self, name: &str) -> Result<()> {
        if self.store.has_data(name)? {
            return self.take(name).map(drop);
        }
        if let Some(lease) = self.store.acquire(name)? {
            self.store.forget(&lease)?;
        }
        Ok(())
    }

    fn give(&self, name: &str, heir: &Member) -> Result<()> {
        let Some(namespace) = self.serving(name) else { return Ok(()) };
        // The heir comes from an earlier heartbeat. If it has left since, the calls under way would fail for nothing.
        if !self.store.members()?.contains(heir) {
            return Ok(());
        }
        self.engine.retire(&namespace, Fault::failover(name));
        tracing::info!(namespace = name, to = heir.address, "handing over");
        Ok(self.store.hand_over(&namespace.feed.lease, heir)?)
    }
}
