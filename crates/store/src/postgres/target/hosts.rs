//! The servers that `host`, `hostaddr` and `port` list.

use std::fmt;
use std::net::IpAddr;

use super::parameters::{Parameter, Parameters};
use crate::{Error, Result};

const DEFAULT_PORT: u16 = 5432;
/// Where the packages of Debian and Red Hat put the socket.
pub const DEFAULT_SOCKET_FOLDER: &str = "/var/run/postgresql";

#[derive(Clone)]
pub struct Host {
    /// What the certificate must be valid for, or the folder of a Unix socket.
    pub name: String,
    /// If this is given, the name is not looked up.
    pub address: Option<IpAddr>,
    pub port: u16,
}

impl Host {
    /// Returns at least one.
    pub fn list(parameters: &mut Parameters) -> Result<Vec<Host>> {
        let name = |text: &str| (!text.contains('@') || text.starts_with('/')).then(|| text.to_owned());
        let port = |text: &str| text.trim().parse().ok().filter(|port| *port != 0);
        let names = entries(parameters.take("host"), "a name, an address or a socket's folder", name)?;
        let addresses = entries(parameters.take("hostaddr"), "an IP address", |text| text.parse::<IpAddr>().ok())?;
        let ports: Vec<Option<u16>> = entries(parameters.take("port"), "a number from 1 to 65535", port)?;

        let count = names.len().max(addresses.len()).max(1);
        if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
            return Err(Error::Failed("hostaddr must list one address for each host".into()));
        }
        if ports.len() > 1 && ports.len() != count {
            return Err(Error::Failed("port must be one number, or list one for each host".into()));
        }
        let host = |index: usize| {
            let address = addresses.get(index).copied().flatten();
            let name = match (names.get(index).cloned().flatten(), address) {
                (Some(name), None) => name,
                (Some(name), Some(_)) if !name.starts_with('/') => name,
                (_, Some(address)) => address.to_string(),
                (None, None) => DEFAULT_SOCKET_FOLDER.to_owned(),
            };
            let port = ports.get(index).or(ports.first()).copied().flatten();
            Host { name, address, port: port.unwrap_or(DEFAULT_PORT) }
        };
        Ok((0..count).map(host).collect())
    }

    pub fn is_socket(&self) -> bool {
        self.name.starts_with('/')
    }
}

/// Splits a list at its commas. An empty entry stands for the default.
fn entries<T>(list: Option<Parameter>, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Vec<Option<T>>> {
    let Some(list) = list else { return Ok(Vec::new()) };
    let entry = |text: &str| match text {
        "" => Ok(None),
        _ => parse(text).map(Some).ok_or_else(|| list.refuse(format_args!("must be {expected}"))),
    };
    list.text()?.split(',').map(entry).collect()
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.name.contains(':') {
            write!(f, "[{}]:{}", self.name, self.port)
        } else {
            write!(f, "{}:{}", self.name, self.port)
        }
    }
}
