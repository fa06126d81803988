//! Starting and stopping a server.

use std::fmt::Display;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use slotwise_store::postgres::{PostgresStore, Target};
use slotwise_store::{SqliteStore, Store};
use tokio::sync::watch;
use tokio::task::{JoinSet, block_in_place};
use tokio_util::sync::CancellationToken;

use crate::cluster::Cluster;
use crate::engine::{Engine, blocking};
use crate::listen::{Listener, bind_tcp};
use crate::observe::Front;
use crate::rpc::Api;
use crate::tls::{Acceptor, Protocol};
use crate::{Address, Config, Storage, demo, grpc, http, observe};

const UPKEEP_EVERY: Duration = Duration::from_millis(100);

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(String);

/// Words an error as "cannot `action`: cause".
fn cannot<E: Display>(action: impl Display) -> impl FnOnce(E) -> StartError {
    move |error| StartError(format!("cannot {action}: {error}"))
}

/// A running server. It needs a multi-threaded tokio runtime, and should be ended with [`Server::stop`].
pub struct Server {
    api: Api,
    address: Address,
    http_address: Option<SocketAddr>,
    drain: Duration,
    grpc: JoinSet<()>,
    http: JoinSet<()>,
    /// The HTTP port closes last, so that it answers probes while calls drain.
    http_closing: CancellationToken,
    background: JoinSet<()>,
}

impl Server {
    /// Returns once the stored data is loaded and calls are being answered.
    ///
    /// It is boxed so that the server's code is compiled in this crate, with this crate's optimisation.
    pub fn start(config: Config) -> BoxFuture<'static, Result<Server, StartError>> {
        Box::pin(Server::starting(config))
    }

    async fn starting(config: Config) -> Result<Server, StartError> {
        let may_be_public = config.insecure || config.has_access_control();
        if config.tokens.is_some() && config.tls.is_none() {
            tracing::warn!("without TLS, tokens cross the network in the clear");
        }
        let acceptor = |protocol| {
            let acceptor = config.tls.as_ref().map(|tls| Acceptor::new(tls, protocol));
            acceptor.transpose().map_err(cannot("use the TLS files"))
        };
        let grpc_tls = acceptor(Protocol::Grpc)?;
        let http_tls = acceptor(Protocol::Http)?;
        let trusts_any_host = config.tokens.is_some() || config.tls.is_some();
        let origins = http::Origins::new(&config.http_origins, trusts_any_host).map_err(cannot("use --http-origin"))?;
        let bound = Listener::bind(&config.listen, may_be_public).await;
        let (listener, address) = bound.map_err(cannot(format!("listen on {}", config.listen)))?;
        let http_listener = match &config.http {
            Some(http) => Some(bind_tcp(http, may_be_public).await.map_err(cannot(format!("listen on {http}")))?),
            None => None,
        };
        let metrics = http_listener.as_ref().and_then(|_| observe::metrics());
        let http_address = http_listener.as_ref().and_then(|listener| listener.local_addr().ok());

        let api = open(&config, &address)?;
        let mut server = Server {
            api: api.clone(),
            address,
            http_address,
            drain: config.drain,
            grpc: JoinSet::new(),
            http: JoinSet::new(),
            http_closing: CancellationToken::new(),
            background: JoinSet::new(),
        };
        if let Err(error) = server.load(&config).await {
            // The store is not closed, since that would write to data that may be damaged.
            block_in_place(|| api.engine.halt());
            return Err(error);
        }
        let stopping = api.engine.stopping.clone();
        let (health, is_ready) = watch::channel(true);
        let standard = grpc::reflection::routes(stopping.clone())
            .map_err(cannot("set up reflection"))?
            .add_service(grpc::health::service(is_ready, stopping.clone()));
        let calls = grpc::Calls { api: api.clone(), standard: standard.prepare() };
        let services = Front { inner: grpc::LargeCalls::new(calls, &api.engine), tokens: config.tokens.clone() };
        server.grpc.spawn(grpc::serve(listener, services.clone(), grpc_tls, stopping));
        server.background.spawn(keep_up(api.clone(), health, metrics));
        if let Some(listener) = http_listener {
            let needs_client_certificate = config.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some());
            let site = http::Site {
                api,
                tokens: config.tokens,
                needs_client_certificate,
                is_local_only: !may_be_public,
                metrics,
                gateway: config.http_api.then(|| Arc::new(http::Gateway { services, origins })),
            };
            server.http.spawn(http::serve(listener.into(), site, http_tls, server.http_closing.clone()));
        }
        Ok(server)
    }

    async fn load(&mut self, config: &Config) -> Result<(), StartError> {
        let engine = self.api.engine.clone();
        self.background.spawn(async move { engine.end_on_store_failure().await });
        match &self.api.cluster {
            Some(cluster) => cluster.join().await.map_err(cannot("join the cluster"))?,
            None => {
                let (engine, place) = (self.api.engine.clone(), describe(&config.storage));
                blocking(move || engine.load_all()).await.map_err(cannot(format!("open {place}")))?;
            }
        }
        if config.demo {
            demo::load(&self.api).await.map_err(cannot("load the demo"))?;
        }
        Ok(())
    }

    /// Where it listens, with the real port.
    pub fn address(&self) -> &Address {
        &self.address
    }

    pub fn http_address(&self) -> Option<SocketAddr> {
        self.http_address
    }

    /// Turns new calls away, gives those under way the time to drain, and closes the store.
    pub async fn stop(mut self) -> Result<(), slotwise_store::Error> {
        self.api.engine.stopping.cancel();
        if let Some(cluster) = &self.api.cluster {
            block_in_place(|| cluster.leave());
        }
        let drained = async {
            self.grpc.join_next().await;
            self.http_closing.cancel();
            self.http.join_next().await;
        };
        if tokio::time::timeout(self.drain, drained).await.is_err() {
            tracing::warn!("some calls did not finish in time");
        }
        for tasks in [&mut self.grpc, &mut self.http, &mut self.background] {
            tasks.shutdown().await;
        }
        block_in_place(|| self.api.engine.close())
    }
}

