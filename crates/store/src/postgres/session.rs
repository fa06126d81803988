//! One connection behind a blocking interface, with a time limit on everything and reconnection on demand.

use std::collections::HashMap;
use std::error::Error as _;
use std::time::Duration;

use parking_lot::FairMutex;
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Row, Statement};

use super::Target;
use crate::{Error, Result};

/// Commits must be synced even where the database's default says otherwise, and the row locks that fence out a former
/// owner rely on each statement seeing the latest commits.
const SETTINGS: &str =
    "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
                        SET default_transaction_isolation = 'read committed'";

const SLOWEST_BYTES_PER_SECOND: usize = 2 << 20;

pub struct Session {
    target: Target,
    timeout: Duration,
    settings: &'static str,
    connection: FairMutex<Option<Connection>>,
}

/// The calling thread drives the socket itself, which saves two thread switches a commit.
struct Connection {
    runtime: Option<Runtime>,
    link: Option<Link>,
}

struct Link {
    client: Client,
    statements: HashMap<&'static str, Statement>,
}

impl Session {
    pub fn new(target: &Target, timeout: Duration) -> Session {
        Session { target: target.clone(), timeout, settings: "", connection: FairMutex::new(None) }
    }

    /// Plans each statement only once. For those with arrays, planning would otherwise cost more than running them.
    pub fn with_fixed_plans(self) -> Session {
        Session { settings: "SET plan_cache_mode = force_generic_plan", ..self }
    }

    /// Runs one statement as a transaction of its own. No transaction ever spans two round trips, so a node that
    /// pauses holds no locks.
    pub fn query(&self, sql: &'static str, parameters: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        self.upload(0, sql, parameters)
    }

    /// Likewise, with more time for a statement that carries `bytes`.
    pub fn upload(&self, bytes: usize, sql: &'static str, parameters: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        self.run(self.timeout + Duration::from_secs((bytes / SLOWEST_BYTES_PER_SECOND) as u64), async |link| {
            if !link.statements.contains_key(sql) {
                link.statements.insert(sql, link.client.prepare(sql).await?);
            }
            Ok(link.client.query(&link.statements[sql], parameters).await?)
        })
    }

    pub fn execute_script(&self, sql: &str) -> Result<()> {
        self.run(self.timeout, async |link| Ok(link.client.batch_execute(sql).await?))
    }

    /// Drops the connection if it is idle. After a cut in the network it may be dead without knowing.
    pub fn reset(&self) {
        self.connection.try_lock().map(|mut slot| slot.take());
    }

    fn run<T>(&self, timeout: Duration, work: impl AsyncFnOnce(&mut Link) -> Result<T>) -> Result<T> {
        let mut slot = self.connection.lock();
        let mut connection = slot.take().unwrap_or(Connection { runtime: None, link: None });
        let runtime = match &mut connection.runtime {
            Some(runtime) => runtime,
            none => none.insert(Builder::new_current_thread().enable_all().build()?),
        };
        let attempt = async {
            match &mut connection.link {
                Some(link) => work(link).await,
                none => work(none.insert(self.connect().await?)).await,
            }
        };
        let silence = || Error::Failed(format!("{} did not answer within {:?}", self.target, timeout));
        let value = runtime.block_on(async { tokio::time::timeout(timeout, attempt).await.map_err(|_| silence())? })?;
        // Only a connection that worked is kept.
        *slot = Some(connection);
        Ok(value)
    }

    async fn connect(&self) -> Result<Link> {
        let (client, socket) = self.target.config.connect(self.target.tls.clone()).await?;
        tokio::spawn(socket);
        client.batch_execute(&format!("{SETTINGS}; {}", self.settings)).await?;
        Ok(Link { client, statements: HashMap::new() })
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // A plain drop would block, which is not allowed on an async thread.
        self.runtime.take().map(Runtime::shutdown_background).unwrap_or_default();
    }
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Error {
        match error.source() {
            Some(cause) => Error::Failed(format!("{error}: {cause}")),
            None => Error::Failed(error.to_string()),
        }
    }
}
