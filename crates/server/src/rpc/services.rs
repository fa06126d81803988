//! Every call of the API, with the access that it needs and the function that answers it.

use futures_util::{FutureExt, StreamExt, TryFutureExt};
use prost::Name;
use slotwise_proto::codec::decode_request;
use slotwise_proto::encoded::Bytes;
use slotwise_proto::v1::*;
use tonic::Streaming;

use super::request::{AnyRequest, Routed, Served};
use super::{
    Answer, Answers, Api, Call, Replying, allocator, availability, backup, bound, cover, insert, listing, namespace,
    pipeline, plan, profile, watch, write,
};
use crate::access::Access;
use crate::caller::Caller;
use crate::fault::Result;

#[derive(Clone, Copy)]
pub enum Handler {
    OneRequest(fn(Api, Caller, Bytes) -> Replying),
    ManyRequests(fn(Api, Caller, Streaming<Bytes>) -> Replying),
}

macro_rules! routed {
    ($access:ident $service:ident $rpc:ident $request:ident) => {
        impl Routed for $request {
            const PATH: &'static str = concat!("/slotwise.v1.", stringify!($service), "/", stringify!($rpc));
            const ACCESS: Access = Access::$access;

            fn namespace(&self) -> &str {
                &self.namespace
            }
        }
    };
}

/// Each row is a call with one request, which is about one namespace. It has `one` answer or `many`, and the
/// function of [`Answer`] with that name wraps what its handler returns.
macro_rules! services {
    ($($service:ident { $($access:ident $rpc:ident($request:ident) -> $count:ident $response:ident = $handler:path;)* })*) => {
        $($(
            routed!($access $service $rpc $request);

            impl Served for $request {
                type Response = $response;
                const HAS_MANY_ANSWERS: bool = matches!(stringify!($count).as_bytes(), b"many");

                fn serve(self, call: Call) -> Replying {
                    $handler(call, self).map_ok(Answer::$count::<$response>).boxed()
                }
            }
        )*)*

        /// Each row's path, the names of its messages, and whether it has many answers.
        #[cfg(test)]
        const ROWS: &[(&str, &str, &str, bool)] =
            &[$($(($request::PATH, $request::NAME, $response::NAME, $request::HAS_MANY_ANSWERS),)*)*];

        fn routed_handler(path: &str) -> Option<Handler> {
            match path {
                $($($request::PATH => Some(Handler::OneRequest(dispatch::<$request>)),)*)*
                _ => None,
            }
        }
    };
}

services! {
    ResourceService {
        Write PutResource(PutResourceRequest) -> one PutResourceResponse = write::put_resource;
        Write AddOutage(AddOutageRequest) -> one AddOutageResponse = write::add_outage;
        Read GetResource(GetResourceRequest) -> one GetResourceResponse = listing::get_resource;
        Read ListResources(ListResourcesRequest) -> one ListResourcesResponse = listing::resources;
        Write DeleteResource(DeleteResourceRequest) -> one DeleteResourceResponse = write::delete_resource;
    }
    ReservationService {
        Write Reserve(ReserveRequest) -> one ReserveResponse = write::reserve;
        Write Release(ReleaseRequest) -> one ReleaseResponse = write::release;
        Write Reschedule(RescheduleRequest) -> one RescheduleResponse = write::reschedule;
        Write Confirm(ConfirmRequest) -> one ConfirmResponse = write::confirm;
        Write Pin(PinRequest) -> one PinResponse = write::pin;
        Write UpdateReservation(UpdateReservationRequest) -> one UpdateReservationResponse = write::update;
        Write Batch(BatchRequest) -> one BatchResponse = write::batch;
        Read GetReservation(GetReservationRequest) -> one GetReservationResponse = listing::get_reservation;
        Read ListReservations(ListReservationsRequest) -> one ListReservationsResponse = listing::reservations;
    }
    AvailabilityService {
        Read Query(QueryRequest) -> one QueryResponse = availability::query;
        Read Nearest(NearestRequest) -> one NearestResponse = availability::nearest;
        Read Intersect(IntersectRequest) -> one IntersectResponse = availability::intersect;
        Read FindSlots(FindSlotsRequest) -> one FindSlotsResponse = availability::find_slots;
        Read GetProfile(GetProfileRequest) -> one GetProfileResponse = profile::get;
    }
    AllocatorService {
        Write Insert(InsertRequest) -> one InsertResponse = insert::insert;
        Write InsertOrder(InsertOrderRequest) -> one InsertOrderResponse = insert::insert_order;
        Write Admit(AdmitRequest) -> one AdmitResponse = allocator::admit;
    }
    PlanningService {
        Write Plan(PlanRequest) -> many PlanResponse = plan::plan;
    }
    NamespaceService {
        Write DeleteNamespace(DeleteNamespaceRequest) -> one DeleteNamespaceResponse = namespace::delete;
        Write Prune(PruneRequest) -> one PruneResponse = namespace::prune;
        Read Backup(BackupRequest) -> many BackupResponse = backup::backup;
        Read Watch(WatchRequest) -> many WatchResponse = watch::watch;
    }
}

