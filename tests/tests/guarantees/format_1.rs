//! Data that the first release wrote, which every later one must read. The files in `fixtures/format-1` never change.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage};
use serde_json::{Value, json};
use slotwise_client::Client;
use slotwise_client::v1::allocator::{Aligned, FixedWindow, Kind, Online};
use slotwise_client::v1::*;
use slotwise_tests::*;

use crate::disk::copy_folder;

pub const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/format-1");
const HOUR: i64 = 3600;
const MILLENNIUM: i64 = 1000 * 365 * 24 * HOUR;

fn labels() -> impl Iterator<Item = (String, String)> {
    [("class", "saw"), ("größe", "大")].into_iter().map(|(key, value)| (key.into(), value.into()))
}

/// Between them they use every stored field of a resource.
fn resources() -> Vec<Resource> {
    let lane = |name, capacity, kind| {
        let reduction = name == "fixed";
        Resource { allocator: Some(Allocator { kind: Some(kind), reduction }), ..resource(name, capacity) }
    };
    let calendar = Calendar {
        time_zone: "Europe/Berlin".into(),
        first_day: "2027-01-04".into(),
        last_day: "2027-01-08".into(),
        shifts: vec![Shift {
            rrule: "FREQ=DAILY".into(),
            start: "22:00".into(),
            end: "06:00".into(),
            ..Default::default()
        }],
        closed_days: vec!["2027-01-06".into()],
    };
    let outage =
        |start, units| Outage { interval: Some(span(start * HOUR, (start + 1) * HOUR)), units, ..Default::default() };
    let (up, down) = (vec![span(-HOUR, 10 * HOUR)], vec![outage(5, None), outage(7, Some(1))]);
    vec![
        Resource { labels: labels().collect(), up, calendar: Some(calendar), down, ..resource("saw", 3) },
        resource("mill", 1),
        resource("crew", 4),
        lane("fixed", 2, Kind::FixedWindow(FixedWindow { duration: seconds(10), window: seconds(100) })),
        lane("aligned", 1, Kind::Aligned(Aligned { duration: seconds(10) })),
        lane("online", 1, Kind::Online(Online {})),
    ]
}

fn admission(id: &str, start: i64, end: i64) -> AdmitRequest {
    let (resource, id, interval) = ("online".into(), id.into(), Some(span(start, end)));
    AdmitRequest { resource, id, interval, labels: labels().collect(), ..Default::default() }
}

/// Books a reservation of each shape, and returns for each whether it was there already.
async fn book_every_shape(client: &Client) -> Vec<bool> {
    let mut hold =
        ReserveRequest { priority: -3, hold_for: seconds(MILLENNIUM), ..booking("hold", 100, 200, &["saw"]) };
    hold.claims.push(Claim { units: Some(2), interval: Some(span(90, 230)), ..Claim::of("crew") });
    hold.labels.extend(labels());
    let option = Candidate {
        resource: "crew".into(),
        windows: vec![span(0, 900)],
        setup: seconds(0),
        teardown: seconds(7),
        ..Default::default()
    };
    let needs = [
        Need { units: Some(2), setup: seconds(3), teardown: seconds(4), ..Need::labelled("class", "saw") },
        Need { options: vec![option], count: Some(2), setup: seconds(5), ..Need::one_of(["mill"]) },
    ];
    let mut intricate = Task::new("intricate", Duration::from_micros(60_000_001), span(500, 800), needs);
    (intricate.priority, intricate.step, intricate.step_origin) = (7, seconds(15), Some(at(1)));
    intricate.windows.push(span(1000, 2000));
    intricate.labels.extend(labels());

    let mut replays = vec![client.reserve(hold).await.unwrap().replayed];
    for task in [intricate, task("on-fixed", 10, 0, 100, &["fixed"]), task("on-aligned", 10, 0, 80, &["aligned"])] {
        replays.push(client.insert(inserting(task)).await.unwrap().replayed);
    }
    replays.push(client.admit(admission("on-online", 10, 20)).await.unwrap().replayed);
    replays
}

