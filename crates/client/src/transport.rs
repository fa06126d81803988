//! The connections, and single attempts at calls over them.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use futures_util::Stream;
use hyper_util::rt::TokioIo;
use prost::Message;
use tokio::net::UnixStream;
use tonic::client::Grpc;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::{Ascii, MetadataValue};
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Streaming};
use tonic_prost::ProstCodec;

use crate::round_robin::{RoundRobin, Turn};
use crate::{Error, Result, Tls};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// The pause between pings and the patience for each. With another node to turn to, a silent one is left sooner.
const PINGS_ALONE: (Duration, Duration) = (Duration::from_secs(30), Duration::from_secs(20));
const PINGS_IN_CLUSTER: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(2));

#[derive(Clone)]
pub struct Settings {
    pub addresses: Vec<String>,
    pub token: Option<String>,
    pub tls: Option<Tls>,
    pub timeout: Option<Duration>,
    pub retry_for: Duration,
}

pub struct Transport {
    channels: Vec<Channel>,
    round_robin: RoundRobin,
    authorization: Option<MetadataValue<Ascii>>,
    pub timeout: Option<Duration>,
    pub retry_for: Duration,
}

struct Target {
    endpoint: Endpoint,
    socket: Option<PathBuf>,
}

fn invalid(message: String) -> Error {
    Error::new(Code::InvalidArgument, message)
}

impl Target {
    fn new(address: &str, settings: &Settings) -> Result<Target> {
        let socket = address.strip_prefix("unix://").or(address.strip_prefix("unix:")).map(PathBuf::from);
        let tls = settings.tls.clone().or_else(|| address.starts_with("https://").then(Tls::default));
        let host =
            if socket.is_some() { "localhost" } else { address.split_once("://").map_or(address, |(_, host)| host) };
        let uri = format!("{}://{host}", if tls.is_some() { "https" } else { "http" });
        let (pause, patience) = if settings.addresses.len() > 1 { PINGS_IN_CLUSTER } else { PINGS_ALONE };
        let endpoint =
            Endpoint::from_shared(uri).map_err(|_| invalid(format!("{address:?} is not HOST:PORT or unix:PATH")))?;
        let mut endpoint =
            endpoint.connect_timeout(CONNECT_TIMEOUT).http2_keep_alive_interval(pause).keep_alive_timeout(patience);
        if let Some(tls) = tls {
            endpoint = tls.secure(endpoint).map_err(|cause| invalid(format!("cannot set up TLS: {cause}")))?;
        }
        Ok(Target { endpoint, socket })
    }

    async fn open(&self, is_lazy: bool) -> Result<Channel, tonic::transport::Error> {
        let Some(path) = self.socket.clone() else {
            return if is_lazy { Ok(self.endpoint.connect_lazy()) } else { self.endpoint.connect().await };
        };
        let connector = tower::service_fn(move |_| {
            let path = path.clone();
            async move { UnixStream::connect(path).await.map(TokioIo::new) }
        });
        if is_lazy {
            Ok(self.endpoint.connect_with_connector_lazy(connector))
        } else {
            self.endpoint.connect_with_connector(connector).await
        }
    }
}

impl Transport {
    pub async fn connect(settings: &Settings) -> Result<Transport> {
        let bearer =
            |token| format!("Bearer {token}").parse().map_err(|_| invalid("the token must be printable ASCII".into()));
        let mut authorization: Option<MetadataValue<Ascii>> = settings.token.as_ref().map(bearer).transpose()?;
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));

        let (mut channels, mut first_alive, mut failures) = (Vec::new(), None, Vec::new());
        for (index, address) in settings.addresses.iter().enumerate() {
            let target = Target::new(address, settings)?;
            let channel = match target.open(first_alive.is_some()).await {
                Ok(channel) => {
                    first_alive.get_or_insert(index);
                    Ok(channel)
                }
                Err(error) => {
                    failures.push(format!("{address}: {}", Error::transport(&error)));
                    target.open(true).await
                }
            };
            channels.push(channel.map_err(|error| Error::transport(&error))?);
        }
        let turn = first_alive.ok_or_else(|| match failures.is_empty() {
            true => invalid("no address was given".into()),
            false => Error::new(Code::Unavailable, failures.join("; ")),
        })?;
        Ok(Transport {
            round_robin: RoundRobin::new(channels.len(), turn),
            channels,
            authorization,
            timeout: settings.timeout,
            retry_for: settings.retry_for,
        })
    }

    pub fn turn(&self) -> Turn {
        self.round_robin.turn()
    }

    /// Notes that an attempt ended with UNAVAILABLE.
    pub fn move_on(&self, from: Turn, error: &Error) {
        self.round_robin.move_on(from, error.reason().is_some(), Instant::now());
    }

    async fn prepare<T>(&self, message: T) -> Result<(Grpc<Channel>, Request<T>)> {
        let channel = self.channels[self.turn().address].clone();
        // Batch, Cover and LowerBound can answer with more than the usual 4 MiB.
        let mut grpc = Grpc::new(channel).max_decoding_message_size(usize::MAX);
        grpc.ready().await.map_err(|error| Error::transport(&error).untouched(true))?;
        let mut request = Request::new(message);
        self.authorization.clone().map(|value| request.metadata_mut().insert("authorization", value));
        Ok((grpc, request))
    }

    pub async fn unary<Q: Message + 'static, A: Message + Default + 'static>(
        &self,
        path: &'static str,
        message: Q,
    ) -> Result<A> {
        let (mut grpc, mut request) = self.prepare(message).await?;
        self.timeout.inspect(|timeout| request.set_timeout(*timeout));
        Ok(grpc.unary(request, PathAndQuery::from_static(path), ProstCodec::default()).await?.into_inner())
    }

    /// Opens a call that streams either way or both.
    pub async fn stream<Q: Message + 'static, A: Message + Default + 'static>(
        &self,
        path: &'static str,
        messages: impl Stream<Item = Q> + Send + 'static,
    ) -> Result<Streaming<A>> {
        let (mut grpc, request) = self.prepare(messages).await?;
        Ok(grpc.streaming(request, PathAndQuery::from_static(path), ProstCodec::default()).await?.into_inner())
    }
}
