//! The connections, and single attempts at calls over them.

use std::io;
use std::marker::PhantomData;
use std::path::PathBuf;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, Stream, StreamExt, TryFutureExt};
use hyper_util::rt::TokioIo;
use prost::Message;
use slotwise_proto::encoded::{Bytes, BytesCodec, Requests, decode};
use slotwise_proto::transport::{ChannelPool, ChannelShare, with_windows};
use tokio::net::UnixStream;
use tonic::client::Grpc;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::{Ascii, MetadataValue};
use tonic::transport::{Channel, Endpoint, Uri};
use tonic::{Code, Request, Status, Streaming};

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
    channels: Vec<ChannelPool>,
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
        let mut endpoint = with_windows(endpoint)
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(pause)
            .keep_alive_timeout(patience);
        if let Some(tls) = tls {
            endpoint = tls.secure(endpoint).map_err(|cause| invalid(format!("cannot set up TLS: {cause}")))?;
        }
        Ok(Target { endpoint, socket })
    }

    async fn connect(&self) -> Result<Channel, tonic::transport::Error> {
        match &self.socket {
            None => self.endpoint.connect().await,
            Some(path) => self.endpoint.connect_with_connector(UnixConnector(path.clone())).await,
        }
    }

    /// A channel that connects when it is first used.
    fn connect_lazily(&self) -> Channel {
        match &self.socket {
            None => self.endpoint.connect_lazy(),
            Some(path) => self.endpoint.connect_with_connector_lazy(UnixConnector(path.clone())),
        }
    }
}

struct UnixConnector(PathBuf);

impl tower::Service<Uri> for UnixConnector {
    type Response = TokioIo<UnixStream>;
    type Error = io::Error;
    type Future = BoxFuture<'static, io::Result<TokioIo<UnixStream>>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Uri) -> Self::Future {
        UnixStream::connect(self.0.clone()).map_ok(TokioIo::new).boxed()
    }
}

impl Transport {
    pub async fn connect(settings: &Settings) -> Result<Transport> {
        let bearer =
            |token| format!("Bearer {token}").parse().map_err(|_| invalid("the token must be printable ASCII".into()));
        let mut authorization: Option<MetadataValue<Ascii>> = settings.token.as_ref().map(bearer).transpose()?;
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));

        let mut channels = Vec::new();
        let mut first_alive = None;
        let mut failures = Vec::new();
        for (index, address) in settings.addresses.iter().enumerate() {
            let target = Target::new(address, settings)?;
            let mut connected = None;
            if first_alive.is_none() {
                match target.connect().await {
                    Ok(channel) => {
                        first_alive = Some(index);
                        connected = Some(channel);
                    }
                    Err(error) => failures.push(format!("{address}: {}", Error::transport(&error))),
                }
            }
            let first = connected.unwrap_or_else(|| target.connect_lazily());
            channels.push(ChannelPool::new(first, move || target.connect_lazily()));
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

    fn current_pool(&self) -> &ChannelPool {
        &self.channels[self.turn().address]
    }

    async fn prepare<T>(&self, channel: Channel, message: T) -> Result<(Grpc<Channel>, Request<T>)> {
        // Batch, Cover and LowerBound can answer with more than the usual 4 MiB.
        let mut grpc = Grpc::new(channel).max_decoding_message_size(usize::MAX);
        grpc.ready().await.map_err(|error| Error::transport(&error).untouched(true))?;
        let mut request = Request::new(message);
        self.authorization.clone().map(|value| request.metadata_mut().insert("authorization", value));
        Ok((grpc, request))
    }

    // These two are boxed and take encoded messages, so that they are compiled once, and in this crate.

    pub fn unary(&self, path: &'static str, message: Bytes) -> BoxFuture<'_, Result<Bytes>> {
        Box::pin(async move {
            let (mut grpc, mut request) = self.prepare(self.current_pool().for_unary(), message).await?;
            self.timeout.inspect(|timeout| request.set_timeout(*timeout));
            Ok(grpc.unary(request, PathAndQuery::from_static(path), BytesCodec).await?.into_inner())
        })
    }

    fn open(&self, path: &'static str, messages: Requests) -> BoxFuture<'_, Result<Opened>> {
        Box::pin(async move {
            let share = self.current_pool().for_stream();
            let (mut grpc, request) = self.prepare(share.channel(), messages).await?;
            let response = grpc.streaming(request, PathAndQuery::from_static(path), BytesCodec).await?;
            Ok(Opened { messages: response.into_inner(), _share: share })
        })
    }

    /// Opens a call that streams either way or both.
    pub async fn stream<Q: Message + 'static, A>(
        &self,
        path: &'static str,
        messages: impl Stream<Item = Q> + Send + 'static,
    ) -> Result<Answers<A>> {
        let opened = self.open(path, Requests::of(messages)).await?;
        Ok(Answers(opened, PhantomData))
    }
}

struct Opened {
    messages: Streaming<Bytes>,
    _share: ChannelShare,
}

/// The messages that come back on a stream.
pub struct Answers<A>(Opened, PhantomData<fn() -> A>);

impl<A: Message + Default> Answers<A> {
    pub async fn message(&mut self) -> Result<Option<A>, Status> {
        self.next().await.transpose()
    }
}

impl<A: Message + Default> Stream for Answers<A> {
    type Item = Result<A, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.messages.poll_next_unpin(context).map(|message| message.map(|bytes| decode(&bytes?)))
    }
}
