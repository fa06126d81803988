//! The embedded store: one SQLite database in a locked folder.

mod folder;
mod open;
mod space;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use parking_lot::{FairMutex, FairMutexGuard};
use rusqlite::{Connection, ErrorCode, OptionalExtension, params};
use slotwise_core::model::Revision;

use crate::{Error, FORMAT_VERSION, Lease, Piece, Record, Result, Store};
use folder::FolderLock;

/// How many bytes one step of a sweep deletes, unless a single row is larger.
const SWEEP_BYTES: i64 = 1 << 20;
/// Stands for the cost of deleting a row, whatever its size.
const SWEEP_BYTES_PER_ROW: i64 = 512;
const LARGE_APPEND_BYTES: usize = 4 << 20;

/// The mutex is fair, so that a snapshot's many small transactions take turns with appends.
pub struct SqliteStore(FairMutex<Database>);

struct Database {
    path: PathBuf,
    connection: Connection,
    serial: i64,
    /// After a failed write the file's state is unknown, and a later sync could succeed without saving it.
    failure: Option<Error>,
    lock: FolderLock,
}

impl SqliteStore {
    pub fn open(folder: &Path) -> Result<SqliteStore> {
        let lock = FolderLock::take(folder)?;
        // An absolute path cannot be taken for a `file:` URI.
        let path = std::path::absolute(folder)?.join(open::DATABASE_FILE);
        let (connection, serial) = open::open(&path, lock.noted_serial())?;
        Ok(SqliteStore(FairMutex::new(Database { path, connection, serial, failure: None, lock })))
    }
}

impl Database {
    /// Runs one transaction, which counts its appends and checkpoints in the serial that it is given.
    fn write<T>(&mut self, write: impl FnOnce(&Connection, &mut i64) -> Result<T>) -> Result<T> {
        self.failure.clone().map_or(Ok(()), Err)?;
        // Prepared, since parsing these two would be a good part of a small commit.
        let run = |sql| Ok::<_, Error>(self.connection.prepare_cached(sql)?.execute([])?);
        let result = run("BEGIN").and_then(|_| {
            let value = write(&self.connection, &mut self.serial)?;
            run("COMMIT").map(|_| value)
        });
        if result.is_err() {
            // SQLite may have done so itself.
            run("ROLLBACK").ok();
        }
        match &result {
            Ok(_) => self.lock.note_serial(self.serial),
            Err(error) => self.failure = Some(error.clone()),
        }
        result
    }

    fn append(&mut self, records: &[(Lease, Record)]) -> Result<()> {
        self.write(|connection, serial| {
            // A failure ends the whole transaction anyway, and saying so spares SQLite a statement journal.
            let mut insert = connection.prepare_cached("INSERT OR ROLLBACK INTO log VALUES (?, ?, ?, ?, ?)")?;
            for (lease, record) in records {
                *serial += 1;
                insert.execute(params![*serial, &*lease.namespace, record.first.0, record.last.0, record.bytes])?;
            }
            Ok(())
        })
    }

    fn make_shrinkable(&mut self) -> Result<()> {
        if space::can_shrink(&self.connection)? {
            return Ok(());
        }
        tracing::info!("copying the database, once, so that it can give space back");
        match space::ShrinkableCopy::write(&self.connection, &self.path) {
            Ok(copy) => self.switch_to(copy).inspect_err(|error| self.failure = Some(error.clone())),
            Err(error) => {
                tracing::warn!(%error, "cannot copy the database; it keeps its size until a later start can");
                Ok(())
            }
        }
    }

    /// Moves the write-ahead log into the database file, and cuts that file to the size of the database.
    fn checkpoint_log(&mut self, mode: &str) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let outcome = self.connection.execute_batch(&format!("PRAGMA wal_checkpoint({mode})"));
        outcome.map_err(Error::from).inspect_err(|error| self.failure = Some(error.clone()))
    }

    fn switch_to(&mut self, copy: space::ShrinkableCopy) -> Result<()> {
        self.checkpoint_log("TRUNCATE")?;
        // Closes the file. The folder's lock keeps other servers out meanwhile.
        self.connection = Connection::open_in_memory()?;
        copy.replace_original()?;
        (self.connection, self.serial) = open::open(&self.path, self.serial)?;
        Ok(())
    }
}

/// The generation and revision of a namespace's current snapshot.
fn current_snapshot(connection: &Connection, namespace: &str) -> Result<Option<(i64, u64)>> {
    let mut query = connection.prepare_cached("SELECT generation, revision FROM snapshots WHERE namespace = ?")?;
    Ok(query.query_row([namespace], |row| Ok((row.get(0)?, row.get(1)?))).optional()?)
}

impl Store for SqliteStore {
    fn namespaces(&self) -> Result<Vec<String>> {
        let database = self.0.lock();
        let sql = "SELECT namespace FROM log UNION SELECT namespace FROM snapshots ORDER BY 1";
        Ok(database.connection.prepare(sql)?.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?)
    }

    /// The folder's lock keeps every other server out, so there is nobody to fence.
    fn acquire(&self, namespace: &str) -> Result<Option<Lease>> {
        Ok(Some(Lease::sole(namespace)))
    }

