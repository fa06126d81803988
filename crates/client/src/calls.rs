//! The calls that are one request and one answer.

use slotwise_proto::v1::*;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use crate::client::Repeat::{self, Harmless, Safe, Unsafe};
use crate::{Client, Result};

/// Each row is a method, its call, what repeating a request would do, and the field that takes the client's namespace.
macro_rules! calls {
    ($($(#[$doc:meta])* $method:ident($request:ident) -> $response:ident = $path:literal, $repeat:expr $(, $field:ident)?;)*) => {
        impl Client {
            $($(#[$doc])*
            pub async fn $method(&self, #[allow(unused_mut)] mut request: $request) -> Result<$response> {
                $(self.fill(&mut request.$field);)?
                let repeat: fn(&$request) -> Repeat = $repeat;
                let repeat = repeat(&request);
                self.unary(concat!("/slotwise.v1.", $path), request, repeat).await
            })*
        }
    };
}

/// A repeat would fail the check of the version that the first attempt raised.
pub(crate) fn unless_versioned(if_version: Option<u64>) -> Repeat {
    if if_version.is_some() { Unsafe } else { Safe }
}

fn unless_it_adds_up(request: &AddOutageRequest) -> Repeat {
    let adds_up = request.outage.is_some_and(|outage| outage.units.is_some() && outage.id.is_empty());
    if adds_up && !request.validate_only { Unsafe } else { Safe }
}

pub(crate) fn new_id_if_empty(id: &mut String) {
    if id.is_empty() {
        *id = uuid::Uuid::now_v7().to_string();
    }
}

calls! {
    /// Creates a resource or replaces its description.
    put_resource(PutResourceRequest) -> PutResourceResponse = "ResourceService/PutResource", |r| unless_versioned(r.if_version), namespace;
    /// Adds an outage to a resource. A partial one without an id is not sent again once it may have arrived.
    add_outage(AddOutageRequest) -> AddOutageResponse = "ResourceService/AddOutage", unless_it_adds_up, namespace;
    /// Gives a resource as it was put.
    get_resource(GetResourceRequest) -> GetResourceResponse = "ResourceService/GetResource", |_| Harmless, namespace;
    /// Gives one page of resources. [`Client::resources`] gives them all.
    list_resources(ListResourcesRequest) -> ListResourcesResponse = "ResourceService/ListResources", |_| Harmless, namespace;
    /// Deletes a resource that nothing claims.
    delete_resource(DeleteResourceRequest) -> DeleteResourceResponse = "ResourceService/DeleteResource", |_| Unsafe, namespace;

    /// Fixes a movable reservation where it is.
    pin(PinRequest) -> PinResponse = "ReservationService/Pin", |r| unless_versioned(r.if_version), namespace;
    /// Changes a reservation's labels, priority, expiry or terms.
    update_reservation(UpdateReservationRequest) -> UpdateReservationResponse = "ReservationService/UpdateReservation", |r| unless_versioned(r.if_version), namespace;
    /// Gives one reservation.
    get_reservation(GetReservationRequest) -> GetReservationResponse = "ReservationService/GetReservation", |_| Harmless, namespace;
    /// Gives one page of reservations. [`Client::reservations`] gives them all.
    list_reservations(ListReservationsRequest) -> ListReservationsResponse = "ReservationService/ListReservations", |_| Harmless, namespace;
    /// Applies operations in order, all or none. It is not sent again once it may have arrived.
    batch(BatchRequest) -> BatchResponse = "ReservationService/Batch", |r| if r.validate_only { Harmless } else { Unsafe }, namespace;

    /// Tells whether a resource is free, with one page of its free parts. [`Client::free`] gives them all.
    query(QueryRequest) -> QueryResponse = "AvailabilityService/Query", |_| Harmless, namespace;
    /// Finds the free interval nearest to a time.
    nearest(NearestRequest) -> NearestResponse = "AvailabilityService/Nearest", |_| Harmless, namespace;
    /// Gives one page of the time when resources are free together. [`Client::free_together`] gives it all.
    intersect(IntersectRequest) -> IntersectResponse = "AvailabilityService/Intersect", |_| Harmless, namespace;
    /// Tells where a task would fit without moving anything.
    find_slots(FindSlotsRequest) -> FindSlotsResponse = "AvailabilityService/FindSlots", |_| Harmless, namespace;
    /// Gives one page of a resource's capacity and use. [`Client::profile`] gives it all.
    get_profile(GetProfileRequest) -> GetProfileResponse = "AvailabilityService/GetProfile", |_| Harmless, namespace;

    /// Picks the most intervals that fit on a number of tracks.
    cover(CoverRequest) -> CoverResponse = "PlanningService/Cover", |_| Harmless;
    /// Tells how early some jobs could possibly finish.
    lower_bound(LowerBoundRequest) -> LowerBoundResponse = "PlanningService/LowerBound", |_| Harmless;
    /// Tells whether energy reasoning refutes a makespan.
    check_energy(CheckEnergyRequest) -> CheckEnergyResponse = "PlanningService/CheckEnergy", |_| Harmless;

    /// Gives one page of namespaces. [`Client::namespaces`] gives them all.
    list_namespaces(ListNamespacesRequest) -> ListNamespacesResponse = "NamespaceService/ListNamespaces", |_| Harmless;
    /// Deletes a namespace, which the request itself must name.
    delete_namespace(DeleteNamespaceRequest) -> DeleteNamespaceResponse = "NamespaceService/DeleteNamespace", |_| Unsafe;
    /// Copies a namespace.
    fork(ForkRequest) -> ForkResponse = "NamespaceService/Fork", |_| Unsafe, namespace;
    /// Forgets the reservations that have ended by a time.
    prune(PruneRequest) -> PruneResponse = "NamespaceService/Prune", |_| Unsafe, namespace;
}

impl Client {
    /// Short for [`Client::put_resource`] with no conditions.
    pub async fn put(&self, resource: Resource) -> Result<PutResourceResponse> {
        self.put_resource(PutResourceRequest { resource: Some(resource), ..Default::default() }).await
    }

    /// Places a task, moving as few others as it can. A task without an id gets one.
    pub async fn insert(&self, mut request: InsertRequest) -> Result<InsertResponse> {
        self.fill(&mut request.namespace);
        request.task.iter_mut().for_each(|task| new_id_if_empty(&mut task.id));
        self.unary("/slotwise.v1.AllocatorService/Insert", request, Safe).await
    }

    /// Places several tasks, all or none. Those without an id get one. [`Task::sequence`] links the steps of an order.
    pub async fn insert_order(&self, mut request: InsertOrderRequest) -> Result<InsertOrderResponse> {
        self.fill(&mut request.namespace);
        request.tasks.iter_mut().for_each(|task| new_id_if_empty(&mut task.id));
        self.unary("/slotwise.v1.AllocatorService/InsertOrder", request, Safe).await
    }

    /// Offers an interval to an online lane. A request without an id gets one.
    pub async fn admit(&self, mut request: AdmitRequest) -> Result<AdmitResponse> {
        self.fill(&mut request.namespace);
        new_id_if_empty(&mut request.id);
        self.unary("/slotwise.v1.AllocatorService/Admit", request, Safe).await
    }

    /// Asks the standard health service whether the server is ready for calls.
    pub async fn is_serving(&self) -> Result<bool> {
        let answer: HealthCheckResponse =
            self.unary("/grpc.health.v1.Health/Check", HealthCheckRequest::default(), Harmless).await?;
        Ok(answer.status() == ServingStatus::Serving)
    }
}
