//! A store that several nodes share. Every write locks its namespace's row and checks the lease's epoch in it, so a
//! former owner's write either lands before the next owner reads, or not at all.
//!
//! A commit can become visible before a synchronous standby has it, if its backend is ended or the database restarts.
//! So what is read counts as durable only once a later write has returned, as the one that acquires a namespace does.

mod backend;
mod membership;
mod migrate;
mod session;
mod target;

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI64, AtomicU32};
use std::time::{Duration, Instant};

pub use membership::Member;
use session::Session;
use slotwise_core::model::Revision;
pub use target::Target;
use tokio_postgres::Row;

use crate::{Error, FORMAT_VERSION, Lease, Piece, Record, Result, Store};

/// For loading and for snapshots, whose pages may be large.
const DATA_TIMEOUT: Duration = Duration::from_secs(10);
const LARGE_APPEND_BYTES: usize = 2 << 20;
const SETTLE_PAUSE: Duration = Duration::from_millis(50);

/// Each kind of work has a connection of its own, so that a heartbeat or an append never waits behind a snapshot.
pub struct PostgresStore {
    log: Session,
    bulk: Session,
    directory: Session,
    heartbeat: Session,
    lease_time: Duration,
    node_id: AtomicI64,
    /// The database's format when this node last looked.
    format: AtomicU32,
}

impl PostgresStore {
    /// Connects and prepares the schema. The node must [`join`](Self::join) before it can acquire anything.
    pub fn open(target: &Target, lease_time: Duration) -> Result<PostgresStore> {
        let store = PostgresStore {
            log: Session::new(target, lease_time).with_fixed_plans(),
            bulk: Session::new(target, DATA_TIMEOUT),
            directory: Session::new(target, lease_time),
            heartbeat: Session::new(target, lease_time),
            lease_time,
            node_id: AtomicI64::new(0),
            format: AtomicU32::new(0),
        };
        store.bulk.execute_script(&backend::end_orphans(lease_time.max(DATA_TIMEOUT)))?;
        store.format.store(migrate::prepare(&store.bulk)?, SeqCst);
        if !store.bulk.query("SELECT WHERE current_setting('fsync') = 'off'", &[])?.is_empty() {
            tracing::warn!("the database has fsync off, so a power cut can lose acknowledged changes");
        }
        Ok(store)
    }

    /// Moves the database to the current format if no older node is left, and keeps such nodes out from then on.
    pub fn raise_format(&self) -> Result<()> {
        if self.format() < FORMAT_VERSION {
            migrate::raise_format(&self.bulk)?;
        }
        self.refresh_format()
    }

    /// Finds out whether another node has raised the format. That must be known before serving what such a node wrote.
    pub fn refresh_format(&self) -> Result<()> {
        if self.format() < FORMAT_VERSION {
            let format = migrate::stored_format(&self.directory)?;
            if self.format.fetch_max(format, SeqCst) < format {
                tracing::info!(format, "no older node is left, and the database's format is raised");
            }
        }
        Ok(())
    }

    /// Returns the names of the namespaces whose record it wrote.
    fn insert(&self, records: &[(Lease, Record)]) -> Result<Vec<Row>> {
        let sql = "INSERT INTO slotwise.log
                   SELECT name, new.first, new.last, epoch, new.record
                   FROM unnest($1::text[], $2::bigint[], $3::bigint[], $4::bigint[], $5::bytea[])
                        AS new (name, epoch, first, last, record)
                   JOIN slotwise.namespaces AS held USING (name, epoch) FOR SHARE OF held
                   ON CONFLICT DO NOTHING RETURNING namespace";
        let (names, epochs, firsts) = keys(records);
        let lasts: Vec<_> = records.iter().map(|(_, record)| record.last.0.cast_signed()).collect();
        let bytes: Vec<_> = records.iter().map(|(_, record)| record.bytes.as_slice()).collect();
        self.session_for(records).upload(size(records), sql, &[&names, &epochs, &firsts, &lasts, &bytes])
    }

