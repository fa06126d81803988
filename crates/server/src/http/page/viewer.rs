//! The page reads through the API's calls, made in this process. It thereby gets their checks of access, their
//! forwarding to the node that serves a namespace, their limits, and their promise to show only what is durable.

use axum::extract::FromRequestParts;
use http::HeaderMap;
use http::header::AUTHORIZATION;
use http::request::Parts;
use slotwise_proto::v1::{ListNamespacesRequest, ListNamespacesResponse, WatchRequest, WatchResponse};

use crate::caller::Caller;
use crate::fault::{Answers, Fault, Result};
use crate::http::Site;
use crate::rpc::{Api, Served, namespace};

/// Someone who looks at the page and has passed the guard.
pub struct Viewer {
    api: Api,
    caller: Caller,
}

impl FromRequestParts<Site> for Viewer {
    type Rejection = Fault;

    async fn from_request_parts(parts: &mut Parts, site: &Site) -> Result<Viewer> {
        let grant = Caller::from_request_parts(parts, site).await?.grant;
        let token = parts.headers.get(AUTHORIZATION).map(|token| (AUTHORIZATION, token.clone()));
        Ok(Viewer { api: site.api.clone(), caller: Caller::of_http(grant, HeaderMap::from_iter(token)) })
    }
}

impl Viewer {
    pub async fn ask<Q: Served>(&self, request: Q) -> Result<Q::Response> {
        // A view makes many calls, and none of them need wait, so other tasks get their turn here.
        tokio::task::yield_now().await;
        self.api.ask(&self.caller, request).await
    }

    pub async fn list_namespaces(&self, request: ListNamespacesRequest) -> Result<ListNamespacesResponse> {
        namespace::list(&self.api, &self.caller, request).await
    }

    pub async fn watch(&self, request: WatchRequest) -> Result<Answers<WatchResponse>> {
        self.api.follow(&self.caller, request).await
    }
}
