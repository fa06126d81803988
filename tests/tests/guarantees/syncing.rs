//! What callers see while the store is stuck in a sync.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt, TryFutureExt};
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::*;
use slotwise_client::{Client, Code, Result};
use slotwise_server::{Limits, Server};
use slotwise_tests::*;

use crate::faulty_store::FaultyStore;

/// A server with the resources `mill` and `lathe`, whose store has just begun to stall.
async fn stalling(limit: impl FnOnce(&mut Limits)) -> (Arc<FaultyStore>, Server, Client) {
    let store = Arc::new(FaultyStore::default());
    let server = store.serve(limit).await;
    let client = Client::connect(&server.address().to_string()).await.unwrap();
    put_all(&client, &["mill", "lathe"]).await;
    store.stall(true);
    (store, server, client)
}

/// Calls that would each give away the booking `gears`, with the code that each must end with.
fn revealing_calls(client: &Client) -> Vec<(&'static str, Code, BoxFuture<'_, Result<()>>)> {
    macro_rules! calls {
        ($($code:ident $method:ident($request:expr);)*) => {
            vec![$((stringify!($method($request)), Code::$code, client.$method($request).map_ok(drop).boxed())),*]
        };
    }
    let (mill, interval, rival) = (|| "mill".to_owned(), Some(span(0, 20)), || booking("rival", 0, 10, &["mill"]));
    let job = || task("job", 10, 0, 10, &["mill"]);
    calls! {
        Ok reserve(booking("gears", 0, 10, &["mill"]));
        AlreadyExists reserve(booking("gears", 0, 10, &["lathe"]));
        FailedPrecondition reserve(rival());
        FailedPrecondition reserve(ReserveRequest { validate_only: true, ..rival() });
        FailedPrecondition reserve(ReserveRequest { namespace: "default".into(), ..rival() });
        FailedPrecondition batch(batch([Kind::Reserve(rival())]));
        FailedPrecondition insert(inserting(job()));
        FailedPrecondition delete_resource(DeleteResourceRequest { name: mill(), ..Default::default() });
        Ok confirm(ConfirmRequest { id: "gears".into(), ..Default::default() });
        Ok get_reservation(GetReservationRequest { id: "gears".into(), ..Default::default() });
        Ok list_reservations(Default::default());
        Ok query(QueryRequest { resource: mill(), interval, ..Default::default() });
        Ok nearest(NearestRequest { resource: mill(), at: Some(at(0)), ..Default::default() });
        Ok intersect(IntersectRequest { resources: vec![mill(), "lathe".into()], interval, ..Default::default() });
        Ok find_slots(FindSlotsRequest { task: Some(job()), ..Default::default() });
        Ok get_profile(GetProfileRequest { resource: mill(), interval, ..Default::default() });
        Ok list_namespaces(Default::default());
        Ok backup(Default::default());
        Ok watch(Default::default());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_reply_read_refusal_or_event_is_sent_before_its_sync() {
    let (store, server, client) = stalling(|_| {}).await;
    let mut watch = client.watch(Default::default()).await.unwrap().skip(1);
    let writer = client.with_namespace("");
    let write = tokio::spawn(async move { writer.reserve(booking("gears", 0, 10, &["mill"])).await });
    store.await_stalled_write();

    let mut calls = revealing_calls(&client);
    let plan = PlanRequest { tasks: vec![task("job", 10, 0, 10, &["mill"])], ..Default::default() };
    let progress = |news| assert!(!store.is_stalling(), "a plan told {news:?} before the sync");
    calls.push(("plan", Code::Ok, client.plan(plan, progress).map_ok(drop).boxed()));
    let event = async { while watch.next().await.unwrap().unwrap().events.is_empty() {} };
    calls.push(("event", Code::Ok, event.map(Ok).boxed()));
    let mut endings: FuturesUnordered<_> =
        calls.into_iter().map(|(name, code, call)| call.map(move |result| (name, code, result))).collect();
    let early = tokio::time::timeout(Duration::from_secs(1), endings.next()).await;
    assert!(early.is_err() && !write.is_finished(), "before the sync: {early:?}");

    store.stall(false);
    assert!(!write.await.unwrap().unwrap().replayed);
    while let Some((name, code, result)) = endings.next().await {
        assert_eq!(result.map_or_else(|error| error.code(), |()| Code::Ok), code, "{name}");
    }
    server.stop().await.unwrap();
}

/// The server has a runtime of its own, so that nothing but its own watchfulness can wake its other thread.
#[tokio::test(flavor = "multi_thread")]
async fn a_lone_write_that_stalls_in_place_holds_up_no_other_call() {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
    let store = Arc::new(FaultyStore::default());
    let served = store.clone();
    let server = runtime.spawn(async move { served.serve(|_| {}).await }).await.unwrap();
    let client = Client::connect(&server.address().to_string()).await.unwrap();
    put_all(&client, &["r"]).await;

    // On a busy machine a quick commit may look slow, and the next then goes to the writer thread.
    let mut stalls_in_place = 0;
    for index in (0..200).step_by(2) {
        client.reserve(numbered_booking(index, 0)).await.unwrap();
        store.stall(true);
        let writer = client.clone();
        let write = tokio::spawn(async move { writer.reserve(numbered_booking(index + 1, 0)).await });
        store.await_stalled_write();
        stalls_in_place += usize::from(store.was_written_in_place());
        let other_call = client.with_namespace("other").list_resources(Default::default()).await;
        assert!(other_call.is_ok() && !write.is_finished(), "the call waited for the disk");
        tokio::time::sleep(Duration::from_millis(2)).await;
        store.stall(false);
        write.await.unwrap().unwrap();

        client.release(releasing(&format!("{index:08}"))).await.unwrap();
        assert!(!store.was_written_in_place(), "a slow disk was written to in place");
        if stalls_in_place == 10 {
            break;
        }
    }
    assert_eq!(stalls_in_place, 10);
    runtime.spawn(server.stop()).await.unwrap().unwrap();
    runtime.shutdown_background();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_queue_sheds_writes_and_they_change_nothing() {
    const ROOM: usize = 4;
    let (store, server, client) = stalling(|limits| limits.queue_bytes = ROOM << 10).await;
    let reserve =
        |index| client.batch(batch([Kind::Reserve(booking(&format!("{index}"), index, index + 1, &["mill"]))]));
    let mut writes = FuturesUnordered::from_iter((0..20).map(reserve));
    for _ in ROOM..20 {
        let error = writes.next().await.unwrap().unwrap_err();
        assert_eq!((error.code(), error.reason()), (Code::ResourceExhausted, Some(ErrorReason::Overloaded)));
        assert!(error.message().contains("--max-queue-bytes") && !error.is_outcome_unknown(), "{error}");
    }
    store.stall(false);
    let mut accepted =
        Vec::from_iter(writes.collect::<Vec<_>>().await.into_iter().flat_map(|write| write.unwrap().reservations));
    accepted.sort_by(|a, b| a.id.cmp(&b.id));
    assert_eq!((accepted.len(), &accepted), (ROOM, &all_reservations(&client).await));
    reserve(20).await.unwrap();
    server.stop().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_change_holds_up_only_its_own_namespace_and_keeps_its_place_in_the_log() {
    let store = Arc::new(FaultyStore::default());
    let server = store.serve(|_| {}).await;
    let client = Client::connect(&server.address().to_string()).await.unwrap();
    put_all(&client, &["r"]).await;
    let stall = store.large_appends.lock().await;
    let writer = client.clone();
    let large = tokio::spawn(async move { writer.batch(numbered_bookings(0..1000, 4000)).await });
    // A read waits for the disk only once the batch has its revision.
    while tokio::time::timeout(Duration::from_millis(500), get(&client, "none")).await.is_ok() {}
    let writer = client.clone();
    let later = tokio::spawn(async move { writer.release(releasing("00000000")).await });

    let other = client.with_namespace("other");
    let small_writes = async {
        put_all(&other, &["r"]).await;
        for index in 0..20 {
            other.reserve(numbered_booking(index, 0)).await.unwrap();
        }
    };
    tokio::time::timeout(history::PATIENCE, small_writes).await.expect("another namespace was held up");
    assert!(!large.is_finished() && !later.is_finished());
    drop(stall);
    assert_eq!((large.await.unwrap().unwrap().revision, later.await.unwrap().unwrap().revision), (2, 3));
    server.stop().await.unwrap();
    let stored = slotwise_store::load(&*store, "default", &mut drop).unwrap().ledger;
    assert_eq!((stored.revision.0, stored.reservations.len()), (3, 999));
}

#[tokio::test(flavor = "multi_thread")]
async fn large_requests_under_way_are_capped_and_small_ones_pass() {
    let (store, server, client) =
        stalling(|limits| (limits.memory_bytes, limits.message_bytes) = (Some(8 << 20), 2 << 20)).await;
    let (writer, mut request) = (client.clone(), numbered_bookings(0..300, 4000));
    let put = PutResourceRequest { resource: Some(resource("r", 1)), ..Default::default() };
    request.operations.splice(..0, operations([Kind::PutResource(put)]));
    let waiting = tokio::spawn(async move { writer.batch(request).await });
    store.await_stalled_write();

    let cover = |count| client.cover(CoverRequest { tracks: 1, intervals: vec![span(0, 1); count] });
    let large = || client.batch(numbered_bookings(300..600, 4000));
    let error = large().await.unwrap_err();
    assert_eq!(error.reason(), Some(ErrorReason::Overloaded), "{error}");
    assert!(error.message().contains("large requests") && !error.is_outcome_unknown(), "{error}");
    cover(10).await.unwrap();
    store.stall(false);
    waiting.await.unwrap().unwrap();
    large().await.unwrap();
    server.stop().await.unwrap();
}