    /// A large append goes with the snapshots, so that those of other namespaces do not wait behind it.
    fn session_for(&self, records: &[(Lease, Record)]) -> &Session {
        if size(records) < LARGE_APPEND_BYTES { &self.log } else { &self.bulk }
    }

    /// Finds out what became of an insert whose answer was lost. Sending it again leaves the first no way to land
    /// later. After that the log has the truth. Locking the rows makes their reading a write, which waits for the
    /// standby.
    fn settle(&self, records: &[(Lease, Record)]) -> Result<Vec<Row>> {
        self.insert(records)?;
        let sql = "SELECT namespace FROM slotwise.log
                   JOIN unnest($1::text[], $2::bigint[], $3::bigint[]) AS sent (namespace, epoch, first)
                   USING (namespace, epoch, first) FOR SHARE OF log";
        let (names, epochs, firsts) = keys(records);
        self.session_for(records).query(sql, &[&names, &epochs, &firsts])
    }

    /// For statements that are safe to repeat: a connection that broke while idle is found out only by using it.
    fn query_twice(
        &self,
        sql: &'static str,
        parameters: &[&(dyn tokio_postgres::types::ToSql + Sync)],
    ) -> Result<Vec<Row>> {
        self.bulk.query(sql, parameters).or_else(|_| self.bulk.query(sql, parameters))
    }
}

fn size(records: &[(Lease, Record)]) -> usize {
    records.iter().map(|(_, record)| record.bytes.len()).sum()
}

fn keys(records: &[(Lease, Record)]) -> (Vec<&str>, Vec<i64>, Vec<i64>) {
    records.iter().map(|(lease, record)| (&*lease.namespace, lease.epoch, record.first.0.cast_signed())).collect()
}

fn revision(row: &Row, column: usize) -> Result<Revision> {
    Ok(Revision(row.try_get::<_, i64>(column)?.cast_unsigned()))
}

/// The one row of a statement that returns none if its lease has ended.
fn held(rows: Vec<Row>) -> Result<Row> {
    rows.into_iter().next().ok_or(Error::Fenced)
}

impl Store for PostgresStore {
    fn format(&self) -> u32 {
        self.format.load(SeqCst)
    }

    fn namespaces(&self) -> Result<Vec<String>> {
        let sql = "SELECT name FROM slotwise.namespaces
                   WHERE generation > 0 OR EXISTS (SELECT FROM slotwise.log WHERE namespace = name) ORDER BY name";
        self.directory.query(sql, &[])?.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    fn acquire(&self, namespace: &str) -> Result<Option<Lease>> {
        // Node ids only grow and are never reused, so one that is missing has gone for good, unless it joined after
        // this statement began. Taking a namespace only from an owner seen in the same snapshot rules that out.
        let sql = "WITH seen AS (
                       SELECT epoch FROM slotwise.namespaces WHERE name = $1
                       AND (owner = $2 OR NOT EXISTS (SELECT FROM slotwise.nodes WHERE id = owner))
                   )
                   INSERT INTO slotwise.namespaces AS old (name, owner) SELECT $1, id FROM slotwise.nodes WHERE id = $2
                   ON CONFLICT (name) DO UPDATE SET owner = $2, epoch = DEFAULT WHERE old.epoch IN (SELECT epoch FROM seen)
                   RETURNING epoch";
        let rows = self.directory.query(sql, &[&namespace, &self.node_id()])?;
        rows.first().map(|row| Ok(Lease { namespace: namespace.into(), epoch: row.try_get(0)? })).transpose()
    }

