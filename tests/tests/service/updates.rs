//! Changing a reservation that lives: its labels, its terms and its place.

use crate::prelude::*;

fn job(duration: u64, start: i64, end: i64) -> Task {
    task("job", duration, start, end, &["mill", "lathe"])
}

async fn shop_with_job() -> (Server, Client) {
    let (server, client) = serving(&["mill", "lathe"]).await;
    client.insert(inserting(job(10, 20, 100))).await.unwrap();
    (server, client)
}

#[tokio::test]
async fn labels_and_priority_change_in_the_task_too_and_both_requests_are_retries() {
    let (_server, client) = shop_with_job().await;
    let labels = [("customer".to_owned(), "acme".to_owned())].into();
    let edit = UpdateReservationRequest { labels, priority: Some(3), ..updating("job") };
    let done = client.update_reservation(edit.clone()).await.unwrap();
    assert_eq!(events_of(&client, done.revision).await, [(EventKind::Updated, "job".into())]);
    assert_eq!(client.update_reservation(edit.clone()).await.unwrap(), done);
    let present = done.reservation.unwrap().task.unwrap();
    assert_eq!((present.priority, &present.labels), (3, &edit.labels));
    for terms in [job(10, 20, 100), present] {
        assert!(client.insert(inserting(terms)).await.unwrap().replayed);
    }
    assert_eq!(client.insert(inserting(job(11, 20, 100))).await.unwrap_err().code(), Code::AlreadyExists);

    let stale = UpdateReservationRequest { if_version: Some(2), ..edit };
    assert_eq!(client.update_reservation(stale).await.unwrap_err().code(), Code::Aborted);
    let extension = UpdateReservationRequest { hold_for: seconds(60), ..updating("job") };
    assert_eq!(reason(client.update_reservation(extension).await), ErrorReason::NotAHold);
}

#[tokio::test]
async fn a_reserve_is_never_answered_with_a_task_that_may_move() {
    let (_server, client) = shop_with_job().await;
    let edit = UpdateReservationRequest { priority: Some(3), ..updating("job") };
    let claims = client.update_reservation(edit).await.unwrap().reservation.unwrap().claims;
    let same_place = ReserveRequest { priority: 3, claims, ..booking("job", 20, 30, &[]) };
    assert_eq!(client.reserve(same_place).await.unwrap_err().code(), Code::AlreadyExists);
}

#[tokio::test]
async fn new_terms_move_a_task_only_if_they_must_and_never_close_a_cycle() {
    let (_server, client) = shop_with_job().await;
    let change = |terms| client.update_reservation(UpdateReservationRequest { task: Some(terms), ..updating("job") });
    assert_eq!(pair(change(job(10, 0, 100)).await.unwrap().reservation.unwrap().interval), (20, 30));
    assert_eq!(pair(change(job(10, 40, 100)).await.unwrap().reservation.unwrap().interval), (40, 50));
    client.insert(inserting(following("job", 0, task("next", 10, 0, 100, &["mill"])))).await.unwrap();
    let before = all_reservations(&client).await;
    let error = change(following("next", 0, job(10, 0, 100))).await.unwrap_err();
    assert!(error.code() == Code::InvalidArgument && error.message().contains("next"), "{error}");
    assert_eq!(change(job(10, 45, 100)).await.unwrap_err().code(), Code::FailedPrecondition);
    assert_eq!(all_reservations(&client).await, before);
}

#[tokio::test]
async fn a_move_keeps_a_task_movable_within_its_terms_and_unpin_frees_it_again() {
    let (_server, client) = shop_with_job().await;
    let terms = get(&client, "job").await.unwrap().task;
    let nudge = |start| RescheduleRequest { keep_movable: true, ..starting("job", start) };
    assert_eq!(client.reschedule(nudge(90)).await.unwrap().reservation.unwrap().task, terms);
    assert_eq!(client.reschedule(nudge(91)).await.unwrap_err().field(), Some("keep_movable"));
    let fixed = client.reschedule(starting("job", 91)).await.unwrap().reservation.unwrap();
    assert_eq!((pair(fixed.interval), fixed.task, fixed.pinned_task.as_deref()), ((91, 101), None, terms.as_ref()));
    let freed = client.update_reservation(UpdateReservationRequest { unpin: true, ..updating("job") }).await.unwrap();
    let freed = freed.reservation.unwrap();
    assert_eq!((freed.task, freed.pinned_task), (terms, None));
    assert!(pair(freed.interval).1 <= 100);
}

