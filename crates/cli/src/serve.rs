//! `slotwise serve`.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::builder::{BoolishValueParser, RangedU64ValueParser};
use clap::{Args, ValueEnum};
use slotwise_server::{Config, Limits, Server, Storage, Tls, Tokens, demo};
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

use crate::allocator;

const DEMO_HTTP: &str = "127.0.0.1:8080";

/// Run the server
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise serve --demo
  slotwise serve --data /var/lib/slotwise --listen unix:/run/slotwise/grpc.sock
  slotwise serve --store postgres://slotwise@db/slotwise --listen 0.0.0.0:50051 --advertise node-1:50051 --tokens tokens.toml")]
pub struct Serve {
    /// HOST:PORT or unix:PATH for gRPC; port 0 picks one
    #[arg(long, env = "SLOTWISE_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:50051")]
    listen: String,
    /// Also serve the timeline page, /metrics, /live and /ready here
    #[arg(long, env = "SLOTWISE_HTTP", value_name = "HOST:PORT")]
    http: Option<String>,
    /// Serve the API on the --http port too, as JSON, and let the page make changes
    #[arg(long, env = "SLOTWISE_HTTP_API", value_parser = BoolishValueParser::new())]
    http_api: bool,
    /// Let pages of this other web site call the HTTP API, such as https://plan.example.com; may be repeated
    #[arg(long, env = "SLOTWISE_HTTP_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    #[allow(rustdoc::bare_urls, reason = "this is help text")]
    http_origin: Vec<String>,
    /// Load a small workshop if the default namespace is empty, serve the page and the HTTP API, and print commands to try
    #[arg(long, env = "SLOTWISE_DEMO", value_parser = BoolishValueParser::new())]
    demo: bool,
    /// How long running calls get to finish after SIGTERM
    #[arg(long, env = "SLOTWISE_DRAIN", value_name = "DURATION", default_value = "10s", value_parser = duration)]
    drain: Duration,
    /// Stop when standard input closes, so as not to outlive the program that started the server
    #[arg(long, env = "SLOTWISE_STOP_WITH_STDIN", value_parser = BoolishValueParser::new())]
    stop_with_stdin: bool,
    /// The form of the logs, which go to standard error
    #[arg(long, env = "SLOTWISE_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// What to log, such as `warn` or `slotwise_server=debug`
    #[arg(long, env = "SLOTWISE_LOG", value_name = "FILTER", default_value = "info")]
    log: String,
    #[command(flatten, next_help_heading = "Storage")]
    storage: StorageFlags,
    #[command(flatten, next_help_heading = "Access control")]
    access: AccessFlags,
    #[command(flatten, next_help_heading = "Limits")]
    limits: LimitFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Args)]
struct StorageFlags {
    /// The folder of the embedded store [default: ./slotwise-data]
    #[arg(long, env = "SLOTWISE_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
    /// Store nothing
    #[arg(long, env = "SLOTWISE_MEMORY", value_parser = BoolishValueParser::new())]
    memory: bool,
    /// A postgres:// URL that this node shares with others
    #[arg(long, env = "SLOTWISE_STORE", value_name = "URL", hide_env_values = true)]
    store: Option<String>,
    /// Where other nodes reach this one [default: the listen address]
    #[arg(long, env = "SLOTWISE_ADVERTISE", value_name = "ADDRESS", requires = "store")]
    advertise: Option<String>,
    /// How long a silent node keeps its namespaces
    #[arg(long, env = "SLOTWISE_LEASE", value_name = "DURATION", default_value = "3s", value_parser = duration)]
    lease: Duration,
}

#[derive(Args)]
struct AccessFlags {
    /// A TOML file of bearer tokens, one of which every call must carry
    #[arg(long, env = "SLOTWISE_TOKENS", value_name = "FILE")]
    tokens: Option<PathBuf>,
    /// The server's certificate chain, as PEM
    #[arg(long, env = "SLOTWISE_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The server's private key, as PEM
    #[arg(long, env = "SLOTWISE_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Accept only callers with a certificate that this authority signed
    #[arg(long, env = "SLOTWISE_TLS_CLIENT_CA", value_name = "FILE", requires = "tls_cert")]
    tls_client_ca: Option<PathBuf>,
    /// The authority that signed the other nodes' certificates [default: --tls-client-ca, or the system's roots]
    #[arg(long, env = "SLOTWISE_TLS_PEER_CA", value_name = "FILE", requires = "tls_cert")]
    tls_peer_ca: Option<PathBuf>,
    /// Listen beyond loopback without tokens or client certificates
    #[arg(long, env = "SLOTWISE_INSECURE", value_parser = BoolishValueParser::new())]
    insecure: bool,
}