fn describe(storage: &Storage) -> String {
    match storage {
        Storage::Folder(folder) => format!("the data folder {}", folder.display()),
        _ => "the store".into(),
    }
}

fn open(config: &Config, address: &Address) -> Result<Api, StartError> {
    let start = |store: Option<Arc<dyn Store>>, is_shared| {
        Engine::start(store, is_shared, config.limits.clone()).map(Arc::new).map_err(cannot("start the journal"))
    };
    let store: Option<Arc<dyn Store>> = match &config.storage {
        Storage::Memory => None,
        Storage::Custom(store) => Some(store.clone()),
        Storage::Folder(folder) => {
            let opened = block_in_place(|| SqliteStore::open(folder));
            Some(Arc::new(opened.map_err(cannot(format!("open {}", describe(&config.storage))))?))
        }
        Storage::Postgres { url, advertise, lease } => {
            let listening = address.to_string();
            let given = advertise.as_ref().unwrap_or(&listening);
            let advertise = crate::cluster::advertise::reachable(given, &listening).map_err(|problem| {
                StartError(format!(
                    "other nodes cannot reach this one at {given} ({problem}): add --advertise HOST:PORT"
                ))
            })?;
            let target = Target::parse(url).map_err(cannot("open the store"))?;
            let store = Arc::new(
                block_in_place(|| PostgresStore::open(&target, *lease)).map_err(cannot(format!("open {target}")))?,
            );
            let engine = start(Some(store.clone()), true)?;
            let cluster = Cluster::new(store, engine.clone(), advertise, *lease, config.tls.clone());
            return Ok(Api { engine, cluster: Some(Arc::new(cluster)) });
        }
    };
    Ok(Api { engine: start(store, false)?, cluster: None })
}

/// Keeps the health service true, and folds recorded latencies into their buckets so that they do not pile up.
async fn keep_up(
    api: Api,
    health: watch::Sender<bool>,
    metrics: Option<&'static metrics_exporter_prometheus::PrometheusHandle>,
) {
    loop {
        tokio::time::sleep(UPKEEP_EVERY).await;
        metrics.inspect(|metrics| metrics.run_upkeep());
        let readiness = api.check_ready();
        if readiness.is_ok() != *health.borrow() {
            health.send_replace(readiness.is_ok());
            match readiness {
                Ok(()) => tracing::info!("ready again"),
                Err(_) if api.engine.stopping.is_cancelled() => {}
                Err(reason) => tracing::warn!(%reason, "not ready"),
            }
        }
    }
}
