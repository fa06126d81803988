//! The page reads through the gRPC services, called in this process. It thereby gets their checks of access, their
//! forwarding to the node that serves a namespace, their limits, and their promise to show only what is durable.

use axum::extract::FromRequestParts;
use http::header::AUTHORIZATION;
use http::request::Parts;
use http::{Extensions, HeaderMap};
use slotwise_proto::v1::availability_service_server::AvailabilityService;
use slotwise_proto::v1::namespace_service_server::NamespaceService;
use slotwise_proto::v1::reservation_service_server::ReservationService;
use slotwise_proto::v1::resource_service_server::ResourceService;
use slotwise_proto::v1::*;
use tonic::Request;
use tonic::metadata::MetadataMap;

use crate::caller::Caller;
use crate::fault::{Fault, Result};
use crate::http::Site;
use crate::rpc::Api;

/// Someone who looks at the page and has passed the guard.
pub struct Viewer {
    api: Api,
    credentials: MetadataMap,
    grant: Extensions,
}

impl FromRequestParts<Site> for Viewer {
    type Rejection = Fault;

    async fn from_request_parts(parts: &mut Parts, site: &Site) -> Result<Viewer> {
        let mut grant = Extensions::new();
        grant.insert(Caller::from_request_parts(parts, site).await?.grant);
        let token = parts.headers.get(AUTHORIZATION).map(|token| (AUTHORIZATION, token.clone()));
        Ok(Viewer { api: site.api.clone(), credentials: MetadataMap::from_headers(HeaderMap::from_iter(token)), grant })
    }
}

macro_rules! calls {
    ($($method:ident($request:ty) -> $response:ty;)*) => {
        impl Viewer {
            $(pub async fn $method(&self, message: $request) -> Result<$response> {
                // A view makes many calls, and none of them need wait, so other tasks get their turn here.
                tokio::task::yield_now().await;
                let request = Request::from_parts(self.credentials.clone(), self.grant.clone(), message);
                Ok(self.api.$method(request).await?.into_inner())
            })*
        }
    };
}

calls! {
    list_namespaces(ListNamespacesRequest) -> ListNamespacesResponse;
    list_resources(ListResourcesRequest) -> ListResourcesResponse;
    get_resource(GetResourceRequest) -> GetResourceResponse;
    list_reservations(ListReservationsRequest) -> ListReservationsResponse;
    get_reservation(GetReservationRequest) -> GetReservationResponse;
    get_profile(GetProfileRequest) -> GetProfileResponse;
    watch(WatchRequest) -> <Api as NamespaceService>::WatchStream;
}