#[derive(Args)]
struct LimitFlags {
    /// Operations of a batch, and tasks of a plan
    #[arg(long, env = "SLOTWISE_MAX_BATCH", value_name = "N", default_value_t = Limits::default().batch, value_parser = count())]
    max_batch: usize,
    /// Jobs of a bound, and intervals of a cover
    #[arg(long, env = "SLOTWISE_MAX_JOBS", value_name = "N", default_value_t = Limits::default().jobs, value_parser = count())]
    max_jobs: usize,
    /// The size of one request
    #[arg(long, env = "SLOTWISE_MAX_MESSAGE_BYTES", value_name = "N", default_value_t = Limits::default().message_bytes, value_parser = count())]
    max_message_bytes: usize,
    /// How long one search may run
    #[arg(long, env = "SLOTWISE_MAX_SEARCH_TIME", value_name = "DURATION", default_value = "10m", value_parser = duration)]
    max_search_time: Duration,
    /// Searches that run at once
    #[arg(long, env = "SLOTWISE_MAX_SEARCHES", value_name = "N", default_value_t = Limits::default().searches, value_parser = count())]
    max_searches: usize,
    /// Streaming calls that are open at once
    #[arg(long, env = "SLOTWISE_MAX_STREAMS", value_name = "N", default_value_t = Limits::default().streams, value_parser = count())]
    max_streams: usize,
    /// Namespaces on this node
    #[arg(long, env = "SLOTWISE_MAX_NAMESPACES", value_name = "N", default_value_t = Limits::default().namespaces, value_parser = count())]
    max_namespaces: usize,
    /// The memory for data, watch history and large searches [default: half of the container's or machine's]
    #[arg(long, env = "SLOTWISE_MAX_MEMORY_BYTES", value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    max_memory_bytes: Option<usize>,
    /// Writes that wait for the store, each counted as at least 1 KiB
    #[arg(long, env = "SLOTWISE_MAX_QUEUE_BYTES", value_name = "N", default_value_t = Limits::default().queue_bytes, value_parser = count())]
    max_queue_bytes: usize,
    /// Events of each namespace that are kept for Watch
    #[arg(long, env = "SLOTWISE_HISTORY", value_name = "N", default_value_t = Limits::default().history, value_parser = count())]
    history: usize,
    /// The least size at which a namespace's log is replaced by a snapshot
    #[arg(long, env = "SLOTWISE_SNAPSHOT_AFTER_BYTES", value_name = "N", default_value_t = Limits::default().log_bytes)]
    snapshot_after_bytes: u64,
}

fn count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=u64::from(u32::MAX))
}

fn duration(text: &str) -> Result<Duration> {
    let parsed = text.parse::<jiff::SignedDuration>().ok().and_then(|duration| Duration::try_from(duration).ok());
    let sane =
        parsed.filter(|duration| (Duration::from_millis(1)..=Duration::from_secs(1000 * 3600)).contains(duration));
    sane.context("expected a duration from 1ms to 1000h, such as 500ms, 10s or 1m30s")
}

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

fn greeting(server: &Server, scheme: &str, is_demo: bool) -> String {
    let mut greeting = format!("listening on {}\n", server.address());
    if let Some(address) = server.http_address() {
        let url = format!("{scheme}://{address}/");
        greeting += &format!("timeline on {url}\n");
        if is_demo {
            // After `cargo run`, the binary is not on the PATH.
            let program = std::env::args_os().next().unwrap_or_else(|| "slotwise".into());
            greeting += &format!("\n{}", demo::commands(&program.to_string_lossy(), server.address(), &url));
        }
    }
    greeting
}

