//! One connection behind a blocking interface, with a time limit on everything and reconnection on demand.

use std::error::Error as _;
use std::time::Duration;

use parking_lot::FairMutex;
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use super::Target;
use super::backend::Backend;
use crate::{Error, Result};

const SLOWEST_BYTES_PER_SECOND: usize = 2 << 20;

pub struct Session {
    target: Target,
    timeout: Duration,
    settings: &'static str,
    /// The key of the advisory lock that its backend holds.
    lock: i64,
    link: FairMutex<Option<Link>>,
}

struct Link {
    backend: Backend,
    driver: Driver,
}

/// The calling thread drives the socket itself, which saves two thread switches per commit.
struct Driver(Option<Runtime>);

impl Session {
    pub fn new(target: &Target, timeout: Duration) -> Session {
        Session { target: target.clone(), timeout, settings: "", lock: fastrand::i64(1..), link: FairMutex::new(None) }
    }

    /// Plans each statement only once. For those with arrays, planning would otherwise cost more than running them.
    pub fn with_fixed_plans(self) -> Session {
        Session { settings: "SET plan_cache_mode = force_generic_plan", ..self }
    }

    /// Runs one statement as a transaction of its own. No transaction ever spans two round trips, so a node that
    /// pauses holds no locks that another needs.
    pub fn query(&self, sql: &'static str, parameters: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        self.upload(0, sql, parameters)
    }

    /// Likewise, with more time for a statement that carries `bytes`.
    pub fn upload(&self, bytes: usize, sql: &'static str, parameters: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        let timeout = self.timeout + Duration::from_secs((bytes / SLOWEST_BYTES_PER_SECOND) as u64);
        self.run(timeout, async |backend| backend.query(sql, parameters).await)
    }

    pub fn execute_script(&self, sql: &str) -> Result<()> {
        self.run(self.timeout, async |backend| backend.execute_script(sql).await)
    }

    /// Drops the connection if it is idle. After a cut in the network it may be dead without knowing.
    pub fn reset(&self) {
        if let Some(mut slot) = self.link.try_lock() {
            *slot = None;
        }
    }

    fn run<T>(&self, timeout: Duration, work: impl AsyncFnOnce(&mut Backend) -> Result<T>) -> Result<T> {
        let mut slot = self.link.lock();
        let mut link = match slot.take() {
            Some(link) => link,
            None => self.connect()?,
        };
        let value = link.driver.block_on(self.within(timeout, work(&mut link.backend)))?;
        // Only a connection that worked is kept.
        *slot = Some(link);
        Ok(value)
    }

    fn connect(&self) -> Result<Link> {
        let driver = Driver(Some(Builder::new_current_thread().enable_all().build()?));
        let (client, connection) = driver.block_on(self.target.connect(self.timeout))?;
        let setting_up = Backend::set_up(client, connection, self.lock, self.settings);
        let backend = driver.block_on(self.within(self.timeout, setting_up))?;
        Ok(Link { backend, driver })
    }

    async fn within<T>(&self, timeout: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
        let outcome = tokio::time::timeout(timeout, work).await;
        outcome.map_err(|_| Error::Failed(format!("{} did not answer within {timeout:?}", self.target)))?
    }
}

impl Driver {
    fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.0.as_ref().expect("the runtime is there until the drop").block_on(work)
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        // A plain drop would block, which is not allowed on an async thread.
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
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
