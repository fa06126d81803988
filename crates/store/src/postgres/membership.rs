//! Which nodes are alive, and which namespaces they hold, all by the database's clock.

use std::sync::atomic::Ordering::SeqCst;

use super::{PostgresStore, Session};
use crate::{Error, FORMAT_VERSION, Lease, Result};

/// One run of one server. A node that loses its place joins again under a new id.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    pub id: i64,
    pub address: String,
}

impl PostgresStore {
    /// The id under which this node last joined.
    pub fn node_id(&self) -> i64 {
        self.node_id.load(SeqCst)
    }

    /// Enters as a new node that holds nothing.
    pub fn join(&self, address: &str) -> Result<()> {
        [&self.log, &self.bulk, &self.directory].into_iter().for_each(Session::reset);
        let sql = "WITH joined AS (
                       INSERT INTO slotwise.nodes (address, expires_at)
                       VALUES ($1, clock_timestamp() + make_interval(secs => $2)) RETURNING id
                   )
                   INSERT INTO slotwise.node_formats SELECT id, $3 FROM joined RETURNING id";
        let (seconds, format) = (self.lease_time.as_secs_f64(), FORMAT_VERSION.cast_signed());
        let rows = self.heartbeat.query(sql, &[&address, &seconds, &format])?;
        self.node_id.store(rows.first().ok_or(Error::Fenced)?.try_get(0)?, SeqCst);
        Ok(())
    }

    /// Extends all this node's leases, removes the nodes that have not, and returns the others and itself. It fails
    /// with `Fenced` if this node has been removed.
    ///
    /// Renewal and removal lock the same row, so a renewal that succeeds proves that nothing was taken over.
    pub fn renew(&self) -> Result<Vec<Member>> {
        let sql = "WITH renewed AS (
                       UPDATE slotwise.nodes SET expires_at = clock_timestamp() + make_interval(secs => $2)
                       WHERE id = $1 RETURNING id
                   ), removed AS (
                       DELETE FROM slotwise.nodes WHERE id IN (
                           SELECT id FROM slotwise.nodes
                           WHERE id <> $1 AND expires_at < clock_timestamp() AND EXISTS (SELECT FROM renewed)
                           FOR UPDATE SKIP LOCKED
                       ) RETURNING id
                   )
                   SELECT id, address FROM slotwise.nodes
                   WHERE EXISTS (SELECT FROM renewed) AND id NOT IN (SELECT id FROM removed) ORDER BY id";
        let rows = self.heartbeat.query(sql, &[&self.node_id(), &self.lease_time.as_secs_f64()])?;
        if rows.is_empty() { Err(Error::Fenced) } else { rows.iter().map(member).collect() }
    }

    /// The nodes that have not been removed.
    pub fn members(&self) -> Result<Vec<Member>> {
        self.directory.query("SELECT id, address FROM slotwise.nodes ORDER BY id", &[])?.iter().map(member).collect()
    }

    /// Gives up all leases at once.
    pub fn leave(&self) -> Result<()> {
        self.heartbeat.query("DELETE FROM slotwise.nodes WHERE id = $1", &[&self.node_id()]).map(drop)
    }

    pub fn owner(&self, namespace: &str) -> Result<Option<Member>> {
        let sql = "SELECT id, address FROM slotwise.namespaces JOIN slotwise.nodes ON id = owner WHERE name = $1";
        self.directory.query(sql, &[&namespace])?.first().map(member).transpose()
    }

    /// The namespaces that no node holds, and those that this one does, each with whether it does.
    pub fn vacant_or_own(&self) -> Result<Vec<(String, bool)>> {
        let sql = "SELECT name, id IS NOT NULL FROM slotwise.namespaces LEFT JOIN slotwise.nodes ON id = owner
                   WHERE id IS NULL OR id = $1";
        self.directory
            .query(sql, &[&self.node_id()])?
            .iter()
            .map(|row| Ok((row.try_get(0)?, row.try_get(1)?)))
            .collect()
    }

    /// Whether anything was ever written to a namespace.
    pub fn has_data(&self, namespace: &str) -> Result<bool> {
        let sql = "SELECT FROM slotwise.namespaces
                   WHERE name = $1 AND (generation > 0 OR EXISTS (SELECT FROM slotwise.log WHERE namespace = $1))";
        Ok(!self.directory.query(sql, &[&namespace])?.is_empty())
    }

    /// Ends a lease, and gives the namespace to `heir`.
    pub fn hand_over(&self, lease: &Lease, heir: &Member) -> Result<()> {
        let sql = "UPDATE slotwise.namespaces SET owner = $3, epoch = DEFAULT WHERE name = $1 AND epoch = $2";
        self.directory.query(sql, &[&&*lease.namespace, &lease.epoch, &heir.id]).map(drop)
    }

    /// Ends the lease on a namespace to which nothing was ever written, and forgets its name.
    pub fn forget(&self, lease: &Lease) -> Result<()> {
        let sql = "DELETE FROM slotwise.namespaces WHERE name = $1 AND epoch = $2 AND generation = 0
                   AND NOT EXISTS (SELECT FROM slotwise.log WHERE namespace = $1)";
        self.directory.query(sql, &[&&*lease.namespace, &lease.epoch]).map(drop)
    }
}

fn member(row: &tokio_postgres::Row) -> Result<Member> {
    Ok(Member { id: row.try_get(0)?, address: row.try_get(1)? })
}
