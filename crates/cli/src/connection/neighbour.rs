//! The server that `slotwise serve` would start in this environment, so that commands in its container find it.

use std::env;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use anyhow::Result;
use slotwise_client::Tls;

use super::read_pem;

const DEFAULT_ADDRESS: &str = "127.0.0.1:50051";

pub struct Neighbour {
    pub address: String,
    pub tls: Option<Tls>,
}

impl Neighbour {
    pub fn from_environment() -> Result<Neighbour> {
        let address = variable("SLOTWISE_LISTEN").map_or_else(|| DEFAULT_ADDRESS.into(), reachable);
        Ok(Neighbour { address, tls: pem("SLOTWISE_TLS_CERT")?.map(tls).transpose()? })
    }
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn pem(name: &str) -> Result<Option<String>> {
    variable(name).map(|path| read_pem(path.as_ref())).transpose()
}

/// A server that listens on every interface is reached on loopback.
fn reachable(listen: String) -> String {
    match listen.parse() {
        Ok(SocketAddr::V4(all)) if all.ip().is_unspecified() => format!("{}:{}", Ipv4Addr::LOCALHOST, all.port()),
        Ok(SocketAddr::V6(all)) if all.ip().is_unspecified() => format!("[{}]:{}", Ipv6Addr::LOCALHOST, all.port()),
        _ => listen,
    }
}

/// The certificate is pinned, since its issuer may be in no file here and it seldom names the loopback address. Where
/// callers need a certificate this presents the server's, as the nodes of a cluster do.
fn tls(chain: String) -> Result<Tls> {
    let key = if variable("SLOTWISE_TLS_CLIENT_CA").is_some() { pem("SLOTWISE_TLS_KEY")? } else { None };
    Ok(key.into_iter().fold(Tls::default().pinned(&chain), |tls, key| tls.identity(&chain, key)))
}
