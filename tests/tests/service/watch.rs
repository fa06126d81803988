use futures_util::Stream;
use slotwise_client::v1::namespace_service_client::NamespaceServiceClient;

use crate::prelude::*;

fn after(revision: u64) -> WatchRequest {
    WatchRequest { after_revision: Some(revision), ..Default::default() }
}

/// The next message that has events.
async fn next(watch: &mut (impl Stream<Item = Result<WatchResponse>> + Unpin)) -> (u64, Vec<EventKind>) {
    let message = watch
        .map(Result::unwrap)
        .filter(|message| std::future::ready(!message.events.is_empty()))
        .next()
        .await
        .unwrap();
    (message.revision, message.events.iter().map(Event::kind).collect())
}

#[tokio::test]
async fn every_kind_of_change_comes_once_and_in_order() {
    use EventKind::*;
    let (_server, client) = serving(&["r"]).await;
    let mut watch = client.watch(WatchRequest::default()).await.unwrap();
    assert_eq!(watch.next().await.unwrap().unwrap(), WatchResponse { revision: 1, ..Default::default() });
    client.insert(InsertRequest { hold_for: seconds(600), ..inserting(task("t", 5, 0, 50, &["r"])) }).await.unwrap();
    client.confirm(ConfirmRequest { id: "t".into(), ..Default::default() }).await.unwrap();
    client.pin(PinRequest { id: "t".into(), ..Default::default() }).await.unwrap();
    client.batch(batch([Kind::Release(releasing("t")), Kind::Reserve(booking("u", 0, 5, &["r"]))])).await.unwrap();
    client.prune(PruneRequest { before: Some(at(5)), ..Default::default() }).await.unwrap();
    client.put(resource("r", 2)).await.unwrap();
    client.delete_resource(DeleteResourceRequest { name: "r".into(), ..Default::default() }).await.unwrap();
    let expected: [&[EventKind]; 7] =
        [&[Reserved], &[Confirmed], &[Pinned], &[Released, Reserved], &[Pruned], &[ResourcePut], &[ResourceDeleted]];
    for (revision, kinds) in (2..).zip(expected) {
        assert_eq!(next(&mut watch).await, (revision, kinds.to_vec()));
    }
}

#[tokio::test]
async fn a_filter_matches_both_ends_of_a_move_and_reports_progress() {
    let (_server, client) = serving(&["a", "b", "c"]).await;
    client.reserve(booking("k", 0, 5, &["a"])).await.unwrap();
    let claims = vec![Claim::of("b")];
    client
        .reschedule(RescheduleRequest { id: "k".into(), interval: Some(span(0, 5)), claims, ..Default::default() })
        .await
        .unwrap();
    let watching =
        async |name: &str| client.watch(WatchRequest { resources: vec![name.into()], ..after(2) }).await.unwrap();
    for name in ["a", "b"] {
        assert_eq!(next(&mut watching(name).await).await, (3, vec![EventKind::Moved]));
    }
    assert_eq!(
        watching("c").await.skip(1).next().await.unwrap().unwrap(),
        WatchResponse { revision: 3, ..Default::default() }
    );
}

#[tokio::test]
async fn a_watch_resumes_across_a_crash() {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    let mut watch = client.watch(after(1)).await.unwrap();
    for revision in 2..5 {
        client.reserve(booking(&revision.to_string(), revision, revision + 1, &["r"])).await.unwrap();
        server.restart();
    }
    client.release(releasing("2")).await.unwrap();
    for revision in 2..=5 {
        assert_eq!(next(&mut watch).await.0, revision);
    }
}

