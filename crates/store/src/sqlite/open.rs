//! Opening the database file, without writing to one that is not sound.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::folder::LOCK_FILE;
use crate::{Error, FORMAT_VERSION, Result};

pub const DATABASE_FILE: &str = "slotwise.db";
/// "Slot" in ASCII.
const APPLICATION_ID: u32 = 0x536c_6f74;

/// Opens or creates the database, and returns it with its count of commits, which must have reached `noted_serial`.
pub fn open(path: &Path, noted_serial: i64) -> Result<(Connection, i64)> {
    let connection = connect(path)?;
    let number = |sql: &str| connection.query_row(sql, [], |row| row.get::<_, i64>(0));
    let is_new = number("SELECT count(*) FROM sqlite_schema")? == 0;
    let serial = if is_new { 0 } else { check(&connection)? };
    if serial < noted_serial {
        let lost = noted_serial - serial;
        let advice = format!("restore a backup, or delete {LOCK_FILE} to go on without them");
        return Err(Error::damaged(format!("the last {lost} commits are missing from {DATABASE_FILE}: {advice}")));
    }
    if is_new {
        // This can be set only before the first page is written.
        connection.execute_batch("PRAGMA auto_vacuum = INCREMENTAL")?;
    }
    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 67108864;")?;
    checkpoint_automatically(&connection, true)?;
    if is_new {
        let marks = format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};");
        connection.execute_batch(&format!("BEGIN; {} {marks} COMMIT;", include_str!("schema.sql")))?;
    }
    Ok((connection, serial))
}

pub fn checkpoint_automatically(connection: &Connection, is_on: bool) -> Result<()> {
    // A checkpoint holds up one commit. With twice the usual distance, under one call in a hundred meets one.
    let pages = if is_on { 2000 } else { 0 };
    Ok(connection.execute_batch(&format!("PRAGMA wal_autocheckpoint = {pages}"))?)
}

fn connect(path: &Path) -> Result<Connection> {
    let connection = Connection::open(path)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    // The data folder may be the only one that can be written to, so statement journals and sorts stay in memory.
    connection.execute_batch("PRAGMA temp_store = MEMORY")?;
    connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;")?;
    Ok(connection)
}

pub fn format(connection: &Connection) -> Result<u32> {
    mark(connection, "user_version")
}

fn mark(connection: &Connection, name: &str) -> Result<u32> {
    Ok(connection.pragma_query_value(None, name, |row| row.get(0).map(i32::cast_unsigned))?)
}

fn check(connection: &Connection) -> Result<i64> {
    match format(connection)? {
        version if version == 0 || mark(connection, "application_id")? != APPLICATION_ID => {
            return Err(Error::damaged(format!("{DATABASE_FILE} is not a Slotwise database")));
        }
        version if version > FORMAT_VERSION => return Err(Error::NewerFormat(version)),
        _ => {}
    }
    // Checksums cover the rows that can be found; this finds out whether all can.
    let verdict: String = connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    if verdict != "ok" {
        return Err(Error::damaged(format!("{DATABASE_FILE}: {}", verdict.replace('\n', " "))));
    }
    let latest =
        "SELECT max(coalesce((SELECT max(serial) FROM log), 0), coalesce((SELECT max(serial) FROM snapshots), 0))";
    Ok(connection.query_row(latest, [], |row| row.get(0))?)
}