#[tokio::test]
async fn a_plan_updates_what_fits_and_keeps_what_does_not() {
    let (_server, client) = shop_with_job().await;
    client.batch(batch([Kind::Reserve(booking("closed", 100, 200, &["mill", "lathe"]))])).await.unwrap();
    let plan = |terms, update_existing| {
        client.plan(PlanRequest { tasks: vec![terms], update_existing, ..Default::default() }, drop)
    };
    assert_eq!(plan(job(10, 0, 10), false).await.unwrap_err().code(), Code::AlreadyExists);
    assert_eq!(plan(job(10, 0, 10), true).await.unwrap().unassigned, []);
    let updated = get(&client, "job").await.unwrap();
    assert_eq!(pair(updated.interval), (0, 10));
    assert_eq!(plan(job(10, 100, 200), true).await.unwrap().unassigned[0].id, "job");
    assert_eq!(get(&client, "job").await.unwrap(), updated);
}

#[tokio::test]
async fn bookings_that_trade_places_at_full_capacity_survive_a_restart() {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    let units = 1_000_000_000;
    client.put(resource("hall", units)).await.unwrap();
    let ids = Vec::from_iter((0..8).map(|index| format!("fair-{index}")));
    for (start, id) in (0..).zip(&ids) {
        let mut fair = booking(id, start, start + 1, &["hall"]);
        fair.claims[0].units = Some(units);
        client.reserve(fair).await.unwrap();
    }
    // On the way they are all in one place.
    let piled = ids.iter().map(|id| starting(id, 0));
    let reversed = ids.iter().rev().zip(0..).map(|(id, start)| starting(id, start));
    let trade = batch(piled.clone().chain(reversed).map(Kind::Reschedule));
    let pile = BatchRequest { check_at_end: true, ..batch(piled.map(Kind::Reschedule)) };
    assert_eq!(reason(client.batch(pile).await), ErrorReason::DoesNotFit);
    assert_eq!(reason(client.batch(trade.clone()).await), ErrorReason::DoesNotFit);
    client.batch(BatchRequest { check_at_end: true, ..trade }).await.unwrap();
    server.restart();
    assert_eq!((place(&client, "fair-0").await, free(&client, "hall", 0, 10).await), ((7, 8), vec![(8, 10)]));
}

#[tokio::test]
async fn a_batch_commits_the_previewed_wait_of_work_that_has_new_up_time_in_a_gap() {
    for pin in [false, true] {
        let (_server, client) = serving(&[]).await;
        client.put(Resource { up: vec![span(0, 4), span(8, 100)], ..resource("mill", 1) }).await.unwrap();
        let bore = Task { pausable: true, ..task("bore", 8, 0, 100, &["mill"]) };
        client.insert(InsertRequest { pin, ..inserting(bore) }).await.unwrap();
        client.put(resource("mill", 1)).await.unwrap();
        let breakdown = AddOutageRequest {
            name: "mill".into(),
            outage: Some(Outage { interval: Some(span(9, 11)), ..Default::default() }),
            make_room: Some(MakeRoom { frozen_before: Some(at(9)), ..Default::default() }),
            validate_only: true,
            ..Default::default()
        };
        let shown = client.add_outage(breakdown).await.unwrap();
        let Slot { interval, claims } = shown.moves[0].after.clone().unwrap();
        let waiting =
            RescheduleRequest { id: "bore".into(), interval, claims, keep_movable: true, ..Default::default() };
        let both = batch([
            Kind::PutResource(PutResourceRequest { resource: shown.resource, ..Default::default() }),
            Kind::Reschedule(waiting.clone()),
        ]);
        let after = client.batch(BatchRequest { check_at_end: true, ..both }).await.unwrap().reservations.remove(0);
        assert_eq!((after.interval, after.task.is_none()), (Some(span(0, 14)), pin));
        assert_eq!(after.claims, waiting.claims);
        assert_eq!(free(&client, "mill", 0, 20).await, [(4, 8), (14, 20)]);
    }
}

#[tokio::test]
async fn an_edit_of_its_labels_does_not_let_a_batch_take_a_lane_from_a_task() {
    let (_server, client) = serving(&[]).await;
    let kind = allocator::Kind::FixedWindow(allocator::FixedWindow { duration: seconds(2), window: seconds(8) });
    let lane = Resource { allocator: Some(Allocator { kind: Some(kind), reduction: false }), ..resource("lane", 1) };
    client.put(lane.clone()).await.unwrap();
    let placed = client.insert(inserting(task("job", 2, 0, 8, &["lane"]))).await.unwrap().reservation.unwrap();
    let unused = if pair(placed.interval).0 == 0 { span(7, 8) } else { span(0, 1) };
    let narrowed = Resource { down: vec![Outage { interval: Some(unused), ..Default::default() }], ..lane };
    let both = batch([
        Kind::UpdateReservation(UpdateReservationRequest { priority: Some(1), ..updating("job") }),
        Kind::PutResource(PutResourceRequest { resource: Some(narrowed), ..Default::default() }),
    ]);
    assert_eq!(reason(client.batch(BatchRequest { check_at_end: true, ..both }).await), ErrorReason::LaneRule);
}
