//! Server reflection, in both of its versions.

use axum::body::Body;
use futures_util::StreamExt;
use tokio_util::sync::CancellationToken;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::service::Routes;
use tonic_reflection::server::{Builder, Error};
use tower::util::MapRequestLayer;

pub fn routes(stopping: CancellationToken) -> Result<Routes, Error> {
    let v1 = builder().build_v1()?.accept_compressed(Gzip);
    let v1alpha = builder().build_v1alpha()?.accept_compressed(Gzip);
    // Some tools keep their stream open for as long as they run, and a server that stops would wait for it.
    let end_on_stop = move |request: http::Request<Body>| {
        let stopping = stopping.clone().cancelled_owned();
        request.map(|body| Body::from_stream(body.into_data_stream().take_until(stopping)))
    };
    let router = Routes::new(v1).add_service(v1alpha).into_axum_router();
    Ok(router.route_layer(MapRequestLayer::new(end_on_stop)).into())
}

/// The `google.rpc` descriptors let grpcurl print error details as text.
fn builder() -> Builder<'static> {
    Builder::configure()
        .register_encoded_file_descriptor_set(slotwise_proto::FILE_DESCRIPTOR_SET)
        .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
}
