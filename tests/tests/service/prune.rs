use crate::prelude::*;

#[tokio::test]
async fn a_prune_of_ten_thousand_claims_is_one_revision() {
    let (_server, client) = serving(&["r"]).await;
    client.batch(numbered_bookings(0..10_001, 0)).await.unwrap();
    assert_eq!(client.prune(pruning(10_000)).await.unwrap(), PruneResponse { pruned: 10_000, revision: 3 });
    assert_eq!(ids(&client).await, ["00010000"]);
}

#[tokio::test]
async fn a_larger_prune_goes_in_steps_that_a_watcher_can_follow() {
    let server = Server::start(&["--history", "100"]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    client.batch(numbered_bookings(0..12_001, 1000)).await.unwrap();
    let watcher = server.client().await;
    let mut watch = watcher.watch(WatchRequest::default()).await.unwrap().skip(1);
    assert_eq!(client.prune(pruning(12_000)).await.unwrap(), PruneResponse { pruned: 12_000, revision: 8 });
    assert_eq!(ids(&client).await, ["00012000"]);

    let mut pruned = Vec::new();
    while pruned.len() < 12_000 {
        let events = watch.next().await.unwrap().unwrap().events;
        assert!(events.len() <= 2000 && events.iter().all(|event| event.kind() == EventKind::Pruned));
        pruned.extend(events.into_iter().map(|event| event.reservation.unwrap().id));
    }
    assert!(pruned.into_iter().eq((0..12_000).map(|index| numbered_booking(index, 0).id)));
}

#[tokio::test]
async fn a_prune_that_outgrows_the_history_leaves_none_of_its_records_in_memory() {
    let server = Server::start(&["--memory", "--history", "5000", "--http", "127.0.0.1:0"]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    client.batch(numbered_bookings(0..12_000, 0)).await.unwrap();
    let revision = client.prune(pruning(12_000)).await.unwrap().revision;
    eventually("the history was empty", || server.counted_bytes("history") == 0).await;
    assert!(client.watch(WatchRequest { after_revision: Some(revision), ..Default::default() }).await.is_ok());
}
