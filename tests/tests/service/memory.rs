use std::time::Duration;

use futures_util::stream;
use slotwise_client::v1::namespace_service_client::NamespaceServiceClient;

use crate::prelude::*;

const LIMIT: usize = 16 << 20;
const LABEL_BYTES: usize = 4000;

async fn limited(flags: &[&str]) -> (Server, Client) {
    let flags = [flags, &["--http", "127.0.0.1:0"]].concat();
    let server = Server::start_with_env(&flags, &[("SLOTWISE_MAX_MEMORY_BYTES", &LIMIT.to_string())]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    (server, client)
}

#[track_caller]
fn assert_full<T>(result: Result<T>) {
    let error = result.err().expect("the call should have been refused");
    assert_eq!((error.code(), error.reason()), (Code::ResourceExhausted, Some(ErrorReason::MemoryFull)), "{error}");
    assert!(error.message().contains("--max-memory-bytes") && !error.is_outcome_unknown(), "{error}");
}

/// Books from the second `first` on until not even a booking without labels fits, and returns the next free second.
async fn fill(client: &Client, first: i64) -> i64 {
    let mut next = first;
    for (count, label_bytes) in [(200, LABEL_BYTES), (10, LABEL_BYTES), (10, 0), (1, 0)] {
        let refusal = loop {
            assert!(next - first < 2 * (LIMIT / LABEL_BYTES) as i64, "nothing limits memory");
            match client.batch(numbered_bookings(next..next + count, label_bytes)).await {
                Ok(_) => next += count,
                refusal => break refusal,
            }
        };
        assert_full(refusal);
    }
    next
}

async fn backup_of(client: &Client) -> Vec<u8> {
    client.backup(BackupRequest::default()).await.unwrap().try_concat().await.unwrap()
}

async fn delete(client: &Client, namespace: &str) {
    client.delete_namespace(DeleteNamespaceRequest { namespace: namespace.into() }).await.unwrap();
}

#[tokio::test]
async fn a_full_server_refuses_every_write_that_grows_and_no_other_call() {
    let (mut server, client) = limited(&[]).await;
    let online = Allocator { kind: Some(allocator::Kind::Online(Default::default())), ..Default::default() };
    client.put(Resource { allocator: Some(online), ..Resource::named("lane") }).await.unwrap();
    client.reserve(ReserveRequest { hold_for: seconds(600), ..booking("hold", -9, -8, &["r"]) }).await.unwrap();
    let next = fill(&client, 0).await;
    assert!(server.gauge("slotwise_memory_free_bytes") < 1000 && server.counted_bytes("data") > LIMIT * 3 / 4);
    assert_eq!(server.gauge("slotwise_memory_limit_bytes"), LIMIT);

    let job = || task("job", 1, next, next + 9, &["r"]);
    let admit = AdmitRequest { resource: "lane".into(), interval: Some(span(0, 1)), ..Default::default() };
    assert_full(client.reserve(numbered_booking(next, 0)).await);
    assert_full(client.insert(inserting(job())).await);
    assert_full(client.admit(admit).await);
    assert_full(client.plan(PlanRequest { tasks: vec![job()], ..Default::default() }, drop).await);
    assert_full(client.put(Resource { labels: heavy_labels(), ..Resource::named("r") }).await);
    assert_full(client.with_namespace("other").put(Resource::named("r")).await);
    // The client sent its Reserve once, like the other nine calls.
    assert_eq!(server.gauge("slotwise_errors_total{reason=\"ERROR_REASON_MEMORY_FULL\"}"), 10);

    let counted = server.counted_bytes("data");
    server.restart();
    assert_eq!((server.counted_bytes("data"), ids(&client).await.len()), (counted, next as usize + 1));
    assert_full(client.reserve(numbered_booking(next, 0)).await);

    assert!(client.reserve(numbered_booking(0, LABEL_BYTES)).await.unwrap().replayed);
    assert!(backup_of(&client).await.len() > LIMIT / 2);
    client.find_slots(FindSlotsRequest { task: Some(job()), ..Default::default() }).await.unwrap();
    let moving = RescheduleRequest { id: "hold".into(), interval: Some(span(-5, -4)), ..Default::default() };
    client.reschedule(moving).await.unwrap();
    client.confirm(ConfirmRequest { id: "hold".into(), ..Default::default() }).await.unwrap();
    client.release(releasing("00000000")).await.unwrap();
    client.reserve(numbered_booking(0, LABEL_BYTES)).await.unwrap();
    assert_eq!(client.prune(pruning(1000)).await.unwrap().pruned, 1001);
    client.batch(numbered_bookings(0..1000, LABEL_BYTES)).await.unwrap();
    delete(&client, "default").await;
    assert_eq!((server.counted_bytes("data"), server.counted_bytes("history")), (0, 0));
}

#[tokio::test]
async fn what_is_removed_or_replaced_stops_counting() {
    let (mut server, client) = limited(&[]).await;
    let empty = server.counted_bytes("data");
    let put = |labels| {
        let resource = Some(Resource { labels, ..Resource::named("s") });
        Kind::PutResource(PutResourceRequest { resource, ..Default::default() })
    };
    client.batch(batch([put(heavy_labels()), put(Default::default()), put(heavy_labels())])).await.unwrap();
    client.insert(inserting(task("task", 5, 0, 50, &["r", "s"]))).await.unwrap();
    client.pin(PinRequest { id: "task".into(), ..Default::default() }).await.unwrap();
    let counted = server.counted_bytes("data");
    assert!((250_000..300_000).contains(&(counted - empty)), "{counted}");
    server.restart();
    assert_eq!((server.counted_bytes("data"), ids(&client).await.len()), (counted, 1));

    client.batch(batch([put(Default::default()), Kind::Release(releasing("task"))])).await.unwrap();
    client.delete_resource(DeleteResourceRequest { name: "s".into(), ..Default::default() }).await.unwrap();
    client.reserve(ReserveRequest { hold_for: seconds(1), ..numbered_booking(0, LABEL_BYTES) }).await.unwrap();
    eventually("the hold stopped counting", || server.counted_bytes("data") == empty).await;
}

#[tokio::test]
async fn data_over_the_limit_loads_and_can_be_cut_down() {
    let (mut larger, client) = limited(&["--max-memory-bytes", "8000000000"]).await;
    client.batch(numbered_bookings(0..5000, LABEL_BYTES)).await.unwrap();
    client.reserve(ReserveRequest { hold_for: seconds(2), ..booking("hold", -9, -8, &["r"]) }).await.unwrap();
    larger.kill();

    let (server, client) = limited(&["--data", larger.data().to_str().unwrap()]).await;
    assert!(server.counted_bytes("data") > LIMIT && server.log().contains("exceeds --max-memory-bytes"));
    while get(&client, "hold").await.is_ok() {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    assert_eq!(client.prune(pruning(10)).await.unwrap().pruned, 10);
    assert_full(client.reserve(numbered_booking(0, 0)).await);
    assert_eq!(client.prune(pruning(4000)).await.unwrap().pruned, 3990);
    client.reserve(numbered_booking(0, 0)).await.unwrap();
}

#[tokio::test]
async fn a_fork_and_a_restore_count_in_full() {
    let (server, client) = limited(&["--memory"]).await;
    client.batch(numbered_bookings(0..1200, LABEL_BYTES)).await.unwrap();
    let (one, backup) = (server.counted_bytes("data"), backup_of(&client).await);
    let fork = |target: &str| client.fork(ForkRequest { target: target.into(), ..Default::default() });
    let restore = async |target| client.with_namespace(target).restore(stream::iter([backup.clone()])).await;
    fork("copy").await.unwrap();
    assert_full(fork("third").await);
    assert_full(restore("third").await);
    assert_eq!((server.counted_bytes("data"), server.counted_bytes("work")), (2 * one, 0));

    delete(&client, "copy").await;
    restore("copy").await.unwrap();
    assert_eq!((server.counted_bytes("data"), server.counted_bytes("work")), (2 * one, 0));

    // It is refused while it is read, or this one would never end.
    let endless = stream::iter([backup]).chain(stream::pending());
    assert_full(client.with_namespace("third").restore(endless).await);
}

#[tokio::test]
async fn a_large_search_needs_room_and_gives_it_back() {
    let (server, client) = limited(&["--memory"]).await;
    let searches = async |size: usize| {
        let jobs = || vec![Job { duration: 1, ..Default::default() }; size * 10];
        let intervals = vec![span(0, 1); size * 20];
        let tasks = || (0..size as i64).map(|i| task(&format!("t{i}"), 1, -i - 1, -i, &["r"])).collect();
        let plan = PlanRequest { tasks: tasks(), validate_only: true, ..Default::default() };
        let interval = Some(span(0, 1));
        let profile = GetProfileRequest { resource: "r".into(), interval, pending: tasks(), ..Default::default() };
        let energy = CheckEnergyRequest { capacity: 1, jobs: jobs(), makespan: 1, ..Default::default() };
        [
            client.lower_bound(LowerBoundRequest { capacity: 1, jobs: jobs() }).await.map(drop),
            client.check_energy(energy).await.map(drop),
            client.cover(CoverRequest { tracks: 1, intervals }).await.map(drop),
            client.plan(plan, drop).await.map(drop),
            client.get_profile(profile).await.map(drop),
        ]
    };
    assert_eq!(searches(1500).await, [const { Ok(()) }; 5]);
    assert_eq!(server.counted_bytes("work"), 0);
    fill(&client, 0).await;
    searches(1500).await.into_iter().for_each(assert_full);
    assert_eq!(searches(60).await, [const { Ok(()) }; 5]);
}

#[tokio::test]
async fn the_histories_of_all_namespaces_keep_within_their_share() {
    let (server, client) = limited(&["--memory"]).await;
    let from_the_start = || WatchRequest { after_revision: Some(1), ..Default::default() };
    client.reserve(booking("quiet", 0, 1, &["r"])).await.unwrap();
    for name in ["a", "b", "c", "d"] {
        let busy = client.with_namespace(name);
        put_all(&busy, &["r"]).await;
        for _ in 0..6 {
            busy.batch(numbered_bookings(0..50, LABEL_BYTES)).await.unwrap();
            busy.prune(pruning(50)).await.unwrap();
            assert!(server.counted_bytes("history") <= LIMIT / 8);
        }
    }
    assert!(server.counted_bytes("history") > LIMIT / 16);
    let error = client.with_namespace("a").watch(from_the_start()).await.err().unwrap();
    assert_eq!(error.reason(), Some(ErrorReason::HistoryGone));
    assert!(client.watch(from_the_start()).await.is_ok(), "a small history paid for the large ones");

    // One commit can be larger than the share. It goes before anything else can take its room.
    client.batch(numbered_bookings(1..1000, LABEL_BYTES)).await.unwrap();
    client.prune(pruning(1000)).await.unwrap();
    assert!(server.counted_bytes("history") > LIMIT / 8);
    client.fork(ForkRequest { target: "copy".into(), ..Default::default() }).await.unwrap();
    assert!(server.counted_bytes("history") <= LIMIT / 8);
}

#[tokio::test(flavor = "multi_thread")]
async fn what_a_stalled_backup_keeps_alive_counts() {
    let (server, client) = limited(&["--memory"]).await;
    let next = fill(&client, 0).await;
    let mut stock = NamespaceServiceClient::new(server.channel().await);
    let unread = stock.backup(BackupRequest::default()).await.unwrap();
    client.prune(pruning(next)).await.unwrap();
    eventually("the backup's records counted", || server.counted_bytes("work") > LIMIT * 3 / 4).await;
    assert_full(client.batch(numbered_bookings(0..200, LABEL_BYTES)).await);
    drop(unread);
    eventually("the backup ended", || server.counted_bytes("work") == 0).await;
    client.batch(numbered_bookings(0..200, LABEL_BYTES)).await.unwrap();
}
