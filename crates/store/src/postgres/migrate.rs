//! Brings the schema up to date.

use super::session::Session;
use crate::{Error, FORMAT_VERSION, Result};

/// The one at index n leads from format n to format n + 1.
const MIGRATIONS: [&str; FORMAT_VERSION as usize] = [include_str!("migration_1.sql")];
/// "Slotwise" in ASCII.
const ADVISORY_LOCK: i64 = 0x536c_6f74_7769_7365;

/// Under a publication, a table without a key cannot be updated. Version 0.1.0 made this one without. Only the next
/// migration needs the key, so a node that may not add it, or that would have to wait for a dump, starts all the same.
const FORMAT_TABLE: &str = "
    IF to_regclass('slotwise.format') IS NULL THEN
        CREATE TABLE slotwise.format (version integer PRIMARY KEY);
        INSERT INTO slotwise.format VALUES (0);
    ELSIF NOT EXISTS (SELECT FROM pg_index WHERE indrelid = to_regclass('slotwise.format') AND indisprimary) THEN
        BEGIN
            LOCK slotwise.format NOWAIT;
            ALTER TABLE slotwise.format ADD PRIMARY KEY (version);
        EXCEPTION WHEN lock_not_available OR insufficient_privilege THEN NULL;
        END;
    END IF;";

/// Nodes that start together take turns under an advisory lock. It all goes in one message, so that a node which
/// pauses cannot keep the lock.
pub fn migrate(session: &Session) -> Result<()> {
    let steps = MIGRATIONS.iter().enumerate().map(|(from, sql)| {
        format!("IF (SELECT version FROM slotwise.format) = {from} THEN {sql} UPDATE slotwise.format SET version = {from} + 1; END IF;")
    });
    let steps: String = steps.collect();
    session.execute_script(&format!(
        "SELECT pg_advisory_xact_lock({ADVISORY_LOCK});
         DO $migrate$ BEGIN
             IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'slotwise') THEN CREATE SCHEMA slotwise; END IF;
             {FORMAT_TABLE}
             {steps}
         END $migrate$"
    ))?;
    let rows = session.query("SELECT version FROM slotwise.format", &[])?;
    match rows.first().map(|row| row.try_get(0).map(i32::cast_unsigned)).transpose()? {
        Some(FORMAT_VERSION) => Ok(()),
        Some(newer) => Err(Error::NewerFormat(newer)),
        None => Err(Error::damaged("the table slotwise.format is empty")),
    }
}
