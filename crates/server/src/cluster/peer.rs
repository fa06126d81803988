//! Forwarding calls to another node.

use std::error::Error as _;
use std::time::Duration;

use futures_util::{Stream, StreamExt};
use http::uri::PathAndQuery;
use prost::Message;
use slotwise_proto::v1::ErrorReason;
use slotwise_store::postgres::Member;
use tokio_util::sync::CancellationToken;
use tonic::client::Grpc;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};
use tonic_prost::ProstCodec;

use crate::caller::Caller;
use crate::config::Tls;
use crate::fault::{Answers, Fault, Result, UNTOUCHED_HEADER};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Peer {
    pub member: Member,
    channel: Channel,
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
        let mut endpoint = Endpoint::from_shared(uri).map_err(unusable)?.connect_timeout(CONNECT_TIMEOUT);
        if let Some(tls) = tls {
            let config = ClientTlsConfig::new().identity(Identity::from_pem(&tls.certificate, &tls.key));
            let config = match tls.peer_ca.as_ref().or(tls.client_ca.as_ref()) {
                Some(authority) => config.ca_certificate(Certificate::from_pem(authority)),
                None => config.with_native_roots(),
            };
            endpoint = endpoint.tls_config(config).map_err(unusable)?;
        }
        Ok(Peer { channel: endpoint.connect_lazy(), member, gone: CancellationToken::new() })
    }

    /// Makes a call of any shape with the caller's credentials and deadline. All four are alike on the wire.
    pub async fn call<Q, A>(
        &self,
        caller: &Caller,
        path: &'static str,
        requests: impl Stream<Item = Q> + Send + 'static,
    ) -> Result<Answers<A>>
    where
        Q: Message + 'static,
        A: Message + Default + 'static,
    {
        let mut request = Request::new(requests);
        caller.forward_in(&mut request);
        let mut grpc = Grpc::new(self.channel.clone()).max_decoding_message_size(usize::MAX);
        let opening = async {
            grpc.ready().await.map_err(|_| self.lost().untouched())?;
            let response = grpc.streaming(request, PathAndQuery::from_static(path), ProstCodec::default()).await;
            response.map_err(|status| self.relay(status))
        };
        let answers = self.gone.run_until_cancelled(opening).await.ok_or_else(|| self.lost())??.into_inner();
        let relayed = futures_util::stream::try_unfold((answers, self.clone()), |(mut answers, peer)| async move {
            let answer = peer.gone.run_until_cancelled(answers.message()).await.ok_or_else(|| peer.lost())?;
            Ok(answer.map_err(|status| peer.relay(status))?.map(|answer| (answer, (answers, peer))))
        });
        Ok(relayed.boxed())
    }

    /// A call with one answer.
    pub async fn ask<Q, A>(
        &self,
        caller: &Caller,
        path: &'static str,
        requests: impl Stream<Item = Q> + Send + 'static,
    ) -> Result<A>
    where
        Q: Message + 'static,
        A: Message + Default + 'static,
    {
        let mut answers = self.call(caller, path, requests).await?;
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
        let mut causes = std::iter::successors(status.source(), |cause| (*cause).source());
        if causes.any(|cause| cause.is::<tonic::ConnectError>()) {
            return self.lost().untouched();
        }
        let is_transport = status.source().is_some() || matches!(status.code(), Code::Internal | Code::Unknown);
        if is_transport {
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
