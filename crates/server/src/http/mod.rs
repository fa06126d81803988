//! The HTTP side: probes, metrics, the timeline page and the API.

mod api;
mod connections;
mod hosts;
mod page;

use std::sync::Arc;

pub use api::{Gateway, Origins};
use axum::Router;
use axum::extract::{FromRequestParts, State};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
pub use connections::serve;
use http::request::Parts;
use http::{StatusCode, header};
use metrics_exporter_prometheus::PrometheusHandle;
use slotwise_proto::v1::ErrorReason;
use tonic::Code;

use crate::access::{Grant, Tokens};
use crate::caller::Caller;
use crate::fault::{Fault, Result};
use crate::rpc::Api;

#[derive(Clone)]
pub struct Site {
    pub api: Api,
    pub tokens: Option<Tokens>,
    pub needs_client_certificate: bool,
    /// Set where only being on this machine protects the data.
    pub is_local_only: bool,
    pub metrics: Option<&'static PrometheusHandle>,
    /// Present if the API is served here too.
    pub gateway: Option<Arc<Gateway>>,
}

impl Site {
    fn has_api(&self) -> bool {
        self.gateway.is_some()
    }

    /// All that guards the data, but for the token.
    fn check_connection(&self, parts: &Parts) -> Result<()> {
        if self.needs_client_certificate && !matches!(parts.extensions.get(), Some(Certified(true))) {
            return Err(Fault::new(ErrorReason::BadToken, "this server needs a client certificate"));
        }
        if self.is_local_only && !hosts::names_this_machine(&parts.headers) {
            return Err(Fault::new(ErrorReason::AccessDenied, "use localhost or an IP address to reach this server"));
        }
        Ok(())
    }
}

/// Whether a request's connection showed a valid client certificate.
#[derive(Clone, Copy)]
struct Certified(bool);

fn router(site: Site) -> Router {
    let probes = Router::new().route("/live", get(live)).route("/ready", get(ready)).route("/metrics", get(metrics));
    probes.merge(page::routes()).merge(api::routes(site.gateway.as_ref())).with_state(site)
}

/// Fails only when a restart could help.
async fn live(State(site): State<Site>) -> Response {
    probe(site.api.engine.store_failure().is_none())
}

async fn ready(State(site): State<Site>) -> Response {
    probe(site.api.check_ready().is_ok())
}

/// Anyone may ask, so it gives no reason.
fn probe(passes: bool) -> Response {
    if passes { (StatusCode::OK, "ok\n") } else { (StatusCode::SERVICE_UNAVAILABLE, "unavailable\n") }.into_response()
}

async fn metrics(State(site): State<Site>, _: Caller) -> Response {
    site.api.engine.memory.report();
    let text = site.metrics.map(PrometheusHandle::render).unwrap_or_default();
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response()
}

/// A route that takes a `Caller` is guarded as the gRPC calls are.
impl FromRequestParts<Site> for Caller {
    type Rejection = Fault;

    async fn from_request_parts(parts: &mut Parts, site: &Site) -> Result<Caller> {
        site.check_connection(parts)?;
        let grant = site.tokens.as_ref().map_or(Ok(Grant::default()), |tokens| tokens.authenticate(&parts.headers))?;
        Ok(Caller::of_http(grant, parts.headers.clone()))
    }
}

impl IntoResponse for Fault {
    fn into_response(self) -> Response {
        let status = match self.code() {
            Code::Unauthenticated => StatusCode::UNAUTHORIZED,
            Code::PermissionDenied => StatusCode::FORBIDDEN,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::InvalidArgument | Code::OutOfRange => StatusCode::BAD_REQUEST,
            Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
            _ => StatusCode::SERVICE_UNAVAILABLE,
        };
        let challenge = (status == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (status, challenge, [(header::X_CONTENT_TYPE_OPTIONS, "nosniff")], format!("{self}\n")).into_response()
    }
}
