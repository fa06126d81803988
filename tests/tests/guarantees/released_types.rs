//! Programs written against version 0.1.0 rely on the traits that its types had. Generated code loses `Copy`, `Eq` and
//! `Hash` without a word when a message gains a field.

use std::fmt::Debug;
use std::hash::Hash;

use prost::{Message, Name};
use prost_reflect::{DescriptorPool, DynamicMessage};
use serde_json::json;
use slotwise_client::v1::*;

fn message<T: Message + Name + Default + Clone + Debug + PartialEq + 'static>() {}
fn hashable<T: Eq + Hash>() {}
fn copyable<T: Copy>() {}
fn oneof<T: Clone + Debug + PartialEq + Send + Sync>() {}
fn enumeration<T: Copy + Debug + Default + Hash + Ord + Into<i32> + TryFrom<i32>>() {}
fn cloneable<T: Clone + Debug + Send + Sync>() {}

/// Compiles only if each of the types meets the bounds of each of the functions.
macro_rules! assert_traits {
    ($check:ident: $($type:ty),+) => {
        $(const _: fn() = $check::<$type>;)+
    };
    ($check:ident $($more:ident)+: $($type:ty),+) => {
        assert_traits!($check: $($type),+);
        assert_traits!($($more)+: $($type),+);
    };
}

assert_traits! {
    message hashable copyable:
        Interval, PlanProgress, NearestResponse, Job, TickInterval, Outage, Allocator, allocator::FixedWindow,
        allocator::Aligned, allocator::Online, DeleteResourceResponse, DeleteNamespaceResponse, ForkResponse,
        PruneResponse, RestoreResponse
}

assert_traits! {
    message hashable:
        Claim, Blocker, QueryRequest, NearestRequest, IntersectRequest, LowerBoundResponse, Shift,
        GetResourceRequest, DeleteResourceRequest, Namespace, ListNamespacesRequest, DeleteNamespaceRequest,
        ForkRequest, PruneRequest, BackupRequest, BackupResponse, RestoreRequest, WatchRequest, CoverResponse,
        ReleaseRequest, ConfirmRequest, PinRequest, GetReservationRequest
}

assert_traits! {
    message copyable:
        Segment
}

assert_traits! {
    message:
        Reservation, Slot, Move, Task, Need, Candidate, InsertRequest, InsertResponse, AdmitRequest, AdmitResponse,
        Refusal, Overload, PlanRequest, PlanResponse, PlanResult, Unassigned, QueryResponse, IntersectResponse,
        FindSlotsRequest, FindSlotsResponse, GetProfileRequest, GetProfileResponse, LowerBoundRequest,
        CheckEnergyRequest, CheckEnergyResponse, Resource, Calendar, PutResourceRequest, PutResourceResponse,
        GetResourceResponse, ListResourcesRequest, ListResourcesResponse, ListNamespacesResponse, WatchResponse,
        Event, CoverRequest, ReserveRequest, ReserveResponse, ReleaseResponse, RescheduleRequest,
        RescheduleResponse, ConfirmResponse, PinResponse, GetReservationResponse, ListReservationsRequest,
        ListReservationsResponse, Operation, BatchRequest, BatchResponse, PipelineRequest, PipelineResponse, Outcome
}

assert_traits! {
    oneof:
        plan_response::Event, operation::Kind
}

assert_traits! {
    oneof hashable copyable:
        allocator::Kind, list_reservations_request::When
}

assert_traits! {
    enumeration:
        Placement, ErrorReason, Metric, Effort, EventKind
}

assert_traits! {
    cloneable:
        slotwise_client::Client, slotwise_client::Error
}

/// `Outage` is the one message that is not generated.
#[test]
fn an_outage_agrees_with_its_descriptor() {
    let pool = DescriptorPool::decode(slotwise_proto::FILE_DESCRIPTOR_SET).unwrap();
    let descriptor = pool.get_message_by_name(&Outage::full_name()).unwrap();
    assert_eq!(Outage::type_url(), "/slotwise.v1.Outage");
    let longest_id = "é".repeat(OutageId::MAX_BYTES / 2);
    let full = Outage { interval: Some(Interval::default()), units: Some(7), id: longest_id.parse().unwrap() };
    let cases = [
        (Outage::default(), json!({})),
        (Outage { units: Some(0), ..Default::default() }, json!({ "units": 0 })),
        (full, json!({ "interval": {}, "units": 7, "id": longest_id })),
    ];
    assert_eq!(cases[2].1.as_object().unwrap().len(), descriptor.fields().len(), "a field is missing");
    for (outage, fields) in cases {
        let bytes = DynamicMessage::deserialize(descriptor.clone(), fields).unwrap().encode_to_vec();
        assert_eq!(outage.encode_to_vec(), bytes);
        assert_eq!(outage.encoded_len(), bytes.len());
        let unknown_field = [15 << 3, 1];
        assert_eq!(Outage::decode(&*[&bytes[..], &unknown_field].concat()).unwrap(), outage);
    }
    assert_eq!((full.units(), Outage::default().units()), (7, 0));

    let too_long = DynamicMessage::deserialize(descriptor, json!({ "id": longest_id + "x" })).unwrap();
    assert!(Outage::decode(&*too_long.encode_to_vec()).unwrap_err().to_string().contains("64 bytes"));
}
