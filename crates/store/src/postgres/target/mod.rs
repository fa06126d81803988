//! Which database to connect to, and how securely. It follows libpq, and refuses by name what it cannot follow.
//!
//! It takes these parameters, from the URL or from their `PG` variables:
//!
//! - `host`, `hostaddr`, `port` and `load_balance_hosts`. Lists are tried in turn, from the host that worked last. A
//!   host may be the folder of a Unix socket, and the default is `/var/run/postgresql`.
//! - `target_session_attrs`, as `any`, `read-write` or `primary`. A host that takes no writes is always passed over.
//! - `connect_timeout`, for each address, logging in included. The default is 2 s, and for a lone host at least the
//!   lease.
//! - `user`, `password`, `passfile`, `dbname` and `channel_binding`. `~/.pgpass` is read too.
//! - `sslmode`, `sslrootcert`, `sslcrl`, `sslcert` and `sslkey`. The files in `~/.postgresql` are the defaults, and all
//!   are read again for each connection. With `hostaddr` alone, the certificate must be valid for that address. One
//!   that is not self-signed needs the host among its alternative names.
//! - `sslsni`, `sslnegotiation`, `ssl_min_protocol_version` and `ssl_max_protocol_version`, for TLS 1.2 and 1.3 only.
//! - `options`, `application_name`, `fallback_application_name`, `keepalives*` and `tcp_user_timeout`.
//! - `client_encoding` and `sslcompression`, which have no effect.
//! - `gssencmode` and `sslcertmode`, which may not be `require`.

mod connect;
mod hosts;
mod parameters;
mod password_file;
#[cfg(test)]
mod tests;
mod tls;
mod url;
mod verifier;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

pub use connect::Connection;
use hosts::Host;
use parameters::{Environment, Parameters};
use tls::Tls;
use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, TargetSessionAttrs};
use url::Url;

use crate::{Error, Result};

/// A parsed `postgres://` URL. It has no `Debug`, and prints without its password.
#[derive(Clone)]
pub struct Target {
    /// What is the same for all hosts.
    config: Config,
    hosts: Vec<Host>,
    /// The index of the host that took the last connection, for all clones.
    last_host: Arc<AtomicUsize>,
    shuffles_hosts: bool,
    /// See [`Url::may_be_misread`].
    hides_hosts: bool,
    connect_timeout: Option<Duration>,
    password_file: Option<PathBuf>,
    tls: Tls,
}

impl Target {
    /// The `PG` environment variables give what the URL leaves out.
    pub fn parse(url: &str) -> Result<Target> {
        Target::parse_in(url, &|variable| std::env::var_os(variable), std::env::home_dir())
    }

    fn parse_in(url: &str, environment: Environment, home: Option<PathBuf>) -> Result<Target> {
        let Url { mut parameters, may_be_misread } = url::parse(url)?;
        parameters.fill_from(environment);
        let mut config = Config::new();
        set_login(&mut config, &mut parameters)?;
        set_socket_options(&mut config, &mut parameters)?;
        // A node has to write, so it passes over any host that cannot, whichever of these is asked for.
        parameters.allow_only("target_session_attrs", &["any", "read-write", "primary"])?;
        config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        parameters.allow_only("gssencmode", &["disable", "prefer"])?;
        // Text always travels as UTF-8, and PostgreSQL no longer compresses TLS.
        parameters.take("client_encoding");
        parameters.take("sslcompression");

        let shuffles_hosts = parameters.choice("load_balance_hosts", &[("disable", false), ("random", true)])?;
        let default_password_file = home.as_ref().map(|home| home.join(".pgpass"));
        let target = Target {
            config,
            hosts: Host::list(&mut parameters)?,
            last_host: Arc::default(),
            shuffles_hosts: shuffles_hosts.unwrap_or(false),
            hides_hosts: may_be_misread,
            connect_timeout: positive(&mut parameters, "connect_timeout")?.map(Duration::from_secs),
            password_file: parameters.text("passfile")?.map(PathBuf::from).or(default_password_file),
            tls: Tls::new(&mut parameters, home.as_deref())?,
        };
        parameters.refuse_the_rest()?;
        Ok(target)
    }
}

fn set_login(config: &mut Config, parameters: &mut Parameters) -> Result<()> {
    let user = match parameters.text("user")? {
        Some(user) => user,
        None => whoami::username().map_err(|error| Error::Failed(format!("the store's URL needs a user: {error}")))?,
    };
    config.dbname(parameters.text("dbname")?.unwrap_or_else(|| user.clone()));
    config.user(user);
    if let Some(password) = parameters.take("password") {
        config.password(password.bytes);
    }
    if let Some(options) = parameters.text("options")? {
        config.options(options);
    }
    let fallback_name = parameters.text("fallback_application_name")?;
    config.application_name(parameters.text("application_name")?.or(fallback_name).unwrap_or("slotwise".into()));
    let bindings = [
        ("disable", ChannelBinding::Disable),
        ("prefer", ChannelBinding::Prefer),
        ("require", ChannelBinding::Require),
    ];
    config.channel_binding(parameters.choice("channel_binding", &bindings)?.unwrap_or(ChannelBinding::Prefer));
    Ok(())
}

fn set_socket_options(config: &mut Config, parameters: &mut Parameters) -> Result<()> {
    config.keepalives(parameters.number::<i32>("keepalives")? != Some(0));
    if let Some(seconds) = positive(parameters, "keepalives_idle")? {
        config.keepalives_idle(Duration::from_secs(seconds));
    }
    if let Some(seconds) = positive(parameters, "keepalives_interval")? {
        config.keepalives_interval(Duration::from_secs(seconds));
    }
    // The first is the driver's name for the second.
    for name in ["keepalives_retries", "keepalives_count"] {
        if let Some(count) = parameters.number::<u32>(name)?.filter(|count| *count > 0) {
            config.keepalives_retries(count);
        }
    }
    if let Some(milliseconds) = positive(parameters, "tcp_user_timeout")? {
        config.tcp_user_timeout(Duration::from_millis(milliseconds));
    }
    Ok(())
}

/// Zero or less stands for the default.
fn positive(parameters: &mut Parameters, name: &str) -> Result<Option<u64>> {
    let number = parameters.number::<i32>(name)?;
    Ok(number.and_then(|number| u64::try_from(number).ok()).filter(|number| *number > 0))
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.hides_hosts {
            return f.write_str("PostgreSQL (write any @ in the URL's password or parameters as %40)");
        }
        let hosts = Vec::from_iter(self.hosts.iter().map(Host::to_string));
        write!(f, "PostgreSQL at {}", hosts.join(","))
    }
}
