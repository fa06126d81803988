//! Sockets to listen on.

use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use tokio::net::{TcpListener, UnixListener};

/// `HOST:PORT` or `unix:PATH`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    Tcp(String),
    Unix(PathBuf),
}

impl From<&str> for Address {
    fn from(text: &str) -> Address {
        match text.strip_prefix("unix://").or(text.strip_prefix("unix:")) {
            Some(path) => Address::Unix(path.into()),
            None => Address::Tcp(text.into()),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Address::Tcp(address) => f.write_str(address),
            Address::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

pub enum Listener {
    Tcp(TcpListener),
    Unix(UnixListener, SocketFile),
}

/// Removes the socket's file when dropped.
pub struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        std::fs::remove_file(&self.0).ok();
    }
}

impl Listener {
    /// Binds, and returns the address with its real port.
    pub async fn bind(address: &Address, may_be_public: bool) -> io::Result<(Listener, Address)> {
        match address {
            Address::Tcp(address) => {
                let listener = bind_tcp(address, may_be_public).await?;
                let bound = Address::Tcp(listener.local_addr()?.to_string());
                Ok((Listener::Tcp(listener), bound))
            }
            Address::Unix(path) => {
                remove_if_stale(path)?;
                Ok((Listener::Unix(UnixListener::bind(path)?, SocketFile(path.clone())), address.clone()))
            }
        }
    }
}

pub async fn bind_tcp(address: &str, may_be_public: bool) -> io::Result<TcpListener> {
    let resolved: Vec<_> = tokio::net::lookup_host(address).await?.collect();
    if !may_be_public && resolved.iter().any(|address| !address.ip().to_canonical().is_loopback()) {
        return Err(io::Error::other(
            "anyone who can reach it could use it: add --tokens or --tls-client-ca, or else --insecure",
        ));
    }
    TcpListener::bind(resolved.as_slice()).await
}

/// A server that was killed leaves its socket behind. A live one's, or any other file, is left alone.
fn remove_if_stale(path: &Path) -> io::Result<()> {
    let is_socket = path.symlink_metadata().is_ok_and(|metadata| metadata.file_type().is_socket());
    let is_dead =
        || std::os::unix::net::UnixStream::connect(path).is_err_and(|e| e.kind() == io::ErrorKind::ConnectionRefused);
    if is_socket && is_dead() { std::fs::remove_file(path) } else { Ok(()) }
}