    fn read(&self, namespace: &str, visit: &mut dyn FnMut(Piece) -> Result<()>) -> Result<()> {
        let connection = &self.0.lock().connection;
        if let Some((generation, revision)) = current_snapshot(connection, namespace)? {
            visit(Piece::Snapshot(Revision(revision)))?;
            let sql = "SELECT chunk FROM chunks WHERE namespace = ? AND generation = ? ORDER BY position";
            for chunk in connection.prepare_cached(sql)?.query_map(params![namespace, generation], |row| row.get(0))? {
                visit(Piece::Chunk(chunk?))?;
            }
        }
        let mut query =
            connection.prepare_cached("SELECT first, last, record FROM log WHERE namespace = ? ORDER BY first")?;
        let mut records = query.query_map([namespace], |row| {
            Ok(Record { first: Revision(row.get(0)?), last: Revision(row.get(1)?), bytes: row.get(2)? })
        })?;
        records.try_for_each(|record| visit(Piece::Record(record?)))
    }

    fn append(&self, records: &[(Lease, Record)]) -> Result<Vec<bool>> {
        let mut database = self.0.lock();
        if records.iter().map(|(_, record)| record.bytes.len()).sum::<usize>() < LARGE_APPEND_BYTES {
            database.append(records)?;
        } else {
            // Checkpointing so much takes as long as writing it, so other appends get a turn in between.
            open::checkpoint_automatically(&database.connection, false)?;
            database.append(records)?;
            FairMutexGuard::bump(&mut database);
            database.checkpoint_log("PASSIVE")?;
            open::checkpoint_automatically(&database.connection, true)?;
        }
        Ok(vec![true; records.len()])
    }

    fn stage(&self, lease: &Lease, index: u32, chunk: &[u8]) -> Result<()> {
        self.0.lock().write(|connection, _| {
            let (generation, _) = current_snapshot(connection, &lease.namespace)?.unwrap_or_default();
            let values = params![&*lease.namespace, generation + 1, index, chunk];
            Ok(connection.execute("INSERT INTO chunks VALUES (?, ?, ?, ?)", values).map(drop)?)
        })
    }

    fn checkpoint(&self, lease: &Lease, revision: Revision) -> Result<()> {
        self.0.lock().write(|connection, serial| {
            *serial += 1;
            let sql = "INSERT INTO snapshots VALUES (?1, 1, ?2, ?3)
                       ON CONFLICT DO UPDATE SET generation = generation + 1, revision = ?2, serial = ?3";
            Ok(connection.execute(sql, params![&*lease.namespace, revision.0, *serial]).map(drop)?)
        })
    }

    fn sweep(&self, lease: &Lease) -> Result<bool> {
        self.0.lock().write(|connection, _| {
            let (generation, revision) = current_snapshot(connection, &lease.namespace)?.unwrap_or_default();
            let chunks = [
                "SELECT rowid, length(chunk) FROM chunks WHERE namespace = ?1 AND generation != ?2 LIMIT 1",
                "DELETE FROM chunks WHERE rowid = ?",
            ];
            let log = [
                "SELECT serial, length(record) FROM log
                 WHERE serial = (SELECT serial FROM log WHERE namespace = ?1 ORDER BY first LIMIT 1) AND last <= ?2",
                "DELETE FROM log WHERE serial = ?",
            ];
            let mut deleted = 0;
            // With RETURNING, one statement would do, but SQLite would copy the whole row to a statement journal.
            for ([find, delete], current) in [(chunks, generation), (log, revision.cast_signed())] {
                let (mut find, mut delete) = (connection.prepare_cached(find)?, connection.prepare_cached(delete)?);
                while deleted < SWEEP_BYTES
                    && let Some((row, bytes)) = find
                        .query_row(params![&*lease.namespace, current], |row| <(i64, i64)>::try_from(row))
                        .optional()?
                {
                    delete.execute([row])?;
                    deleted += bytes + SWEEP_BYTES_PER_ROW;
                }
            }
            Ok(deleted >= SWEEP_BYTES)
        })
    }

    fn shrink(&self) -> Result<bool> {
        let mut database = self.0.lock();
        if !space::has_pages_to_return(&database.connection)? {
            return Ok(false);
        }
        database.write(|connection, _| space::cut_some_pages(connection))?;
        // Cutting the file once, at the end, would hold up appends for too long.
        let has_more = space::has_pages_to_return(&database.connection)?;
        database.checkpoint_log(if has_more { "PASSIVE" } else { "TRUNCATE" })?;
        Ok(has_more)
    }

    fn upgrade(&self) -> Result<()> {
        let mut database = self.0.lock();
        database.make_shrinkable()?;
        if open::format(&database.connection)? < FORMAT_VERSION {
            // Format 2 only adds fields, so the records stay as they are.
            database.write(|connection, _| Ok(connection.pragma_update(None, "user_version", FORMAT_VERSION)?))?;
            tracing::info!(format = FORMAT_VERSION, "raised the data's format; older versions no longer open it");
        }
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        self.0.lock().checkpoint_log("TRUNCATE")
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Error {
        match error.sqlite_error() {
            // Without a code, it is a stored value of the wrong type or range.
            None => Error::damaged(error),
            Some(cause) if matches!(cause.code, ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
                Error::damaged(error)
            }
            Some(cause) => Error::Failed(format!("{error} (SQLite code {})", cause.extended_code)),
        }
    }
}
