//! Sockets to listen on.

use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fmt, io};

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, UnixListener};

const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);
const TIME_BETWEEN_WARNINGS: Duration = Duration::from_secs(60);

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

/// A connection over TCP or a Unix socket, with or without TLS.
pub trait Connection: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Connection for T {}

pub struct Listener {
    socket: Socket,
    warned_at: Option<Instant>,
}

enum Socket {
    Tcp(TcpListener),
    Unix { listener: UnixListener, _file: SocketFile },
}

/// Removes the socket's file when dropped.
struct SocketFile(PathBuf);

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
                Ok((listener.into(), bound))
            }
            Address::Unix(path) => {
                remove_if_stale(path)?;
                let socket = Socket::Unix { listener: UnixListener::bind(path)?, _file: SocketFile(path.clone()) };
                Ok((Listener { socket, warned_at: None }, address.clone()))
            }
        }
    }

    /// Waits out any failure, such as having no file descriptor left. Cancelling it loses no connection.
    pub async fn accept(&mut self) -> Box<dyn Connection> {
        loop {
            match self.socket.accept().await {
                Ok(connection) => return connection,
                // The caller left while it waited.
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    if self.warned_at.is_none_or(|time| time.elapsed() >= TIME_BETWEEN_WARNINGS) {
                        self.warned_at = Some(Instant::now());
                        tracing::warn!(%error, "cannot accept connections for now");
                    }
                    tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
                }
            }
        }
    }
}

impl From<TcpListener> for Listener {
    fn from(listener: TcpListener) -> Listener {
        Listener { socket: Socket::Tcp(listener), warned_at: None }
    }
}

impl Socket {
    async fn accept(&self) -> io::Result<Box<dyn Connection>> {
        match self {
            Socket::Tcp(listener) => {
                let (connection, _) = listener.accept().await?;
                connection.set_nodelay(true).ok();
                Ok(Box::new(connection))
            }
            Socket::Unix { listener, .. } => Ok(Box::new(listener.accept().await?.0)),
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
