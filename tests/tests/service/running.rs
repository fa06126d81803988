use std::time::Duration;

use slotwise_client::v1::resource_service_client::ResourceServiceClient;
use tonic_reflection::pb::v1 as reflection;

use crate::prelude::*;

#[tokio::test]
async fn a_unix_socket_survives_a_crash_and_goes_on_a_clean_stop() {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("grpc.sock");
    let listen = format!("unix:{}", socket.display());
    let mut server = Server::start(&["--listen", &listen]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    assert!(failed_start(&["--listen", &listen]).contains("cannot listen on"));
    server.restart();
    client.reserve(booking("k", 0, 1, &["r"])).await.unwrap();
    assert!(tokio::task::spawn_blocking(move || server.terminate()).await.unwrap().success());
    assert!(!socket.exists());
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_ends_streams_and_leaves_one_tidy_file() {
    let mut server = Server::start(&[]);
    let client = server.impatient_client().await;
    put_all(&client, &["r"]).await;
    client.reserve(booking("k", 0, 1, &["r"])).await.unwrap();
    let watch = client.watch(WatchRequest::default()).await.unwrap();
    assert!(server.terminate().success());
    assert_eq!(reason(watch.try_collect::<Vec<_>>().await), ErrorReason::ShuttingDown);
    assert!(!server.log().contains("did not finish"));
    assert_eq!(std::fs::metadata(server.data().join("slotwise.db-wal")).map_or(0, |file| file.len()), 0);
    server.restart();
    assert_eq!(ids(&server.client().await).await, ["k"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_call_that_hangs_on_is_cut_off_after_the_drain() {
    let mut server = Server::start(&["--drain", "100ms", "--max-streams", "1"]);
    let client = server.impatient_client().await;
    let restoring = client.clone();
    let stalled = tokio::spawn(async move {
        while restoring.restore(futures_util::stream::pending()).await.unwrap_err().code() == Code::ResourceExhausted {}
    });
    while client.backup(BackupRequest::default()).await.err().unwrap().code() != Code::ResourceExhausted {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    assert!(server.terminate().success());
    assert!(server.log().contains("did not finish"));
    stalled.await.unwrap();
}

#[tokio::test]
async fn metrics_count_calls_refusals_moves_and_commits() {
    let server = Server::start(&["--http", "127.0.0.1:0"]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    client.insert(inserting(task("loose", 5, 0, 10, &["r"]))).await.unwrap();
    client.insert(inserting(task("tight", 5, 0, 5, &["r"]))).await.unwrap();
    client.insert(inserting(task("extra", 5, 0, 10, &["r"]))).await.unwrap_err();
    let (_, metrics) = http_get(server.http.as_ref().unwrap(), "/metrics", &[]);
    for line in [
        r#"slotwise_calls_total{method="slotwise.v1.AllocatorService/Insert",code="OK"} 2"#,
        r#"slotwise_calls_total{method="slotwise.v1.AllocatorService/Insert",code="FAILED_PRECONDITION"} 1"#,
        r#"slotwise_call_seconds_count{method="slotwise.v1.AllocatorService/Insert"} 3"#,
        r#"slotwise_errors_total{reason="ERROR_REASON_DOES_NOT_FIT"} 1"#,
        "slotwise_refusals_total 1",
        "slotwise_moves_total 1",
        "slotwise_commit_batch_changes_sum 3",
        "slotwise_sync_seconds_count 3",
    ] {
        assert!(metrics.lines().any(|actual| actual == line), "{line} is not in {metrics}");
    }
}

#[tokio::test]
async fn json_logs_carry_the_callers_trace() {
    const TRACE: &str = "00-0123456789abcdef0123456789abcdef-0123456789abcdef-01";
    let server = Server::start(&["--memory", "--log-format", "json"]);
    for traceparent in [TRACE, "not a \"trace\""] {
        let mut request = tonic::Request::new(ListResourcesRequest::default());
        request.metadata_mut().insert("traceparent", traceparent.parse().unwrap());
        ResourceServiceClient::new(server.channel().await).list_resources(request).await.unwrap();
    }
    let lines =
        Vec::from_iter(server.log().lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()));
    assert_eq!(Vec::from_iter(lines.iter().filter_map(|line| line["span"]["traceparent"].as_str())), [TRACE]);
}

#[test]
fn only_one_store_may_be_chosen() {
    assert!(failed_start(&["--memory", "--data", "here"]).contains("only one of"));
}

#[tokio::test]
async fn both_versions_of_reflection_list_the_services() {
    let server = Server::in_memory();
    for version in ["v1", "v1alpha"] {
        let mut grpc = tonic::client::Grpc::new(server.channel().await);
        grpc.ready().await.unwrap();
        // The two versions are alike on the wire.
        let list = reflection::server_reflection_request::MessageRequest::ListServices(String::new());
        let request = tonic::Request::new(reflection::ServerReflectionRequest {
            host: String::new(),
            message_request: Some(list),
        });
        let path = format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo").parse().unwrap();
        let codec = tonic_prost::ProstCodec::<_, reflection::ServerReflectionResponse>::default();
        let answer = grpc.unary(request, path, codec).await.unwrap().into_inner();
        assert!(format!("{answer:?}").contains("slotwise.v1.ReservationService"), "{answer:?}");
    }
}