    /// Reads page by page without a transaction, since only the lease's holder changes these rows.
    fn read(&self, namespace: &str, visit: &mut dyn FnMut(Piece) -> Result<()>) -> Result<()> {
        let sql = "SELECT generation, revision FROM slotwise.namespaces WHERE name = $1 AND generation > 0";
        if let Some(snapshot) = self.query_twice(sql, &[&namespace])?.first() {
            visit(Piece::Snapshot(revision(snapshot, 1)?))?;
            let sql = "SELECT position, chunk FROM slotwise.chunks
                       WHERE namespace = $1 AND generation = $2 AND position > $3 ORDER BY position LIMIT 16";
            let (generation, mut after) = (snapshot.try_get::<_, i64>(0)?, -1_i64);
            while let rows @ [.., last] = self.query_twice(sql, &[&namespace, &generation, &after])?.as_slice() {
                rows.iter().try_for_each(|row| visit(Piece::Chunk(row.try_get(1)?)))?;
                after = last.try_get(0)?;
            }
        }
        let sql = "SELECT first, last, record FROM slotwise.log WHERE namespace = $1 AND first > $2 ORDER BY first LIMIT 1000";
        let mut after = 0_i64;
        while let rows @ [.., last] = self.query_twice(sql, &[&namespace, &after])?.as_slice() {
            for row in rows {
                visit(Piece::Record(Record {
                    first: revision(row, 0)?,
                    last: revision(row, 1)?,
                    bytes: row.try_get(2)?,
                }))?;
            }
            after = last.try_get(0)?;
        }
        Ok(())
    }

    fn append(&self, records: &[(Lease, Record)]) -> Result<Vec<bool>> {
        let give_up = Instant::now() + self.lease_time;
        let mut outcome = self.insert(records);
        while let Err(error) = &outcome {
            tracing::warn!(%error, "the outcome of a commit is unknown; reading the log to settle it");
            outcome = self.settle(records);
            if outcome.is_ok() || Instant::now() > give_up {
                break;
            }
            std::thread::sleep(SETTLE_PAUSE);
        }
        let written =
            outcome?.iter().map(|row| row.try_get(0)).collect::<Result<std::collections::HashSet<String>, _>>()?;
        Ok(records.iter().map(|(lease, _)| written.contains(&*lease.namespace)).collect())
    }

    fn stage(&self, lease: &Lease, index: u32, chunk: &[u8]) -> Result<()> {
        let sql = "INSERT INTO slotwise.chunks
                   SELECT name, generation + 1, $3, $4 FROM slotwise.namespaces WHERE name = $1 AND epoch = $2 FOR SHARE
                   RETURNING position";
        held(self.bulk.query(sql, &[&&*lease.namespace, &lease.epoch, &i64::from(index), &chunk])?).map(drop)
    }

    fn checkpoint(&self, lease: &Lease, revision: Revision) -> Result<()> {
        let sql = "UPDATE slotwise.namespaces SET generation = generation + 1, revision = $3
                   WHERE name = $1 AND epoch = $2 RETURNING generation";
        held(self.bulk.query(sql, &[&&*lease.namespace, &lease.epoch, &revision.0.cast_signed()])?).map(drop)
    }

    fn sweep(&self, lease: &Lease) -> Result<bool> {
        let sql = "WITH held AS (
                       SELECT generation, revision FROM slotwise.namespaces WHERE name = $1 AND epoch = $2 FOR SHARE
                   ), old_chunks AS (
                       DELETE FROM slotwise.chunks WHERE namespace = $1 AND (generation, position) IN (
                           SELECT generation, position FROM slotwise.chunks
                           WHERE namespace = $1 AND generation <> (SELECT generation FROM held) LIMIT 16
                       ) RETURNING 1
                   ), old_records AS (
                       DELETE FROM slotwise.log WHERE namespace = $1 AND last <= (SELECT revision FROM held) AND first IN (
                           SELECT first FROM slotwise.log WHERE namespace = $1 ORDER BY first LIMIT 1000
                       ) RETURNING 1
                   )
                   SELECT EXISTS (SELECT FROM old_chunks) OR EXISTS (SELECT FROM old_records) FROM held";
        Ok(held(self.query_twice(sql, &[&&*lease.namespace, &lease.epoch])?)?.try_get(0)?)
    }
}
