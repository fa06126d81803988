use futures_util::stream;

use crate::prelude::*;

async fn listed(client: &Client) -> Vec<(String, u64)> {
    let request = ListNamespacesRequest { page_size: 1, ..Default::default() };
    client.namespaces(request).map_ok(|namespace| (namespace.name, namespace.reservations)).try_collect().await.unwrap()
}

async fn fill(client: &Client) {
    put_all(client, &["r", "s"]).await;
    client
        .insert(InsertRequest { hold_for: seconds(600), ..inserting(task("movable", 5, 0, 50, &["r", "s"])) })
        .await
        .unwrap();
    client.reserve(ReserveRequest { labels: heavy_labels(), ..booking("fixed", 10, 20, &["r", "s"]) }).await.unwrap();
}

fn forking(target: &str) -> ForkRequest {
    ForkRequest { target: target.into(), ..Default::default() }
}

#[tokio::test]
async fn a_fork_is_a_durable_world_of_its_own() {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    assert_eq!(reason(client.fork(forking("copy")).await), ErrorReason::NamespaceNotFound);
    fill(&client).await;
    assert_eq!(client.fork(forking("copy")).await.unwrap().revision, 4);
    assert_eq!(reason(client.fork(forking("copy")).await), ErrorReason::NamespaceNotEmpty);
    let copy = client.with_namespace("copy");
    assert_eq!(all_reservations(&copy).await, all_reservations(&client).await);
    copy.release(releasing("fixed")).await.unwrap();
    client.release(releasing("movable")).await.unwrap();
    server.restart();
    assert_eq!((ids(&copy).await, ids(&client).await), (vec!["movable".into()], vec!["fixed".into()]));
    assert_eq!(listed(&client).await, [("copy".into(), 1), ("default".into(), 1)]);
}

#[tokio::test]
async fn a_deleted_namespace_never_reuses_a_revision() {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    fill(&client).await;
    let watch = client.watch(WatchRequest::default()).await.unwrap();
    let delete = || client.delete_namespace(DeleteNamespaceRequest { namespace: "default".into() });
    delete().await.unwrap();
    assert_eq!(reason(watch.try_collect::<Vec<_>>().await), ErrorReason::HistoryGone);
    assert_eq!(reason(delete().await), ErrorReason::NamespaceNotFound);
    server.restart();
    assert_eq!((listed(&client).await, ids(&client).await), (vec![], vec![]));
    assert_eq!(client.put(Resource::named("r")).await.unwrap().revision, 5);
}

#[tokio::test]
async fn prune_goes_by_claims() {
    let (_server, client) = serving(&["r", "s"]).await;
    let mut lingering = booking("lingering", 0, 10, &["s"]);
    lingering.claims[0].interval = Some(span(0, 11));
    client.batch(batch([booking("over", 0, 10, &["r"]), lingering].map(Kind::Reserve))).await.unwrap();
    let prune = || client.prune(PruneRequest { before: Some(at(10)), ..Default::default() });
    assert_eq!(prune().await.unwrap(), PruneResponse { pruned: 1, revision: 3 });
    assert_eq!(prune().await.unwrap(), PruneResponse { pruned: 0, revision: 3 });
    assert_eq!((ids(&client).await, free(&client, "r", 0, 20).await), (vec!["lingering".into()], vec![(0, 20)]));
}

#[tokio::test]
async fn a_backup_restores_whole_or_not_at_all() {
    let (_source, original) = serving(&[]).await;
    fill(&original).await;
    let backup = original.backup(BackupRequest::default()).await.unwrap().try_concat().await.unwrap();

    let mut server = Server::start(&[]);
    let restored = server.client().await.with_namespace("restored");
    let mut flipped = backup.clone();
    flipped[backup.len() / 2] ^= 1;
    for bad in [flipped, backup[..backup.len() - 1].to_vec(), Vec::new()] {
        assert_eq!(restored.restore(stream::iter([bad])).await.unwrap_err().field(), Some("chunk"));
    }
    assert_eq!(listed(&restored).await, []);
    assert_eq!(restored.restore(stream::iter([backup.clone()])).await.unwrap().revision, 4);
    assert_eq!(reason(restored.restore(stream::iter([backup])).await), ErrorReason::NamespaceNotEmpty);
    server.restart();
    assert_eq!(all_reservations(&restored).await, all_reservations(&original).await);
    let retry = InsertRequest { hold_for: seconds(600), ..inserting(task("movable", 5, 0, 50, &["r", "s"])) };
    assert!(restored.insert(retry).await.unwrap().replayed);
}

#[tokio::test(flavor = "multi_thread")]
async fn replacing_a_namespace_does_not_deadlock_with_a_pipeline() {
    let server = Server::start(&[]);
    let (client, other) = (server.client().await, server.client().await);
    put_all(&client, &["r"]).await;
    client.fork(forking("source")).await.unwrap();
    let intrude = || other.fork(ForkRequest { namespace: "source".into(), ..forking("default") });
    for round in 0..20 {
        let writes = (0..200).map(|i| client.reserve(booking("", round * 200 + i, round * 200 + i + 1, &["r"])));
        let (_, forks) = tokio::join!(
            futures_util::future::join_all(writes),
            futures_util::future::join_all([intrude(), intrude()])
        );
        assert!(forks.into_iter().all(|fork| reason(fork) == ErrorReason::NamespaceNotEmpty));
    }
    assert_eq!(ids(&client).await.len(), 4000);
}

#[tokio::test]
async fn a_version_from_before_a_delete_matches_nothing_in_a_later_fork() {
    let (_server, client) = serving(&["r"]).await;
    let copy = client.with_namespace("copy");
    client.fork(forking("copy")).await.unwrap();
    let old = copy.reserve(booking("x", 0, 10, &["r"])).await.unwrap().revision;
    client.delete_namespace(DeleteNamespaceRequest { namespace: "copy".into() }).await.unwrap();
    put_all(&client, &["s"]).await;
    assert_eq!(client.reserve(booking("x", 50, 60, &["s"])).await.unwrap().revision, old);
    client.fork(forking("copy")).await.unwrap();
    let stale = ReleaseRequest { if_version: Some(old), ..releasing("x") };
    assert_eq!(reason(copy.release(stale).await), ErrorReason::VersionMismatch);
}
