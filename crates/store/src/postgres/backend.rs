//! A session's process in the database, which PostgreSQL calls its backend.
//!
//! A backend that waits for a lock or for a synchronous standby does not notice that its socket has closed. Each one
//! therefore holds its session's advisory lock, and a new one ends the holder before it does anything else. So a
//! session has at most one backend that can get stuck, and no statement of an old connection lands after one of a new.

use std::collections::HashMap;
use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use tokio_postgres::types::ToSql;
use tokio_postgres::{AsyncMessage, Client, Row, SimpleQueryMessage, Statement};

use super::target::Connection;
use crate::{Error, Result};

const SETTINGS: &str = include_str!("settings.sql");
const POLL_PAUSE: Duration = Duration::from_millis(10);
/// The routine that warns when a commit's wait for the standby is cancelled. The warning's text is translated, and its
/// code is that of any warning.
const REPLICATION_WAIT: &str = "SyncRepWaitForLSN";

pub struct Backend {
    client: Client,
    statements: HashMap<&'static str, Statement>,
    has_skipped_replication: Arc<AtomicBool>,
}

impl Backend {
    /// `lock` is positive, and is the session's alone.
    pub async fn set_up(client: Client, connection: Connection, lock: i64, more_settings: &str) -> Result<Backend> {
        let has_skipped_replication = Arc::<AtomicBool>::default();
        tokio::spawn(drive(connection, has_skipped_replication.clone()));
        client.batch_execute(&format!("{SETTINGS} {more_settings}")).await?;
        end_predecessor(&client, lock).await?;
        Ok(Backend { client, statements: HashMap::new(), has_skipped_replication })
    }

    pub async fn query(&mut self, sql: &'static str, parameters: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        if !self.statements.contains_key(sql) {
            self.statements.insert(sql, self.client.prepare(sql).await?);
        }
        let rows = self.client.query(&self.statements[sql], parameters).await?;
        self.check_replicated()?;
        Ok(rows)
    }

    pub async fn execute_script(&self, sql: &str) -> Result<()> {
        self.client.batch_execute(sql).await?;
        self.check_replicated()
    }

    /// If someone cancels its wait for the standby, a commit succeeds with no more than a warning.
    fn check_replicated(&self) -> Result<()> {
        if self.has_skipped_replication.load(SeqCst) {
            return Err(Error::Failed("a commit was cancelled while it waited for the synchronous standby".into()));
        }
        Ok(())
    }
}

/// Messages are handled in order, so a warning is noted before its statement returns.
async fn drive(mut connection: Connection, has_skipped_replication: Arc<AtomicBool>) {
    while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
        let AsyncMessage::Notice(notice) = message else { continue };
        tracing::warn!(%notice, "the database warns");
        if notice.routine() == Some(REPLICATION_WAIT) {
            has_skipped_replication.store(true, SeqCst);
        }
    }
}

/// The lock names the backend better than its process id would, since a pooler passes backends on to other clients.
async fn end_predecessor(client: &Client, lock: i64) -> Result<()> {
    let take_lock = format!("SELECT WHERE pg_try_advisory_lock({lock})");
    // Only the role that logged in may end its backends.
    let end_holder = format!(
        "SET LOCAL ROLE NONE;
         SELECT pg_terminate_backend(pid) FROM pg_locks
         WHERE locktype = 'advisory' AND objsubid = 1 AND ((classid::bigint << 32) | objid::bigint) = {lock}"
    );
    while !client.simple_query(&take_lock).await?.iter().any(|message| matches!(message, SimpleQueryMessage::Row(_))) {
        client.batch_execute(&end_holder).await?;
        tokio::time::sleep(POLL_PAUSE).await;
    }
    Ok(())
}

/// Makes a script that ends the stuck backends of nodes that have exited, which no session will replace. A node that is
/// restarted again and again would otherwise leave one each time. A live node has given up on a statement of this
/// `age`.
pub fn end_orphans(age: Duration) -> String {
    format!(
        "SET LOCAL ROLE NONE;
         SELECT pg_terminate_backend(pid) FROM pg_stat_activity
         WHERE usename = session_user AND datname = current_database()
         AND application_name = current_setting('application_name') AND query LIKE '%slotwise.%'
         AND (wait_event = 'SyncRep' OR wait_event_type = 'Lock')
         AND query_start < now() - make_interval(secs => {})",
        age.as_secs_f64()
    )
}