// These take a stream of requests, and route it themselves.
routed!(Write ReservationService Pipeline PipelineRequest);
routed!(Write NamespaceService Restore RestoreRequest);

/// A call with one request and one answer, which is not about exactly one namespace.
macro_rules! unrouted {
    ($handler:path) => {
        Handler::OneRequest(|api, caller, message| {
            let request = decode_request(&message);
            Box::pin(async move { $handler(&api, &caller, request?).await.map(Answer::one) })
        })
    };
}

impl Handler {
    pub fn of(path: &str) -> Option<Handler> {
        Some(match path {
            PipelineRequest::PATH => Handler::ManyRequests(|api, caller, messages| {
                Box::pin(async move { pipeline::open(&api, caller, decoded(messages)) })
            }),
            RestoreRequest::PATH => Handler::ManyRequests(|api, caller, messages| {
                Box::pin(async move { backup::restore(&api, &caller, decoded(messages)).await.map(Answer::one) })
            }),
            backup::FORK_PATH => unrouted!(backup::fork),
            namespace::LIST_PATH => unrouted!(namespace::list),
            "/slotwise.v1.PlanningService/Cover" => unrouted!(cover::cover),
            "/slotwise.v1.PlanningService/LowerBound" => unrouted!(bound::lower_bound),
            "/slotwise.v1.PlanningService/CheckEnergy" => unrouted!(bound::check_energy),
            _ => routed_handler(path)?,
        })
    }
}

fn dispatch<Q: Served>(api: Api, caller: Caller, message: Bytes) -> Replying {
    fn compiled_once(api: Api, caller: Caller, request: Result<Box<dyn AnyRequest>, tonic::Status>) -> Replying {
        Box::pin(async move { api.dispatch(&caller, request?).await })
    }
    compiled_once(api, caller, decode_request::<Q>(&message).map(|request| Box::new(request) as _))
}

fn decoded<Q: Name + Default + 'static>(messages: Streaming<Bytes>) -> Answers<Q> {
    messages.map(|message| Ok(decode_request(&message?)?)).boxed()
}

#[cfg(test)]
mod tests {
    use prost_reflect::DescriptorPool;

    use super::{Handler, ROWS};

    #[test]
    fn every_call_in_the_protos_has_a_handler_of_its_shape() {
        let pool = DescriptorPool::decode(slotwise_proto::FILE_DESCRIPTOR_SET).unwrap();
        assert!(pool.services().len() > 0);
        for service in pool.services() {
            for method in service.methods() {
                let path = format!("/{}/{}", service.full_name(), method.name());
                let takes_many = Handler::of(&path).map(|handler| matches!(handler, Handler::ManyRequests(_)));
                assert_eq!(takes_many, Some(method.is_client_streaming()), "{path}");
                if let Some(row) = ROWS.iter().find(|(own, ..)| *own == path) {
                    let (request, response) = (method.input(), method.output());
                    assert_eq!(*row, (&*path, request.name(), response.name(), method.is_server_streaming()));
                }
            }
        }
    }
}
