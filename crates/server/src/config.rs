//! How a server is set up.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use slotwise_store::Store;

use crate::{Address, Tokens};

#[non_exhaustive]
pub struct Config {
    pub listen: Address,
    pub storage: Storage,
    /// `HOST:PORT` for the timeline page, metrics and probes.
    pub http: Option<String>,
    /// Serves the API on that port too.
    pub http_api: bool,
    /// Other web sites whose pages may call it, such as `https://plan.example.com`.
    pub http_origins: Vec<String>,
    pub tls: Option<Tls>,
    pub tokens: Option<Tokens>,
    /// Allows listening beyond loopback with neither tokens nor client certificates.
    pub insecure: bool,
    /// Loads the demo workshop if the default namespace is empty.
    pub demo: bool,
    /// How long running calls get to finish when the server stops.
    pub drain: Duration,
    pub limits: Limits,
}

pub enum Storage {
    /// Nothing is stored, so no call waits for a store.
    Memory,
    Folder(PathBuf),
    /// Shared with other nodes, which reach this one at `advertise`, or else at its listen address.
    Postgres {
        url: String,
        advertise: Option<String>,
        lease: Duration,
    },
    /// A store that only this server uses.
    Custom(Arc<dyn Store>),
}

/// The contents of PEM files.
#[derive(Clone)]
pub struct Tls {
    pub certificate: Vec<u8>,
    pub key: Vec<u8>,
    /// Callers must present a certificate that this authority signed.
    pub client_ca: Option<Vec<u8>>,
    /// Signs other nodes' certificates. Absent: `client_ca`, or else the system's roots.
    pub peer_ca: Option<Vec<u8>>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Operations of a batch or a pipeline message, and tasks of a plan or a profile.
    pub batch: usize,
    /// Jobs of a bound, and intervals of a cover.
    pub jobs: usize,
    pub message_bytes: usize,
    pub search_time: Duration,
    /// Searches that run at once.
    pub searches: usize,
    /// Streaming calls that are open at once.
    pub streams: usize,
    pub namespaces: usize,
    /// Data, history and large searches together. Absent: half of what the system lets the process have.
    pub memory_bytes: Option<usize>,
    /// Requests that wait for the store, each counted as at least 1 KiB.
    pub queue_bytes: usize,
    /// Events of each namespace that are kept for Watch.
    pub history: usize,
    /// The least size at which a namespace's log is replaced by a snapshot.
    pub log_bytes: u64,
}

impl Config {
    pub fn new(listen: Address, storage: Storage) -> Config {
        Config {
            listen,
            storage,
            http: None,
            http_api: false,
            http_origins: Vec::new(),
            tls: None,
            tokens: None,
            insecure: false,
            demo: false,
            drain: Duration::from_secs(10),
            limits: Limits::default(),
        }
    }

    /// A server that stores nothing, on a free loopback port.
    pub fn in_memory() -> Config {
        Config::new(Address::Tcp("127.0.0.1:0".into()), Storage::Memory)
    }

    pub(crate) fn has_access_control(&self) -> bool {
        self.tokens.is_some() || self.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some())
    }
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            batch: 100_000,
            jobs: 1_000_000,
            message_bytes: 64 << 20,
            search_time: Duration::from_secs(600),
            searches: 16,
            streams: 1024,
            namespaces: 10_000,
            memory_bytes: None,
            queue_bytes: 64 << 20,
            history: 100_000,
            log_bytes: 32 << 20,
        }
    }
}
