//! Streams that are not read hold up only themselves, whatever connection they share.

use std::time::Duration;

use futures_util::future::{join_all, poll_fn};
use slotwise_client::v1::namespace_service_client::NamespaceServiceClient;
use slotwise_tests::history::PATIENCE;
use tokio::time::timeout;

use crate::frames::{Call, Connection, framed};
use crate::prelude::*;
use crate::two_nodes::TwoNodes;

async fn assert_answers(client: &Client) {
    let calls = async {
        client.put(Resource::named("probe")).await.unwrap();
        client.reserve(booking("probe", 0, 1, &["probe"])).await.unwrap();
        client.backup(BackupRequest::default()).await.unwrap().try_collect::<Vec<_>>().await.unwrap();
    };
    timeout(PATIENCE, calls).await.expect("other calls are starved");
}

async fn book_one_by_one(client: &Client, count: usize, labels: std::collections::BTreeMap<String, String>) {
    for start in 0..count as i64 {
        let request = booking(&start.to_string(), start, start + 1, &["r"]);
        client.reserve(ReserveRequest { labels: labels.clone(), ..request }).await.unwrap();
    }
}

async fn unread_watchers_starve_nobody(server: &Server) {
    const CHANGES: usize = 12;
    let client = server.impatient_client().await;
    book_one_by_one(&client, CHANGES, heavy_labels()).await;
    let mut watchers = Vec::new();
    for _ in 0..70 {
        let opening = client.watch(WatchRequest { after_revision: Some(1), ..Default::default() });
        watchers.push(timeout(PATIENCE, opening).await.expect("a watch is starved").unwrap());
    }
    assert_answers(&client).await;
    assert_answers(&server.impatient_client().await).await;
    for watcher in watchers {
        let revisions = watcher.map(|message| message.unwrap().revision);
        assert_eq!(revisions.take(3).collect::<Vec<_>>().await, [1, 2, 3]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn unread_watchers_do_not_starve_their_client() {
    unread_watchers_starve_nobody(&serving(&["r"]).await.0).await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn unread_watchers_do_not_starve_forwarded_calls() {
    unread_watchers_starve_nobody(&TwoNodes::start(&[]).await.forwarder).await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn more_streams_than_one_connection_takes_starve_nobody() {
    let nodes = TwoNodes::start(&["--max-streams", "5000"]).await;
    let client = nodes.forwarder.impatient_client().await;
    let opening = join_all((0..4200).map(|_| client.watch(WatchRequest::default())));
    let watchers = timeout(PATIENCE, opening).await.expect("a watch is starved");
    assert!(watchers.iter().all(Result::is_ok));
    assert_answers(&client).await;
}

const SLOW_WATCHERS: usize = 50;
const SMALL_CHANGES: usize = 600;

/// Watchers that start reading only after many changes, each of which has come in a small frame, get them all.
async fn assert_catch_up(writer: &Client, watchers: Vec<impl futures_util::Stream<Item = WatchResponse>>) {
    book_one_by_one(writer, SMALL_CHANGES, Default::default()).await;
    for watcher in watchers {
        let changes = watcher.filter(|message| std::future::ready(!message.events.is_empty()));
        assert_eq!(timeout(PATIENCE, changes.take(SMALL_CHANGES).count()).await.unwrap(), SMALL_CHANGES);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn many_small_unread_answers_do_not_close_a_clients_connection() {
    let (server, writer) = serving(&["r"]).await;
    let reader = server.impatient_client().await;
    let mut watchers = Vec::new();
    for _ in 0..SLOW_WATCHERS {
        watchers.push(reader.watch(WatchRequest::default()).await.unwrap().map(Result::unwrap));
    }
    assert_catch_up(&writer, watchers).await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn many_small_unread_answers_do_not_close_the_connection_between_nodes() {
    let nodes = TwoNodes::start(&[]).await;
    // With so small a window, the answers pile up in the node that forwards them.
    let endpoint = tonic::transport::Endpoint::from_shared(format!("http://{}", nodes.forwarder.address)).unwrap();
    let mut reader = NamespaceServiceClient::new(endpoint.initial_stream_window_size(1000).connect().await.unwrap());
    let mut watchers = Vec::new();
    for _ in 0..SLOW_WATCHERS {
        watchers.push(reader.watch(WatchRequest::default()).await.unwrap().into_inner().map(Result::unwrap));
    }
    assert_catch_up(&nodes.owner.client().await, watchers).await;
}

/// Sends one booking per frame without reading an answer, until the server takes no more. Returns how many it sent.
async fn stalled_pipeline(connection: &Connection, resource: &str) -> (Call, usize) {
    const FAR_TOO_MANY: usize = 100_000;
    let mut call = connection.open("slotwise.v1.ReservationService/Pipeline", &[]).await;
    for sent in 0..FAR_TOO_MANY {
        let request = booking(&format!("{resource}{sent}"), sent as i64, sent as i64 + 1, &[resource]);
        let frame = framed(&PipelineRequest { operations: operations([Kind::Reserve(request)]), ..Default::default() });
        call.requests.reserve_capacity(frame.len());
        while call.requests.capacity() < frame.len() {
            match timeout(Duration::from_secs(1), poll_fn(|context| call.requests.poll_capacity(context))).await {
                Ok(capacity) => capacity.expect("the server closed the stream").unwrap(),
                Err(_) => return (call, sent),
            };
        }
        call.requests.send_data(frame, false).unwrap();
    }
    panic!("the server took {FAR_TOO_MANY} messages whose answers were never read");
}

async fn stalled_pipelines_are_only_slowed(server: &Server) {
    const RESOURCES: [&str; 5] = ["a", "b", "c", "d", "e"];
    let client = server.impatient_client().await;
    put_all(&client, &RESOURCES).await;
    let connection = Connection::to(&server.address).await;
    let pipelines = join_all(RESOURCES.map(|resource| stalled_pipeline(&connection, resource))).await;

    let large = ReserveRequest { labels: heavy_labels(), ..booking("large", 0, 1, &["r"]) };
    assert_eq!(connection.call("slotwise.v1.ReservationService/Reserve", &[], &large).await.code(), Code::Ok);
    assert_answers(&client).await;

    let mut booked = ["large", "probe"].len();
    for (mut call, sent) in pipelines {
        call.requests.send_data(Default::default(), true).unwrap();
        assert_eq!(call.finish().await.code(), Code::Ok);
        booked += sent;
    }
    let namespaces = client.list_namespaces(ListNamespacesRequest::default()).await.unwrap().namespaces;
    assert_eq!(namespaces[0].reservations, booked as u64);
}

#[tokio::test(flavor = "multi_thread")]
async fn pipelines_of_small_messages_are_only_slowed() {
    stalled_pipelines_are_only_slowed(&serving(&["r"]).await.0).await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn forwarded_pipelines_of_small_messages_are_only_slowed() {
    stalled_pipelines_are_only_slowed(&TwoNodes::start(&[]).await.forwarder).await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_stalled_pipeline_whose_caller_leaves_frees_its_stream_on_the_owner() {
    let nodes = TwoNodes::start(&["--max-streams", "1"]).await;
    let connection = Connection::to(&nodes.forwarder.address).await;
    let mut call = connection.open("slotwise.v1.ReservationService/Pipeline", &[]).await;
    // Far more than the owner may run ahead, so that requests are still on their way to it when it stalls.
    let large = ReserveRequest { labels: heavy_labels(), validate_only: true, ..booking("k", 0, 1, &["r"]) };
    let frame = framed(&PipelineRequest { operations: operations([Kind::Reserve(large)]), ..Default::default() });
    for _ in 0..100 {
        call.requests.send_data(frame.clone(), false).unwrap();
    }
    tokio::time::sleep(Duration::from_secs(2)).await;
    let owner = nodes.owner.impatient_client().await;
    assert_eq!(owner.watch(WatchRequest::default()).await.err().unwrap().code(), Code::ResourceExhausted);

    call.requests.send_reset(h2::Reason::CANCEL);
    let freed = async {
        while owner.watch(WatchRequest::default()).await.is_err() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    timeout(PATIENCE, freed).await.expect("the owner still holds the stream");
}
