//! The standard health service, `grpc.health.v1.Health`.

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::watch;
use tokio_stream::wrappers::WatchStream;
use tokio_util::sync::CancellationToken;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::{self, HealthServer};
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use crate::caller::Caller;
use crate::fault::Fault;
use crate::rpc::until_deadline;

/// The empty name stands for the whole server.
const SERVICES: [&str; 7] = [
    "",
    "slotwise.v1.AllocatorService",
    "slotwise.v1.AvailabilityService",
    "slotwise.v1.NamespaceService",
    "slotwise.v1.PlanningService",
    "slotwise.v1.ReservationService",
    "slotwise.v1.ResourceService",
];
/// A request is only a service's name, and anyone may send one.
const MAX_REQUEST_BYTES: usize = 16 << 10;

pub struct Health {
    is_ready: watch::Receiver<bool>,
    stopping: CancellationToken,
}

pub fn service(is_ready: watch::Receiver<bool>, stopping: CancellationToken) -> HealthServer<Health> {
    let health = Health { is_ready, stopping };
    HealthServer::new(health).accept_compressed(Gzip).max_decoding_message_size(MAX_REQUEST_BYTES)
}

fn is_known(request: &HealthCheckRequest) -> bool {
    SERVICES.contains(&request.service.as_str())
}

fn status(is_ready: bool) -> ServingStatus {
    if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing }
}

fn answer(status: ServingStatus) -> HealthCheckResponse {
    HealthCheckResponse { status: status.into() }
}

#[tonic::async_trait]
impl health_server::Health for Health {
    async fn check(&self, request: Request<HealthCheckRequest>) -> Result<Response<HealthCheckResponse>, Status> {
        if !is_known(request.get_ref()) {
            return Err(Status::not_found("this server has no such service"));
        }
        let is_ready = *self.is_ready.borrow() && !self.stopping.is_cancelled();
        Ok(Response::new(answer(status(is_ready))))
    }

    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    /// Ends when the server stops, which would otherwise wait for it.
    async fn watch(&self, request: Request<HealthCheckRequest>) -> Result<Response<Self::WatchStream>, Status> {
        let (caller, request) = Caller::of(request);
        let stopping = self.stopping.clone().cancelled_owned();
        let statuses = if is_known(&request) {
            let changes = WatchStream::new(self.is_ready.clone()).map(status);
            changes.take_until(stopping).chain(stream::iter([ServingStatus::NotServing])).boxed()
        } else {
            // The protocol keeps such a call open, in case the service appears.
            stream::iter([ServingStatus::ServiceUnknown]).chain(stream::pending().take_until(stopping)).boxed()
        };
        let answers = statuses.map(answer).map(Ok).chain(stream::iter([Err(Fault::shutting_down())]));
        Ok(Response::new(until_deadline(answers.boxed(), &caller).err_into().boxed()))
    }
}
