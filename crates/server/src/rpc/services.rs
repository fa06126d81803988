//! Every call of the API, with the access that it needs and the function that answers it.

use slotwise_proto::v1::allocator_service_server::{AllocatorService, AllocatorServiceServer};
use slotwise_proto::v1::availability_service_server::{AvailabilityService, AvailabilityServiceServer};
use slotwise_proto::v1::namespace_service_server::{NamespaceService, NamespaceServiceServer};
use slotwise_proto::v1::planning_service_server::{PlanningService, PlanningServiceServer};
use slotwise_proto::v1::reservation_service_server::{ReservationService, ReservationServiceServer};
use slotwise_proto::v1::resource_service_server::{ResourceService, ResourceServiceServer};
use slotwise_proto::v1::*;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use super::dispatch::{Routed, Streamed};
use super::{
    Api, allocator, availability, backup, bound, cover, insert, listing, namespace, pipeline, plan, profile, watch,
    write,
};
use crate::access::Access;
use crate::caller::Caller;

type Reply<T> = Result<Response<T>, Status>;

/// Implements a service. Each row is a call about one namespace with one answer: its access, its method and its
/// handler. Calls of other shapes follow as plain methods.
macro_rules! service {
    ($service:ident { $($access:ident $method:ident($request:ident) -> $response:ident = $rpc:literal $handler:path;)* } $($others:tt)*) => {
        $(routed!($access $service $rpc $request);)*

        #[tonic::async_trait]
        impl $service for Api {
            $(async fn $method(&self, request: Request<$request>) -> Reply<$response> {
                self.unary(request, $handler).await
            })*
            $($others)*
        }
    };
}

macro_rules! routed {
    ($access:ident $service:ident $rpc:literal $request:ident) => {
        impl Routed for $request {
            const PATH: &'static str = concat!("/slotwise.v1.", stringify!($service), "/", $rpc);
            const ACCESS: Access = Access::$access;

            fn namespace(&self) -> &str {
                &self.namespace
            }
        }
    };
}

routed!(Write ReservationService "Pipeline" PipelineRequest);
routed!(Write PlanningService "Plan" PlanRequest);
routed!(Read NamespaceService "Backup" BackupRequest);
routed!(Write NamespaceService "Restore" RestoreRequest);
routed!(Read NamespaceService "Watch" WatchRequest);

service! {
    ResourceService {
        Write put_resource(PutResourceRequest) -> PutResourceResponse = "PutResource" write::put_resource;
        Write add_outage(AddOutageRequest) -> AddOutageResponse = "AddOutage" write::add_outage;
        Read get_resource(GetResourceRequest) -> GetResourceResponse = "GetResource" listing::get_resource;
        Read list_resources(ListResourcesRequest) -> ListResourcesResponse = "ListResources" listing::resources;
        Write delete_resource(DeleteResourceRequest) -> DeleteResourceResponse = "DeleteResource" write::delete_resource;
    }
}

service! {
    ReservationService {
        Write reserve(ReserveRequest) -> ReserveResponse = "Reserve" write::reserve;
        Write release(ReleaseRequest) -> ReleaseResponse = "Release" write::release;
        Write reschedule(RescheduleRequest) -> RescheduleResponse = "Reschedule" write::reschedule;
        Write confirm(ConfirmRequest) -> ConfirmResponse = "Confirm" write::confirm;
        Write pin(PinRequest) -> PinResponse = "Pin" write::pin;
        Write update_reservation(UpdateReservationRequest) -> UpdateReservationResponse = "UpdateReservation" write::update;
        Write batch(BatchRequest) -> BatchResponse = "Batch" write::batch;
        Read get_reservation(GetReservationRequest) -> GetReservationResponse = "GetReservation" listing::get_reservation;
        Read list_reservations(ListReservationsRequest) -> ListReservationsResponse = "ListReservations" listing::reservations;
    }

    type PipelineStream = Streamed<PipelineResponse>;

    async fn pipeline(&self, request: Request<Streaming<PipelineRequest>>) -> Reply<Self::PipelineStream> {
        let (caller, requests) = Caller::of(request);
        Ok(Response::new(pipeline::open(self, caller, requests)?))
    }
}

