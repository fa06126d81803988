//! The small writes, which concurrent callers send down one shared pipeline.

use prost::Message;
use slotwise_proto::encoded::{decode, encode};
use slotwise_proto::v1::operation::Kind;
use slotwise_proto::v1::*;

use crate::calls::{new_id_if_empty, unless_versioned};
use crate::client::Repeat;
use crate::{Client, Result};

/// A larger request goes alone, so that it neither delays the others nor, by breaking a limit, fails them.
const MAX_SHARED_BYTES: usize = 2 << 10;

/// A write that can go either way, with the same answer.
trait Write: Message + Clone + 'static {
    type Answer: Message + Default + 'static;
    const PATH: &'static str;
    fn namespace(&mut self) -> &mut String;
    fn into_kind(self) -> Kind;
    /// A pipeline does not take such a request.
    fn may_search(&self) -> bool;
    fn answer(outcome: Outcome) -> Self::Answer;
}

macro_rules! write {
    ($rpc:ident($request:ident) -> $response:ident { $($field:ident),* } $(, unless $room:ident)?) => {
        impl Write for $request {
            type Answer = $response;
            const PATH: &'static str = concat!("/slotwise.v1.ReservationService/", stringify!($rpc));

            fn namespace(&mut self) -> &mut String {
                &mut self.namespace
            }

            fn into_kind(self) -> Kind {
                Kind::$rpc(self)
            }

            fn may_search(&self) -> bool {
                false $(|| self.$room.is_some())?
            }

            fn answer(outcome: Outcome) -> $response {
                #[allow(clippy::needless_update, reason = "only some responses have further fields")]
                $response { $($field: outcome.$field,)* ..Default::default() }
            }
        }
    };
}
write!(Reserve(ReserveRequest) -> ReserveResponse { reservation, revision, replayed }, unless make_room);
write!(Release(ReleaseRequest) -> ReleaseResponse { reservation, revision });
write!(Reschedule(RescheduleRequest) -> RescheduleResponse { reservation, revision }, unless make_room);
write!(Confirm(ConfirmRequest) -> ConfirmResponse { reservation, revision });

impl Client {
    /// Books all of a request's claims or none. A request without an id gets one, so that no retry books twice.
    pub async fn reserve(&self, mut request: ReserveRequest) -> Result<ReserveResponse> {
        new_id_if_empty(&mut request.id);
        self.write(Repeat::Safe, |_| request.clone()).await
    }

    /// Ends a reservation. If an attempt was cut off, the next allows it to be missing.
    pub async fn release(&self, request: ReleaseRequest) -> Result<ReleaseResponse> {
        self.write(Repeat::Safe, |in_doubt| ReleaseRequest {
            allow_missing: request.allow_missing || in_doubt,
            ..request.clone()
        })
        .await
    }

    /// Moves a reservation.
    pub async fn reschedule(&self, request: RescheduleRequest) -> Result<RescheduleResponse> {
        self.write(unless_versioned(request.if_version), |_| request.clone()).await
    }

    /// Stops a hold from expiring.
    pub async fn confirm(&self, request: ConfirmRequest) -> Result<ConfirmResponse> {
        self.write(Repeat::Safe, |_| request.clone()).await
    }

    async fn write<W: Write>(&self, repeat: Repeat, request: impl Fn(bool) -> W) -> Result<W::Answer> {
        self.timed(repeat, self.retrying(repeat, |in_doubt| self.send(request(in_doubt)))).await
    }

    async fn send<W: Write>(&self, mut request: W) -> Result<W::Answer> {
        let is_ours = request.namespace().is_empty() || request.namespace() == self.namespace();
        if is_ours
            && !request.may_search()
            && request.encoded_len() <= MAX_SHARED_BYTES
            && let Some(stream) = self.pipeline.stream(&self.transport).await?
        {
            return stream.send(Operation { kind: Some(request.into_kind()) }).await.map(W::answer);
        }
        self.fill(request.namespace());
        Ok(decode(&self.transport.unary(W::PATH, encode(&request)).await?)?)
    }
}