/// Makes a change of each kind.
async fn live_a_little(client: &Client) {
    for resource in resources().into_iter().chain([Resource::named("scrapped")]) {
        client.put(resource).await.unwrap();
    }
    client.delete_resource(DeleteResourceRequest { name: "scrapped".into(), ..Default::default() }).await.unwrap();
    client.admit(admission("evicted", 0, 1000)).await.unwrap();
    book_every_shape(client).await;
    // It leaves nothing but the time of its arrival.
    assert!(!client.admit(admission("turned-away", 15, 500)).await.unwrap().admitted);

    for (id, start) in [("pruned", -100), ("released", 0), ("confirmed", 10)] {
        let hold_for = seconds(MILLENNIUM);
        client.reserve(ReserveRequest { hold_for, ..booking(id, start, start + 10, &["crew"]) }).await.unwrap();
    }
    client.prune(PruneRequest { before: Some(at(-50)), ..Default::default() }).await.unwrap();
    client.release(releasing("released")).await.unwrap();
    client.confirm(ConfirmRequest { id: "confirmed".into(), ..Default::default() }).await.unwrap();
    client.insert(inserting(task("moved", 10, 0, 30, &["mill"]))).await.unwrap();
    client.insert(inserting(task("pinned", 10, 0, 10, &["mill"]))).await.unwrap();
    client.pin(PinRequest { id: "pinned".into(), ..Default::default() }).await.unwrap();
    client.reserve(ReserveRequest { hold_for: seconds(1), ..booking("expired", 50, 60, &["crew"]) }).await.unwrap();
    while get(client, "expired").await.is_ok() {
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

fn to_json(type_name: &str, messages: Vec<impl Message>) -> Value {
    let pool = DescriptorPool::decode(slotwise_proto::FILE_DESCRIPTOR_SET).unwrap();
    let descriptor = pool.get_message_by_name(&format!("slotwise.v1.{type_name}")).unwrap();
    let dynamic = |message: &_| DynamicMessage::decode(descriptor.clone(), &*Message::encode_to_vec(message)).unwrap();
    json!(Vec::from_iter(messages.iter().map(dynamic)))
}

pub async fn contents(client: &Client) -> Value {
    let week =
        GetProfileRequest { resource: "saw".into(), interval: Some(span(-HOUR, 168 * HOUR)), ..Default::default() };
    json!({
        "resources": to_json("Resource", client.resources(Default::default()).try_collect().await.unwrap()),
        "reservations": to_json("Reservation", all_reservations(client).await),
        "profile": to_json("Segment", client.profile(week).try_collect().await.unwrap()),
    })
}

async fn answers(client: &Client) -> Value {
    answers_up_to(client, EventKind::ResourceDeleted).await
}

/// All that a server tells of the namespaces `default`, which is only a log, and `copy`, a snapshot and a log.
/// The log must have every kind of event up to `last_kind`.
pub async fn answers_up_to(client: &Client, last_kind: EventKind) -> Value {
    let namespaces: Vec<Namespace> = client.namespaces(Default::default()).try_collect().await.unwrap();
    let revision = namespaces.iter().find(|namespace| namespace.name == "default").unwrap().revision;
    let watch = client.watch(WatchRequest { after_revision: Some(0), ..Default::default() }).await.unwrap();
    let changes: Vec<WatchResponse> = watch.skip(1).take(revision as usize).try_collect().await.unwrap();
    let kinds = BTreeSet::from_iter(changes.iter().flat_map(|change| &change.events).map(|event| event.kind));
    assert!(kinds.into_iter().eq(EventKind::Reserved as i32..=last_kind as i32));
    json!({
        "namespaces": to_json("Namespace", namespaces),
        "changes": to_json("WatchResponse", changes),
        "default": contents(client).await,
        "copy": contents(&client.with_namespace("copy")).await,
    })
}

fn expected() -> Value {
    read_answers(FIXTURE)
}

pub fn read_answers(fixture: &str) -> Value {
    serde_json::from_slice(&fs::read(Path::new(fixture).join("answers.json")).unwrap()).unwrap()
}

/// What no listing shows: the fingerprints, and an online lane's latest arrival.
pub async fn assert_remembers_requests(client: &Client) {
    assert_eq!(book_every_shape(client).await, [true; 5]);
    assert_eq!(client.admit(admission("late", 12, 13)).await.unwrap_err().reason(), Some(ErrorReason::LaneRule));
}

#[tokio::test]
async fn a_data_folder_of_format_1_opens() {
    let data = copy_folder(&Path::new(FIXTURE).join("data"));
    let server = Server::start(&["--data", data.path().to_str().unwrap()]);
    let client = server.client().await;
    assert_eq!(answers(&client).await, expected());
    for namespace in ["default", "copy"] {
        assert_remembers_requests(&client.with_namespace(namespace)).await;
    }
    // It was deleted at revision 2.
    assert_eq!(client.with_namespace("deleted").put(resource("mill", 1)).await.unwrap().revision, 3);
}

#[tokio::test]
async fn a_backup_of_format_1_restores() {
    let server = Server::in_memory();
    let client = server.client().await;
    client.restore(stream::iter([fs::read(Path::new(FIXTURE).join("default.backup")).unwrap()])).await.unwrap();
    assert_eq!(contents(&client).await, expected()["default"]);
    assert_remembers_requests(&client).await;
}

#[tokio::test]
#[ignore = "it made the fixture, and is kept as the pattern for that of a later format"]
async fn make_the_fixture() {
    let fixture = Path::new(FIXTURE);
    assert!(slotwise_store::FORMAT_VERSION == 1 && !fixture.exists(), "a fixture is made only once");
    make_fixture(fixture, EventKind::ResourceDeleted, async |_| {}).await;
}

pub async fn make_fixture(fixture: &Path, last_kind: EventKind, use_additions: impl AsyncFnOnce(&Client)) {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    live_a_little(&client).await;
    use_additions(&client).await;
    client.fork(ForkRequest { target: "copy".into(), ..Default::default() }).await.unwrap();
    put_all(&client.with_namespace("deleted"), &["mill"]).await;
    client.delete_namespace(DeleteNamespaceRequest { namespace: "deleted".into() }).await.unwrap();
    server.terminate();

    // These stay in SQLite's own log, as after a crash.
    server.restart();
    let client = server.client().await;
    client.with_namespace("copy").release(releasing("confirmed")).await.unwrap();
    client.with_namespace("copy").reserve(booking("after-the-snapshot", 40, 50, &["mill"])).await.unwrap();
    let backup: Vec<Vec<u8>> = client.backup(Default::default()).await.unwrap().try_collect().await.unwrap();
    let answers = answers_up_to(&client, last_kind).await;
    server.kill();

    fs::create_dir_all(fixture.join("data")).unwrap();
    for file in fs::read_dir(server.data()).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), fixture.join("data").join(file.file_name())).unwrap();
    }
    fs::write(fixture.join("default.backup"), backup.concat()).unwrap();
    fs::write(fixture.join("answers.json"), format!("{answers:#}\n")).unwrap();
}
