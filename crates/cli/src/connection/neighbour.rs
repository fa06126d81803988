//! The server that `slotwise serve` would start in this environment, so that commands in its container find it.

use std::env;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use anyhow::Result;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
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

/// Trusts what the server trusts and its own chain. Where callers need a certificate it presents the server's, as the
/// nodes of a cluster do.
fn tls(chain: String) -> Result<Tls> {
    let (client_ca, peer_ca) = (pem("SLOTWISE_TLS_CLIENT_CA")?, pem("SLOTWISE_TLS_PEER_CA")?);
    let authorities =
        Vec::from_iter([Some(chain.as_str()), client_ca.as_deref(), peer_ca.as_deref()].into_iter().flatten());
    let mut tls = Tls::default().authority(authorities.join("\n"));
    if client_ca.is_some()
        && let Some(key) = pem("SLOTWISE_TLS_KEY")?
    {
        tls = tls.identity(&chain, key);
    }
    Ok(first_name(&chain).into_iter().fold(tls, Tls::server_name))
}

/// A certificate seldom names the loopback address.
fn first_name(chain: &str) -> Option<String> {
    let leaf = CertificateDer::from_pem_slice(chain.as_bytes()).ok()?;
    let leaf = webpki::EndEntityCert::try_from(&leaf).ok()?;
    leaf.valid_dns_names().next().map(|name| name.replace('*', "any"))
}
