//! Brings the schema up to date.

use super::session::Session;
use crate::{Error, FORMAT_VERSION, Result};

/// The one at index n leads from format n to format n + 1.
const MIGRATIONS: [&str; FORMAT_VERSION as usize] = [include_str!("migration_1.sql")];
/// "Slotwise" in ASCII.
const ADVISORY_LOCK: i64 = 0x536c_6f74_7769_7365;

/// Nodes that start together take turns under an advisory lock. It all goes in one message, so that a node which
/// pauses cannot keep the lock.
pub fn migrate(session: &Session) -> Result<()> {
    let steps = MIGRATIONS.iter().enumerate().map(|(from, sql)| {
        format!("IF (SELECT version FROM slotwise.format) = {from} THEN {sql} UPDATE slotwise.format SET version = {from} + 1; END IF;")
    });
    let steps: String = steps.collect();
    session.execute_script(&format!(
        "SET LOCAL client_min_messages = warning;
         SELECT pg_advisory_xact_lock({ADVISORY_LOCK});
         DO $migrate$ BEGIN
             IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'slotwise') THEN CREATE SCHEMA slotwise; END IF;
             CREATE TABLE IF NOT EXISTS slotwise.format AS SELECT 0 AS version;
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
