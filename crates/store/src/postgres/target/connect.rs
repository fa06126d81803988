//! Finds the host that takes writes. The driver's own search has no time limit on a host that accepts and stays silent.

use std::net::IpAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio_postgres::config::SslMode;
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{Client, Config, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{Host, Target, password_file};
use crate::{Error, Result};

/// For each address, unless `connect_timeout` says otherwise.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// The half of a connection that must be polled for its [`Client`] to work.
pub type Connection = tokio_postgres::Connection<Socket, <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream>;

impl Target {
    /// A lone host, which no other could stand in for, is waited for at least as long as `patience` by default.
    pub(in crate::postgres) async fn connect(&self, patience: Duration) -> Result<(Client, Connection)> {
        let default_timeout = if self.hosts.len() == 1 { CONNECT_TIMEOUT.max(patience) } else { CONNECT_TIMEOUT };
        let timeout = self.connect_timeout.unwrap_or(default_timeout);
        let mut failures = Vec::new();
        for index in self.order() {
            let host = &self.hosts[index];
            match self.connect_to_host(host, timeout).await {
                Ok(connected) => {
                    self.last_host.store(index, Relaxed);
                    return Ok(connected);
                }
                Err(error) if self.hosts.len() == 1 || self.hides_hosts => failures.push(error.to_string()),
                Err(error) => failures.push(format!("{host}: {error}")),
            }
        }
        Err(all_of(failures))
    }

    /// The host that worked last comes first, or a silent one before it would delay every new connection.
    fn order(&self) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.hosts.len());
        if self.shuffles_hosts {
            fastrand::shuffle(&mut order);
        } else {
            order.rotate_left(self.last_host.load(Relaxed));
        }
        order
    }

    async fn connect_to_host(&self, host: &Host, timeout: Duration) -> Result<(Client, Connection)> {
        let config = self.config_for(host)?;
        if host.is_socket() {
            return within(timeout, self.log_in(config, &[SslMode::Disable])).await;
        }
        let mut failures = Vec::new();
        for address in within(timeout, addresses(host)).await? {
            let mut config = config.clone();
            config.hostaddr(address);
            match within(timeout, self.log_in(config, self.tls.attempts)).await {
                Ok(connected) => return Ok(connected),
                Err(error) => failures.push(error.to_string()),
            }
        }
        Err(all_of(failures))
    }

    fn config_for(&self, host: &Host) -> Result<Config> {
        let mut config = self.config.clone();
        config.host(&host.name).port(host.port).ssl_negotiation(self.tls.negotiation);
        if let (None, Some(path)) = (config.get_password(), &self.password_file) {
            let database = self.config.get_dbname().unwrap_or_default();
            let user = self.config.get_user().unwrap_or_default();
            if let Some(password) = password_file::look_up(path, host, database, user)? {
                config.password(password);
            }
        }
        Ok(config)
    }

    async fn log_in(&self, mut config: Config, attempts: &[SslMode]) -> Result<(Client, Connection)> {
        let mut failures = Vec::new();
        for &mode in attempts {
            let attempt = async { Ok::<_, Error>(config.ssl_mode(mode).connect(self.tls.connector(mode)?).await?) };
            match attempt.await {
                Ok(connected) => return Ok(connected),
                Err(error) => failures.push(error.to_string()),
            }
        }
        Err(all_of(failures))
    }
}

async fn addresses(host: &Host) -> Result<Vec<IpAddr>> {
    if let Some(address) = host.address {
        return Ok(vec![address]);
    }
    let found = tokio::net::lookup_host((host.name.as_str(), host.port)).await?;
    Ok(found.map(|address| address.ip()).collect())
}

async fn within<T>(timeout: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    let outcome = tokio::time::timeout(timeout, work).await;
    outcome.map_err(|_| Error::Failed(format!("no connection within {timeout:?}")))?
}

fn all_of(mut failures: Vec<String>) -> Error {
    failures.dedup();
    Error::Failed(failures.join("; "))
}