service! {
    AvailabilityService {
        Read query(QueryRequest) -> QueryResponse = "Query" availability::query;
        Read nearest(NearestRequest) -> NearestResponse = "Nearest" availability::nearest;
        Read intersect(IntersectRequest) -> IntersectResponse = "Intersect" availability::intersect;
        Read find_slots(FindSlotsRequest) -> FindSlotsResponse = "FindSlots" availability::find_slots;
        Read get_profile(GetProfileRequest) -> GetProfileResponse = "GetProfile" profile::get;
    }
}

service! {
    AllocatorService {
        Write insert(InsertRequest) -> InsertResponse = "Insert" insert::insert;
        Write insert_order(InsertOrderRequest) -> InsertOrderResponse = "InsertOrder" insert::insert_order;
        Write admit(AdmitRequest) -> AdmitResponse = "Admit" allocator::admit;
    }
}

service! {
    PlanningService {}

    type PlanStream = Streamed<PlanResponse>;

    async fn plan(&self, request: Request<PlanRequest>) -> Reply<Self::PlanStream> {
        self.streaming(request, plan::plan).await
    }

    async fn cover(&self, request: Request<CoverRequest>) -> Reply<CoverResponse> {
        let (caller, request) = Caller::of(request);
        Ok(Response::new(cover::cover(&self.engine, caller.deadline, request).await?))
    }

    async fn lower_bound(&self, request: Request<LowerBoundRequest>) -> Reply<LowerBoundResponse> {
        let (caller, request) = Caller::of(request);
        Ok(Response::new(bound::lower_bound(&self.engine, caller.deadline, request).await?))
    }

    async fn check_energy(&self, request: Request<CheckEnergyRequest>) -> Reply<CheckEnergyResponse> {
        let (caller, request) = Caller::of(request);
        Ok(Response::new(bound::check_energy(&self.engine, caller.deadline, request).await?))
    }
}

service! {
    NamespaceService {
        Write delete_namespace(DeleteNamespaceRequest) -> DeleteNamespaceResponse = "DeleteNamespace" namespace::delete;
        Write prune(PruneRequest) -> PruneResponse = "Prune" namespace::prune;
    }

    type BackupStream = Streamed<BackupResponse>;
    type WatchStream = Streamed<WatchResponse>;

    async fn list_namespaces(&self, request: Request<ListNamespacesRequest>) -> Reply<ListNamespacesResponse> {
        let (caller, request) = Caller::of(request);
        Ok(Response::new(namespace::list(self, &caller, request).await?))
    }

    async fn fork(&self, request: Request<ForkRequest>) -> Reply<ForkResponse> {
        let (caller, request) = Caller::of(request);
        Ok(Response::new(backup::fork(self, &caller, request).await?))
    }

    async fn backup(&self, request: Request<BackupRequest>) -> Reply<Self::BackupStream> {
        self.streaming(request, backup::backup).await
    }

    async fn restore(&self, request: Request<Streaming<RestoreRequest>>) -> Reply<RestoreResponse> {
        let (caller, requests) = Caller::of(request);
        Ok(Response::new(backup::restore(self, &caller, requests).await?))
    }

    async fn watch(&self, request: Request<WatchRequest>) -> Reply<Self::WatchStream> {
        self.streaming(request, watch::watch).await
    }
}

pub fn add_services(routes: Routes, api: &Api) -> Routes {
    // tonic applies the limit to a message as it arrives, and again while it inflates it.
    let limit = api.engine.limits.message_bytes;
    macro_rules! server {
        ($server:ident) => {
            $server::new(api.clone()).accept_compressed(Gzip).max_decoding_message_size(limit)
        };
    }
    routes
        .add_service(server!(ResourceServiceServer))
        .add_service(server!(ReservationServiceServer))
        .add_service(server!(AvailabilityServiceServer))
        .add_service(server!(AllocatorServiceServer))
        .add_service(server!(PlanningServiceServer))
        .add_service(server!(NamespaceServiceServer))
}
