//! Starting and stopping a server.

use std::fmt::Display;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use slotwise_store::postgres::{PostgresStore, Target};
use slotwise_store::{SqliteStore, Store};
use tokio::task::{JoinHandle, JoinSet, block_in_place};
use tokio_stream::wrappers::UnixListenerStream;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Certificate, Identity, ServerTlsConfig};
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use crate::cluster::Cluster;
use crate::engine::{Engine, blocking};
use crate::listen::{Listener, bind_tcp};
use crate::observe::Front;
use crate::rpc::Api;
use crate::{Address, Config, Storage, demo, http, observe, rpc};

const MAX_CALLS_PER_CONNECTION: u32 = 4096;
const UPKEEP_EVERY: Duration = Duration::from_millis(100);
/// Finds callers that have vanished, whose streams would otherwise hold their slots for ever.
const PING_EVERY: Duration = Duration::from_secs(60);
const SERVICES: [&str; 7] = [
    "",
    "slotwise.v1.AllocatorService",
    "slotwise.v1.AvailabilityService",
    "slotwise.v1.NamespaceService",
    "slotwise.v1.PlanningService",
    "slotwise.v1.ReservationService",
    "slotwise.v1.ResourceService",
];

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
    grpc: Option<JoinHandle<()>>,
    background: JoinSet<()>,
}

impl Server {
    /// Returns once the stored data is loaded and calls are being answered.
    pub async fn start(config: Config) -> Result<Server, StartError> {
        let may_be_public = config.insecure || config.has_access_control();
        if config.tokens.is_some() && config.tls.is_none() {
            tracing::warn!("without TLS, tokens cross the network in the clear");
        }
        let acceptor = config.tls.as_ref().map(http::tls_acceptor).transpose().map_err(cannot("use the TLS files"))?;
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
            grpc: None,
            background: JoinSet::new(),
        };
        if let Err(error) = server.load(&config).await {
            // The store is not closed, since that would write to data that may be damaged.
            block_in_place(|| api.engine.halt());
            return Err(error);
        }
        let (reporter, health) = tonic_health::server::health_reporter();
        server.grpc =
            Some(serve_grpc(&config, &api, with_reflection(rpc::routes(&api).add_service(health))?, listener)?);
        report_health(&reporter, true).await;
        server.background.spawn(keep_up(api.clone(), reporter, metrics));
        if let Some(listener) = http_listener {
            let needs_client_certificate = config.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some());
            let site = http::Site {
                api,
                tokens: config.tokens,
                needs_client_certificate,
                is_local_only: !may_be_public,
                metrics,
            };
            server.background.spawn(http::serve(listener, http::router(site), acceptor));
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
        if let Some(grpc) = &mut self.grpc
            && tokio::time::timeout(self.drain, &mut *grpc).await.is_err()
        {
            tracing::warn!("some calls did not finish in time");
            grpc.abort();
        }
        self.background.shutdown().await;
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
            let advertise = advertise.clone().unwrap_or_else(|| address.to_string());
            if advertise.parse::<SocketAddr>().is_ok_and(|address| address.ip().is_unspecified()) {
                return Err(StartError(format!(
                    "other nodes cannot reach this one at {advertise}: add --advertise HOST:PORT"
                )));
            }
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

/// The `google.rpc` descriptors let grpcurl print error details as text.
fn with_reflection(routes: Routes) -> Result<Routes, StartError> {
    let builder = || {
        let sets = [
            slotwise_proto::FILE_DESCRIPTOR_SET,
            tonic_health::pb::FILE_DESCRIPTOR_SET,
            tonic_types::pb::FILE_DESCRIPTOR_SET,
        ];
        let register = tonic_reflection::server::Builder::register_encoded_file_descriptor_set;
        sets.into_iter().fold(tonic_reflection::server::Builder::configure(), register)
    };
    let v1 = builder().build_v1().map_err(cannot("set up reflection"))?;
    Ok(routes.add_service(v1).add_service(builder().build_v1alpha().map_err(cannot("set up reflection"))?))
}

fn serve_grpc(config: &Config, api: &Api, routes: Routes, listener: Listener) -> Result<JoinHandle<()>, StartError> {
    let mut builder = tonic::transport::Server::builder()
        .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
        .http2_keepalive_interval(Some(PING_EVERY));
    if let Some(tls) = &config.tls {
        let mut settings = ServerTlsConfig::new()
            .identity(Identity::from_pem(&tls.certificate, &tls.key))
            .timeout(Duration::from_secs(10));
        if let Some(authority) = &tls.client_ca {
            settings = settings.client_ca_root(Certificate::from_pem(authority));
        }
        builder = builder.tls_config(settings).map_err(cannot("use the TLS files"))?;
    }
    let service = Front { inner: routes.prepare(), tokens: config.tokens.clone() };
    let stopping = api.engine.stopping.clone().cancelled_owned();
    Ok(tokio::spawn(async move {
        let served = match listener {
            Listener::Tcp(listener) => {
                builder
                    .serve_with_incoming_shutdown(
                        service,
                        TcpIncoming::from(listener).with_nodelay(Some(true)),
                        stopping,
                    )
                    .await
            }
            Listener::Unix(listener, _file) => {
                builder.serve_with_incoming_shutdown(service, UnixListenerStream::new(listener), stopping).await
            }
        };
        served.unwrap_or_else(|error| tracing::error!(%error, "the gRPC listener failed"));
    }))
}

async fn report_health(reporter: &HealthReporter, is_ready: bool) {
    for service in SERVICES {
        reporter
            .set_service_status(service, if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing })
            .await;
    }
}

/// Keeps the health service true, and folds recorded latencies into their buckets so that they do not pile up.
async fn keep_up(
    api: Api,
    reporter: HealthReporter,
    metrics: Option<&'static metrics_exporter_prometheus::PrometheusHandle>,
) {
    let mut was_ready = true;
    loop {
        tokio::time::sleep(UPKEEP_EVERY).await;
        metrics.inspect(|metrics| metrics.run_upkeep());
        let readiness = api.check_ready();
        if readiness.is_ok() != was_ready {
            was_ready = readiness.is_ok();
            report_health(&reporter, was_ready).await;
            match readiness {
                Ok(()) => tracing::info!("ready again"),
                Err(_) if api.engine.stopping.is_cancelled() => {}
                Err(reason) => tracing::warn!(%reason, "not ready"),
            }
        }
    }
}