/// Returns once standard input has closed. It reads on a thread of its own, since the runtime would wait for one of its.
async fn end_of_stdin() {
    let (open, closed) = tokio::sync::oneshot::channel::<()>();
    std::thread::spawn(move || {
        std::io::copy(&mut std::io::stdin(), &mut std::io::sink()).ok();
        drop(open);
    });
    closed.await.ok();
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        self.start_logging()?;
        slotwise_server::abort_on_panic();
        let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let is_demo = self.demo;
        let scheme = if self.access.tls_cert.is_some() { "https" } else { "http" };
        let stops_with_stdin = self.stop_with_stdin;
        let server = Server::start(self.into_config()?).await?;
        tokio::spawn(allocator::keep_trimmed());

        // Whoever started the server may not be reading.
        std::io::stdout().write_all(greeting(&server, scheme, is_demo).as_bytes()).ok();
        tracing::info!(address = %server.address(), version = env!("CARGO_PKG_VERSION"), "ready");

        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            () = end_of_stdin(), if stops_with_stdin => {}
        }
        tracing::info!("stopping");
        server.stop().await.context("cannot close the store")?;
        tracing::info!("stopped");
        Ok(())
    }

    fn start_logging(&self) -> Result<()> {
        let filter = EnvFilter::try_new(&self.log).context("--log is not a valid filter")?;
        // A full disk or a closed pipe must not become a panic.
        let logs =
            tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).log_internal_errors(false);
        match self.log_format {
            LogFormat::Text => logs.with_ansi(std::io::stderr().is_terminal()).init(),
            LogFormat::Json => logs.json().with_span_list(false).init(),
        }
        Ok(())
    }

    fn into_config(self) -> Result<Config> {
        let mut config = Config::new(self.listen.as_str().into(), self.storage.into_storage()?);
        let demo_http =
            || if std::net::TcpListener::bind(DEMO_HTTP).is_ok() { DEMO_HTTP } else { "127.0.0.1:0" }.into();
        config.http = self.http.or_else(|| self.demo.then(demo_http));
        config.http_api = self.http_api || self.demo;
        config.http_origins = self.http_origin;
        ensure!(config.http.is_some() || !config.http_api, "--http-api needs a port: add --http HOST:PORT");
        ensure!(config.http_api || config.http_origins.is_empty(), "--http-origin needs --http-api");
        config.demo = self.demo;
        config.drain = self.drain;
        config.insecure = self.access.insecure;
        config.tls = self.access.tls()?;
        config.tokens = self.access.tokens()?;
        self.limits.apply_to(&mut config.limits);
        Ok(config)
    }
}

impl StorageFlags {
    fn into_storage(self) -> Result<Storage> {
        Ok(match (self.data, self.memory, self.store) {
            (data, false, None) => Storage::Folder(data.unwrap_or_else(|| "slotwise-data".into())),
            (None, true, None) => Storage::Memory,
            (None, false, Some(url)) => Storage::Postgres { url, advertise: self.advertise, lease: self.lease },
            _ => bail!("give only one of --data, --memory and --store, as a flag or as a SLOTWISE_ variable"),
        })
    }
}

impl AccessFlags {
    fn tls(&self) -> Result<Option<Tls>> {
        let (Some(certificate), Some(key)) = (&self.tls_cert, &self.tls_key) else { return Ok(None) };
        Ok(Some(Tls {
            certificate: read(certificate)?,
            key: read(key)?,
            client_ca: self.tls_client_ca.as_deref().map(read).transpose()?,
            peer_ca: self.tls_peer_ca.as_deref().map(read).transpose()?,
        }))
    }

    fn tokens(&self) -> Result<Option<Tokens>> {
        self.tokens.as_deref().map(crate::token_file::read).transpose()
    }
}

impl LimitFlags {
    fn apply_to(self, limits: &mut Limits) {
        limits.batch = self.max_batch;
        limits.jobs = self.max_jobs;
        limits.message_bytes = self.max_message_bytes;
        limits.search_time = self.max_search_time;
        limits.searches = self.max_searches;
        limits.streams = self.max_streams;
        limits.namespaces = self.max_namespaces;
        limits.memory_bytes = self.max_memory_bytes;
        limits.queue_bytes = self.max_queue_bytes;
        limits.history = self.history;
        limits.log_bytes = self.snapshot_after_bytes;
    }
}
