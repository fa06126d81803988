//! Data in format 2, which every later version must read. The files in `fixtures/format-2` never change.

use std::fs;
use std::path::Path;

use futures_util::stream;
use slotwise_client::Client;
use slotwise_client::v1::*;
use slotwise_tests::*;

use crate::disk::copy_folder;
use crate::format_1::{self, answers_up_to, assert_remembers_requests, contents, read_answers};

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/format-2");

/// Between them they use every field that format 2 adds to a task.
fn chair() -> InsertOrderRequest {
    let step = |id, duration, resource| Task { order: "chair".into(), ..task(id, duration, 0, 900, &[resource]) };
    let link = |id: &str| Link { id: id.into(), lag: seconds(5) };
    let cut = Task { pausable: true, step: seconds(2), step_from_opening: true, ..step("cut", 30, "lathe") };
    let mut paint = Task { after: vec![link("cut")], due: Some(at(70)), weight: Some(3), ..step("paint", 20, "lathe") };
    paint.needs[0].options.push(Candidate { resource: "booth".into(), duration: seconds(8), ..Default::default() });
    let pack = Task { after: vec![link("cut"), link("paint")], ..step("pack", 5, "booth") };
    InsertOrderRequest { tasks: vec![cut, paint, pack], placement: Placement::Earliest.into(), ..Default::default() }
}

fn loan(labels: &[&str]) -> ReserveRequest {
    let labels = labels.iter().map(|key| (key.to_string(), "yes".into())).collect();
    ReserveRequest { pausable: true, labels, ..booking("loan", 90, 210, &["lathe"]) }
}

async fn use_the_additions(client: &Client) {
    let shift = Shift {
        rrule: "FREQ=DAILY".into(),
        start: "08:00".into(),
        end: "16:00".into(),
        first_day: "2027-01-05".into(),
        last_day: "2027-01-06".into(),
    };
    let calendar = Calendar {
        time_zone: "UTC".into(),
        first_day: "2027-01-04".into(),
        last_day: "2027-01-08".into(),
        shifts: vec![shift],
        ..Default::default()
    };
    client.put(Resource { calendar: Some(calendar), ..resource("office", 1) }).await.unwrap();
    client.put(Resource { up: vec![span(0, 20), span(41, 900)], ..resource("lathe", 1) }).await.unwrap();
    client.put(resource("booth", 1)).await.unwrap();
    let outage = Some(Outage { interval: Some(span(100, 200)), units: None, id: "bearing".parse().unwrap() });
    client.add_outage(AddOutageRequest { name: "lathe".into(), outage, ..Default::default() }).await.unwrap();
    client.insert_order(chair()).await.unwrap();
    client.pin(PinRequest { id: "paint".into(), ..Default::default() }).await.unwrap();
    client.reserve(loan(&[])).await.unwrap();
    let update = UpdateReservationRequest { id: "loan".into(), labels: loan(&["paid"]).labels, ..Default::default() };
    client.update_reservation(update).await.unwrap();
}

/// What no listing shows: the fingerprints, that a reservation was updated, and the index of links.
async fn assert_remembers_additions(client: &Client) {
    assert_remembers_requests(client).await;
    assert!(client.insert_order(chair()).await.unwrap().replayed);
    for request in [loan(&[]), loan(&["paid"])] {
        assert!(client.reserve(request).await.unwrap().replayed);
    }
    let too_late = RescheduleRequest { id: "cut".into(), start: Some(at(500)), ..Default::default() };
    assert_eq!(client.reschedule(too_late).await.unwrap_err().reason(), Some(ErrorReason::OutOfOrder));
}

#[tokio::test]
async fn a_data_folder_of_format_2_opens() {
    let data = copy_folder(&Path::new(FIXTURE).join("data"));
    let server = Server::start(&["--data", data.path().to_str().unwrap()]);
    let client = server.client().await;
    assert_eq!(answers_up_to(&client, EventKind::Updated).await, read_answers(FIXTURE));
    for namespace in ["default", "copy"] {
        assert_remembers_additions(&client.with_namespace(namespace)).await;
    }
}

#[tokio::test]
async fn a_backup_of_format_2_restores() {
    let server = Server::in_memory();
    let client = server.client().await;
    client.restore(stream::iter([fs::read(Path::new(FIXTURE).join("default.backup")).unwrap()])).await.unwrap();
    assert_eq!(contents(&client).await, read_answers(FIXTURE)["default"]);
    assert_remembers_additions(&client).await;
}

/// Otherwise version 0.1.0 would open it, and drop the fields that it does not know.
#[tokio::test]
async fn a_folder_of_format_1_is_marked_as_newer_before_anything_is_written_to_it() {
    let data = copy_folder(&Path::new(format_1::FIXTURE).join("data"));
    Server::start(&["--data", data.path().to_str().unwrap()]).kill();
    let database = rusqlite::Connection::open(data.path().join("slotwise.db")).unwrap();
    let format: u32 = database.pragma_query_value(None, "user_version", |row| row.get(0)).unwrap();
    assert_eq!(format, slotwise_store::FORMAT_VERSION);
}

#[tokio::test]
#[ignore = "it made the fixture, and is kept as the pattern for that of a later format"]
async fn make_the_fixture() {
    let fixture = Path::new(FIXTURE);
    assert!(slotwise_store::FORMAT_VERSION == 2 && !fixture.exists(), "a fixture is made only once");
    format_1::make_fixture(fixture, EventKind::Updated, use_the_additions).await;
}