#[tokio::test]
async fn history_that_a_snapshot_replaced_is_reported_gone() {
    let mut server = Server::start(&["--snapshot-after-bytes", "0"]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    while !server.log().contains("wrote a snapshot") {
        tokio::time::sleep(std::time::Duration::from_millis(10)).await;
    }
    server.restart();
    for gone in [0, 2] {
        let error = client.watch(after(gone)).await.err().unwrap();
        assert_eq!((error.code(), error.reason()), (Code::OutOfRange, Some(ErrorReason::HistoryGone)));
    }
    assert!(client.watch(after(1)).await.is_ok());
}

#[tokio::test]
async fn a_slow_watcher_stalls_nobody_and_is_told_what_it_missed() {
    let server = Server::start(&["--memory", "--history", "10"]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    let mut slow = server.client().await.watch(after(1)).await.unwrap();
    for i in 0..100 {
        client
            .reserve(ReserveRequest { labels: heavy_labels(), ..booking(&i.to_string(), i, i + 1, &["r"]) })
            .await
            .unwrap();
    }
    let mut revision = 0;
    let error = loop {
        match slow.next().await.unwrap() {
            Ok(message) => assert_eq!(message.revision, std::mem::replace(&mut revision, message.revision) + 1),
            Err(error) => break error,
        }
    };
    assert_eq!(error.code(), Code::OutOfRange);
}

#[tokio::test]
async fn a_large_revision_comes_in_parts_that_a_stock_client_accepts() {
    let (server, client) = serving(&["r"]).await;
    let heavy =
        |i| Kind::Reserve(ReserveRequest { labels: heavy_labels(), ..booking(&format!("k{i}"), i, i + 1, &["r"]) });
    client.batch(batch((0..20).map(heavy))).await.unwrap();
    let stock = NamespaceServiceClient::new(server.channel().await).watch(after(1)).await.unwrap().into_inner();
    let parts: Vec<_> =
        stock.skip(1).take(2).map_ok(|part| (part.revision, part.events.len(), part.more)).try_collect().await.unwrap();
    assert_eq!(parts, [(2, 16, true), (2, 4, false)]);
    assert_eq!(next(&mut client.watch(after(1)).await.unwrap()).await.1.len(), 20);
}

/// The recipe in the docs: watch from the first page's revision, and let each event overwrite what was listed.
#[tokio::test]
async fn listing_and_then_watching_leaves_no_gap() {
    let (_server, client) = serving(&["r"]).await;
    client.batch(batch((0..30).map(|i| Kind::Reserve(booking(&format!("k{i:02}"), i, i + 1, &["r"]))))).await.unwrap();
    let (mut mirror, mut first_revision, mut latest) = (std::collections::BTreeMap::new(), None, 0);
    let mut request = ListReservationsRequest { page_size: 7, ..Default::default() };
    for round in 0.. {
        let page = client.list_reservations(request.clone()).await.unwrap();
        first_revision.get_or_insert(page.revision);
        mirror.extend(page.reservations.into_iter().map(|record| (record.id.clone(), record)));
        let churn = [round, 29 - round].map(|i| Kind::Release(releasing(&format!("k{i:02}"))));
        let new = Kind::Reserve(booking(&format!("a{round}"), round, round + 1, &["r"]));
        latest = client.batch(batch(churn.into_iter().chain([new]))).await.unwrap().revision;
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    let mut watch = client.watch(after(first_revision.unwrap())).await.unwrap();
    while let Some(message) = watch.try_next().await.unwrap() {
        for event in message.events {
            let (ended, record) = (event.kind() == EventKind::Released, event.reservation.unwrap());
            let _ = if ended { mirror.remove(&record.id) } else { mirror.insert(record.id.clone(), record) };
        }
        if message.revision == latest {
            break;
        }
    }
    assert_eq!(Vec::from_iter(mirror.into_values()), all_reservations(&client).await);
}

fn of_resources(names: &[&str], revision: u64) -> WatchRequest {
    WatchRequest { resources: names.iter().map(ToString::to_string).collect(), ..after(revision) }
}

#[tokio::test]
async fn watchers_of_some_resources_see_exactly_their_changes_amid_racing_writers() {
    const NAMES: [&str; 4] = ["a", "b", "c", "d"];
    for flags in [&["--memory"][..], &[]] {
        let server = Server::start(flags);
        let client = server.client().await;
        put_all(&client, &NAMES).await;
        let filters = [&NAMES[..1], &NAMES[1..3], &NAMES[..]];
        let mut watches = Vec::new();
        for names in filters {
            watches.push(client.watch(of_resources(names, 1)).await.unwrap());
        }
        let writers = (0..4).map(async |writer| {
            let (client, mut rng) = (server.client().await, fastrand::Rng::with_seed(writer as u64));
            for at in (0..150).map(|index| index * 4 + writer) {
                client.reserve(booking(&at.to_string(), at, at + 1, &[rng.choice(NAMES).unwrap()])).await.unwrap();
            }
        });
        futures_util::future::join_all(writers).await;
        client.reserve(booking("last", 1000, 1001, &NAMES)).await.unwrap();

        let mut all = all_reservations(&client).await;
        all.sort_by_key(|reservation| reservation.version);
        for (names, watch) in filters.iter().zip(&mut watches) {
            let is_watched =
                |own: &&Reservation| own.claims.iter().any(|claim| names.contains(&claim.resource.as_str()));
            for expected in all.iter().filter(is_watched) {
                assert_eq!(next(watch).await, (expected.version, vec![EventKind::Reserved]));
            }
        }
    }
}

#[tokio::test]
async fn a_watcher_sleeps_through_other_resources_changes_but_not_through_a_replacement() {
    let server = Server::start(&["--memory", "--history", "10"]);
    let client = server.client().await;
    put_all(&client, &["quiet", "r"]).await;
    let mut watch = client.watch(of_resources(&["quiet"], 1)).await.unwrap();
    watch.next().await.unwrap().unwrap();
    for index in 0..100 {
        client.reserve(numbered_booking(index, 0)).await.unwrap();
    }
    client.reserve(booking("seen", 0, 1, &["quiet"])).await.unwrap();
    assert_eq!(next(&mut watch).await, (102, vec![EventKind::Reserved]));
    client.delete_namespace(DeleteNamespaceRequest { namespace: "default".into() }).await.unwrap();
    assert_eq!(reason(watch.try_for_each(async |_| Ok(())).await), ErrorReason::HistoryGone);
}
