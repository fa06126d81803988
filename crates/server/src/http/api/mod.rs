//! The API over HTTP/1.1, in the Connect protocol and gRPC-Web.
//!
//! Each call becomes a gRPC call to the very services that the gRPC port serves. So tokens, limits, deadlines,
//! forwarding and metrics exist once, and a new RPC needs nothing here. The Connect libraries for Rust want handlers of
//! their own instead.

mod answer;
mod dialect;
mod failure;
mod json;
mod openapi;
mod origins;
mod request;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use axum::routing::{any, get};
use http::{HeaderValue, Method, StatusCode, header};
use prost_reflect::MethodDescriptor;
use tokio_stream::StreamExt;
use tonic::{Code, Status};
use tonic_web::GrpcWebLayer;
use tower::{Layer, ServiceExt};

use self::dialect::Dialect;
use self::failure::Failure;
pub use self::origins::Origins;
use super::Site;
use crate::Quoted;
use crate::caller::Caller;
use crate::grpc::Services;

const CALLS: &str = "/slotwise.v1.{*call}";
const DESCRIPTION: &str = "/openapi.json";
/// A caller that stalls in the middle of a request would otherwise keep its connection for ever.
const MAX_SILENCE: Duration = Duration::from_secs(10);

/// What the HTTP port needs in order to serve the API.
pub struct Gateway {
    pub services: Services,
    pub origins: Origins,
}

pub fn routes(gateway: Option<&Arc<Gateway>>) -> Router<Site> {
    let routes = match gateway {
        Some(gateway) => {
            let cors = gateway.origins.cors();
            let gateway = gateway.clone();
            let call = move |State(site), request| async move { call(&site, &gateway, request).await };
            Router::new().route(CALLS, any(call)).route(DESCRIPTION, get(describe)).layer(cors)
        }
        None => Router::new().route(CALLS, any(switched_off)).route(DESCRIPTION, any(switched_off)),
    };
    routes.layer(map_response(without_sniffing))
}

async fn switched_off() -> Failure {
    let advice = "the HTTP API is off: start the server with --http-api, or call its gRPC port";
    Failure::of_protocol(StatusCode::NOT_FOUND, advice)
}

async fn describe(_: Caller) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], openapi::TEXT.as_str()).into_response()
}

async fn without_sniffing(mut response: Response) -> Response {
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

async fn call(site: &Site, gateway: &Gateway, request: Request) -> Result<Response, Failure> {
    let (parts, body) = request.into_parts();
    site.check_connection(&parts)?;
    gateway.origins.check(&parts.headers)?;
    let method = find_method(parts.uri.path())?;
    if parts.method != Method::POST {
        let advice = "a call is a POST, as in: curl --json '{}' URL";
        return Err(Failure::of_protocol(StatusCode::METHOD_NOT_ALLOWED, advice));
    }
    let dialect = Dialect::of(&parts.headers, &method)?;
    let request = Request::from_parts(parts, without_stalls(body));
    let services = gateway.services.clone();
    match dialect {
        Dialect::GrpcWeb => Ok(GrpcWebLayer::new().layer(services).oneshot(request).await.into_response()),
        Dialect::Connect(format) => {
            let call = request::to_grpc(request, format, method.input(), site.api.engine.clone());
            let Ok(response) = services.oneshot(call).await;
            answer::from_grpc(response, format, method.output()).await
        }
    }
}

fn find_method(path: &str) -> Result<MethodDescriptor, Failure> {
    let (service, name) = path.trim_start_matches('/').split_once('/').unwrap_or_default();
    let service = json::DESCRIPTORS.get_service_by_name(service);
    match service.and_then(|service| service.methods().find(|method| method.name() == name)) {
        Some(method) if method.is_client_streaming() => {
            let advice =
                format!("{name} takes a stream, which only the gRPC port can carry; Batch takes many operations");
            Err(Status::new(Code::Unimplemented, advice).into())
        }
        Some(method) => Ok(method),
        None => {
            let advice = format!("there is no call {}; {DESCRIPTION} lists them", Quoted(path));
            Err(Failure::of_protocol(StatusCode::NOT_FOUND, advice))
        }
    }
}

fn without_stalls(body: Body) -> Body {
    let chunks = body.into_data_stream().timeout(MAX_SILENCE);
    Body::from_stream(chunks.map(|chunk| chunk.unwrap_or_else(|_| Err(axum::Error::new("the caller fell silent")))))
}
