use futures_util::stream;
use tonic::Streaming;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;

use crate::prelude::*;

fn about(service: &str) -> HealthCheckRequest {
    HealthCheckRequest { service: service.into() }
}

async fn next_status(watch: &mut Streaming<HealthCheckResponse>) -> ServingStatus {
    watch.message().await.unwrap().unwrap().status()
}

#[tokio::test(flavor = "multi_thread")]
async fn open_health_and_reflection_streams_do_not_hold_up_a_stop() {
    let mut server = Server::in_memory();
    let mut watch = HealthClient::new(server.channel().await).watch(about("")).await.unwrap().into_inner();
    assert_eq!(next_status(&mut watch).await, ServingStatus::Serving);
    let mut reflection = ServerReflectionClient::new(server.channel().await);
    let _open = reflection.server_reflection_info(stream::pending()).await.unwrap();

    assert!(server.terminate().success());
    assert!(!server.log().contains("did not finish"));
    assert_eq!(next_status(&mut watch).await, ServingStatus::NotServing);
    assert_eq!(watch.message().await.unwrap_err().code(), Code::Unavailable);
}

#[tokio::test(flavor = "multi_thread")]
async fn health_knows_each_service_and_says_so_of_an_unknown_one() {
    let mut server = Server::in_memory();
    let mut health = HealthClient::new(server.channel().await);
    let api = prost_reflect::DescriptorPool::decode(slotwise_client::FILE_DESCRIPTOR_SET).unwrap();
    for service in api.services() {
        assert_eq!(health.check(about(service.full_name())).await.unwrap().get_ref().status(), ServingStatus::Serving);
    }
    assert_eq!(health.check(about("other")).await.unwrap_err().code(), Code::NotFound);
    let mut watch = health.watch(about("other")).await.unwrap().into_inner();
    assert_eq!(next_status(&mut watch).await, ServingStatus::ServiceUnknown);

    // The watch stays open until the server stops.
    assert!(server.terminate().success());
    assert_eq!(
        slotwise_client::Error::from(watch.message().await.unwrap_err()).reason(),
        Some(ErrorReason::ShuttingDown)
    );
}
