//! Forwarding calls to another node.

use std::error::Error as _;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};
use http::uri::PathAndQuery;
use prost::Message;
use slotwise_proto::encoded::{Bytes, BytesCodec, Requests, decode, encode};
use slotwise_proto::transport::{ChannelPool, ChannelShare, is_tonic_timeout, with_windows};
use slotwise_proto::v1::ErrorReason;
use slotwise_store::postgres::Member;
use tokio_util::sync::CancellationToken;
use tonic::client::Grpc;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};

use crate::caller::Caller;
use crate::config::Tls;
use crate::fault::{Answers, Fault, Result, UNTOUCHED_HEADER};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Peer {
    pub member: Member,
    channels: Arc<ChannelPool>,
    /// Cancelled when the node leaves the cluster. A paused node would otherwise keep its callers waiting.
    pub gone: CancellationToken,
}

impl Peer {
    pub fn new(member: Member, tls: Option<&Tls>) -> Result<Peer> {
        let unusable =
            |error| Fault::new(ErrorReason::Failover, format!("cannot call the node at {}: {error}", member.address));
        let uri = match tls {
            _ if member.address.starts_with("unix:") => member.address.clone(),
            Some(_) => format!("https://{}", member.address),
            None => format!("http://{}", member.address),
        };
        let mut endpoint = with_windows(Endpoint::from_shared(uri).map_err(unusable)?).connect_timeout(CONNECT_TIMEOUT);
        if let Some(tls) = tls {
            let config = ClientTlsConfig::new().identity(Identity::from_pem(&tls.certificate, &tls.key));
            let config = match tls.peer_ca.as_ref().or(tls.client_ca.as_ref()) {
                Some(authority) => config.ca_certificate(Certificate::from_pem(authority)),
                None => config.with_native_roots(),
            };
            endpoint = endpoint.tls_config(config).map_err(unusable)?;
        }
        let channels = Arc::new(ChannelPool::new(endpoint.connect_lazy(), move || endpoint.connect_lazy()));
        Ok(Peer { member, channels, gone: CancellationToken::new() })
    }

    /// Makes a call with one request and one answer.
    pub async fn ask<A: Message + Default>(
        &self,
        caller: &Caller,
        path: &'static str,
        request: &impl Message,
    ) -> Result<A> {
        self.decode(&self.exchange(caller, path, encode(request)).await?)
    }

    /// Makes a call with a stream of requests and one answer.
    pub async fn upload<Q: Message + 'static, A: Message + Default>(
        &self,
        caller: &Caller,
        path: &'static str,
        requests: impl Stream<Item = Q> + Send + 'static,
    ) -> Result<A> {
        let answers = self.stream(caller, path, Requests::of(requests)).await?;
        self.decode(&self.only_answer(answers).await?)
    }

    /// Makes a call with a stream of answers.
    pub async fn call<Q: Message + 'static, A: Message + Default + 'static>(
        &self,
        caller: &Caller,
        path: &'static str,
        requests: impl Stream<Item = Q> + Send + 'static,
    ) -> Result<Answers<A>> {
        let answers = self.stream(caller, path, Requests::of(requests)).await?;
        let peer = self.clone();
        Ok(answers.map(move |answer| peer.decode(&answer?)).boxed())
    }

    fn decode<A: Message + Default>(&self, answer: &[u8]) -> Result<A> {
        decode(answer).map_err(|status| self.relay(status))
    }

    /// [`Peer::ask`] with encoded messages.
    pub async fn exchange(&self, caller: &Caller, path: &'static str, request: Bytes) -> Result<Bytes> {
        self.only_answer(self.open(None, caller, path, Requests::one(request)).await?).await
    }

    /// [`Peer::call`] with encoded messages.
    pub async fn stream(&self, caller: &Caller, path: &'static str, requests: Requests) -> Result<Answers<Bytes>> {
        self.open(Some(self.channels.for_stream()), caller, path, requests).await
    }

    /// Opens a call with the caller's credentials and deadline. Calls of all four shapes are alike on the wire, but a
    /// stream has a share of a connection.
    async fn open(
        &self,
        share: Option<ChannelShare>,
        caller: &Caller,
        path: &'static str,
        requests: Requests,
    ) -> Result<Answers<Bytes>> {
        let mut request = Request::new(requests);
        caller.forward_in(&mut request);
        let channel = share.as_ref().map_or_else(|| self.channels.for_unary(), ChannelShare::channel);
        let mut grpc = Grpc::new(channel).max_decoding_message_size(usize::MAX);
        let opening = async {
            grpc.ready().await.map_err(|_| self.lost().untouched())?;
            let response = grpc.streaming(request, PathAndQuery::from_static(path), BytesCodec).await;
            response.map_err(|status| self.relay(status))
        };
        let answers = self.gone.run_until_cancelled(opening).await.ok_or_else(|| self.lost())??.into_inner();
        let relayed = stream::try_unfold((answers, self.clone(), share), |(mut answers, peer, share)| async move {
            let answer = peer.gone.run_until_cancelled(answers.message()).await.ok_or_else(|| peer.lost())?;
            let answer = answer.map_err(|status| peer.relay(status))?;
            Ok(answer.map(|answer| (answer, (answers, peer, share))))
        });
        Ok(relayed.boxed())
    }

    async fn only_answer(&self, mut answers: Answers<Bytes>) -> Result<Bytes> {
        let answer = answers.next().await.ok_or_else(|| self.lost())??;
        // Reading on to the trailers closes the stream without a reset.
        answers.next().await;
        Ok(answer)
    }

    fn lost(&self) -> Fault {
        Fault::new(
            ErrorReason::Failover,
            format!("the namespace's node at {} does not answer; try again", self.member.address),
        )
    }

    /// Passes on the peer's own answer, and turns a broken connection into UNAVAILABLE.
    fn relay(&self, mut status: Status) -> Fault {
        if is_tonic_timeout(&status) {
            return Fault::deadline_passed();
        }
        let mut causes = std::iter::successors(status.source(), |cause| (*cause).source());
        if causes.any(|cause| cause.is::<tonic::ConnectError>()) {
            return self.lost().untouched();
        }
        // The owner's own INTERNAL comes with details, and a broken stream's does not.
        let is_broken = status.details().is_empty() && matches!(status.code(), Code::Internal | Code::Unknown);
        if status.source().is_some() || is_broken {
            return self.lost();
        }
        let untouched = status.metadata_mut().remove(UNTOUCHED_HEADER);
        status.metadata_mut().clear();
        if untouched.is_some() {
            return Fault::new(ErrorReason::Failover, status.message()).untouched();
        }
        Fault::Relayed(status)
    }
}
