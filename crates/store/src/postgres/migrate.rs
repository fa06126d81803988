//! Brings the schema up to date.
//!
//! Nodes that start together take turns. Once the format has been raised, an older node that was only paused cannot
//! write, own or serve a namespace: its epochs have ended, and a trigger on `slotwise.nodes` refuses its joining. Every
//! table has a primary key, so that a publication may cover them all.

use super::session::Session;
use crate::{Error, FORMAT_VERSION, Result};

const MIGRATION_1: &str = include_str!("migration_1.sql");
const NODE_FORMATS: &str = include_str!("node_formats.sql");
const MIGRATION_2: &str = include_str!("migration_2.sql");
/// "Slotwise" in ASCII.
const ADVISORY_LOCK: i64 = 0x536c_6f74_7769_7365;

/// Under a publication, a table without a key cannot be updated. Version 0.1.0 made this one without. Only a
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

const NO_OLDER_NODE: &str = "NOT EXISTS (
    SELECT FROM slotwise.nodes LEFT JOIN slotwise.node_formats USING (id) WHERE coalesce(format, 1) < 2
)";

/// Makes a new schema in the current format, or one of format 1 fit to join. Returns its format.
pub fn prepare(session: &Session) -> Result<u32> {
    run_alone(
        session,
        &format!(
            "IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'slotwise') THEN CREATE SCHEMA slotwise; END IF;
             {FORMAT_TABLE}
             IF (SELECT version FROM slotwise.format) = 0 THEN
                 {MIGRATION_1} {NODE_FORMATS} {MIGRATION_2}
             ELSIF (SELECT version FROM slotwise.format) = 1 AND to_regclass('slotwise.node_formats') IS NULL THEN
                 {NODE_FORMATS}
             END IF;"
        ),
    )?;
    stored_format(session)
}

/// Moves from format 1 to format 2, unless a node that reads only format 1 is still listed.
///
/// The lock orders this with every joining: an older node is either seen here, or meets the trigger. Heartbeats queue
/// behind that lock, so it is not waited for long.
pub fn raise_format(session: &Session) -> Result<()> {
    run_alone(
        session,
        &format!(
            "IF (SELECT version FROM slotwise.format) = 1 AND {NO_OLDER_NODE} THEN
                 {FORMAT_TABLE}
                 SET LOCAL lock_timeout = '100ms';
                 LOCK slotwise.nodes IN SHARE ROW EXCLUSIVE MODE;
                 IF {NO_OLDER_NODE} THEN {MIGRATION_2} END IF;
             END IF;"
        ),
    )
}

/// Nodes take turns under an advisory lock. It all goes in one message, so that a node which pauses cannot keep the
/// lock.
fn run_alone(session: &Session, statements: &str) -> Result<()> {
    session.execute_script(&format!(
        "SELECT pg_advisory_xact_lock({ADVISORY_LOCK}); DO $migrate$ BEGIN {statements} END $migrate$"
    ))
}

pub fn stored_format(session: &Session) -> Result<u32> {
    let rows = session.query("SELECT version FROM slotwise.format", &[])?;
    match rows.first().map(|row| row.try_get(0).map(i32::cast_unsigned)).transpose()? {
        Some(newer) if newer > FORMAT_VERSION => Err(Error::NewerFormat(newer)),
        Some(format) => Ok(format),
        None => Err(Error::damaged("the table slotwise.format is empty")),
    }
}
