use std::time::Duration;

use slotwise_client::v1::reservation_service_client::ReservationServiceClient;

use crate::prelude::*;

#[track_caller]
fn assert_shed<T>(result: Result<T>, flag: &str) {
    let error = result.err().unwrap();
    assert!(error.code() == Code::ResourceExhausted && error.message().contains(flag), "{error}");
}

/// A search that takes many minutes: two resources whose gaps never line up, asked for by many needs.
async fn endless_search(client: &Client) -> FindSlotsRequest {
    let names: Vec<_> = (0..400).map(|i| format!("r{i}")).collect();
    for (name, offset) in [("even", 0), ("odd", 1)] {
        let up = (0..50_000).map(|i| span(2 * i + offset, 2 * i + offset + 1)).collect();
        client.put(Resource { up, ..Resource::named(name) }).await.unwrap();
    }
    put_all(client, &Vec::from_iter(names.iter().map(String::as_str))).await;
    let needs = vec![Need::one_of(&names); 200].into_iter().chain([Need::one_of(["even"]), Need::one_of(["odd"])]);
    FindSlotsRequest {
        task: Some(Task::new("t", Duration::from_secs(1), span(0, 100_000), needs)),
        ..Default::default()
    }
}

#[tokio::test]
async fn sizes_are_refused_by_name() {
    let server = Server::start(&["--memory", "--max-batch", "2", "--max-message-bytes", "100000"]);
    let client = server.client().await;
    let error = client.batch(batch(["a", "b", "c"].map(|id| Kind::Release(releasing(id))))).await.unwrap_err();
    assert_eq!(error.message(), "operations: has 3 entries, and the limit is 2");
    let error =
        client.reserve(ReserveRequest { labels: heavy_labels(), ..booking("k", 0, 1, &["r"]) }).await.unwrap_err();
    assert!(error.code() == Code::InvalidArgument && error.message().contains("--max-message-bytes"), "{error:?}");
}

#[tokio::test]
async fn a_small_message_cannot_swell_into_gigabytes() {
    let (_server, client) = serving(&[]).await;
    let claims = vec![Claim::default(); 1000];
    let swollen = batch(vec![Kind::Reserve(ReserveRequest { claims, ..Default::default() }); 7000]);
    let error = client.batch(swollen).await.unwrap_err();
    assert!(error.code() == Code::InvalidArgument && error.message().contains("too many entries"), "{error}");
}

#[tokio::test]
async fn streams_are_capped_and_the_client_does_without() {
    let server = Server::start(&["--memory", "--max-streams", "1"]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    let watch = client.watch(WatchRequest::default()).await.unwrap();
    assert_shed(client.watch(WatchRequest::default()).await, "--max-streams");
    client.reserve(booking("k", 0, 1, &["r"])).await.unwrap();
    drop(watch);
    while client.watch(WatchRequest::default()).await.is_err() {}
}

#[tokio::test]
async fn only_namespaces_that_exist_count_against_their_limit() {
    let server = Server::start(&["--memory", "--max-namespaces", "2"]);
    let client = server.client().await;
    for name in ["a", "b", "c", "d"] {
        assert_eq!(ids(&client.with_namespace(name)).await, [""; 0]);
    }
    for name in ["one", "two"] {
        client.with_namespace(name).put(Resource::named("r")).await.unwrap();
    }
    assert_shed(client.put(Resource::named("r")).await, "--max-namespaces");
    client.delete_namespace(DeleteNamespaceRequest { namespace: "one".into() }).await.unwrap();
    client.put(Resource::named("r")).await.unwrap();
}

#[tokio::test]
async fn searches_are_capped_and_stop_when_their_caller_leaves() {
    let server = Server::start(&["--memory", "--max-searches", "1"]);
    let client = server.client().await;
    let endless = endless_search(&client).await;
    let prune = || client.prune(PruneRequest { before: Some(at(0)), ..Default::default() });
    tokio::select! {
        answer = client.find_slots(endless) => panic!("the search ended: {answer:?}"),
        () = async { while prune().await.is_ok() { tokio::time::sleep(Duration::from_millis(50)).await } assert_shed(prune().await, "--max-searches") } => {}
    }
    for _ in 0..20 {
        if prune().await.is_ok() {
            return;
        }
    }
    panic!("the search went on without its caller");
}

#[tokio::test]
async fn a_search_stops_at_the_time_limit() {
    let server = Server::start(&["--memory", "--max-search-time", "100ms"]);
    let client = server.client().await;
    assert_eq!(reason(client.find_slots(endless_search(&client).await).await), ErrorReason::OutOfTime);
}

#[tokio::test]
async fn a_status_stays_under_four_kibibytes() {
    let (server, client) = serving(&[]).await;
    let long = |prefix: String| format!("{prefix}{}", "é".repeat(120));
    let names: Vec<_> = (0..20).map(|i| long(format!("r{i}"))).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    for name in &names {
        client.put(resource(name, 30)).await.unwrap();
    }
    client.batch(batch((0..30).map(|i| Kind::Reserve(booking(&long(format!("k{i}")), 0, 10, &names))))).await.unwrap();
    let status =
        ReservationServiceClient::new(server.channel().await).reserve(booking("x", 0, 10, &names)).await.unwrap_err();
    let headers = status.clone().into_http::<()>().into_parts().0.headers;
    assert!(headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 32).sum::<usize>() < 4096);
    let error = slotwise_client::Error::from(status);
    let refusal = error.refusal().unwrap();
    assert!(
        refusal.truncated && refusal.next_fit == Some(span(10, 20)) && !refusal.blockers[0].reservation_ids.is_empty()
    );
    assert!(error.message().ends_with("to 2027-01-04T00:00:20Z"), "{error}");
}
