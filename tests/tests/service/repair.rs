//! `make_room`: other work moves or goes for a change.

use crate::prelude::*;

/// Three tasks of ten seconds fill the mill from 0 to 30, and must end by 40. "a" is the least important.
async fn full_mill() -> (Server, Client) {
    let (server, client) = serving(&["mill"]).await;
    for (id, priority) in [("a", 0), ("b", 1), ("c", 1)] {
        client.insert(inserting(Task { priority, ..task(id, 10, 0, 40, &["mill"]) })).await.unwrap();
    }
    (server, client)
}

fn moved(moves: &[Move]) -> Vec<(&str, (i64, i64))> {
    moves.iter().map(|each| (each.id.as_str(), pair(each.after.as_ref().unwrap().interval))).collect()
}

fn named(reservations: &[Reservation]) -> Vec<&str> {
    reservations.iter().map(|reservation| reservation.id.as_str()).collect()
}

#[tokio::test]
async fn a_booking_makes_room_only_when_asked_and_as_its_preview_showed() {
    let (_server, client) = full_mill().await;
    let plain = booking("visit", 10, 20, &["mill"]);
    let error = client.reserve(plain.clone()).await.unwrap_err();
    assert!(error.refusal().unwrap().advice.contains("make_room"), "{error}");
    let no_moves = MakeRoom { max_moves: Some(0), ..Default::default() };
    let frozen = MakeRoom { frozen_before: Some(at(11)), ..Default::default() };
    for (room, is_proven) in [(no_moves, false), (frozen, true)] {
        let error = client.reserve(ReserveRequest { make_room: Some(room), ..plain.clone() }).await.unwrap_err();
        assert_eq!(error.refusal().unwrap().proven, is_proven, "{error}");
    }

    let request = ReserveRequest { make_room: Some(MakeRoom::default()), ..plain.clone() };
    let preview = client.reserve(ReserveRequest { validate_only: true, ..request.clone() }).await.unwrap();
    assert_eq!((moved(&preview.moves), preview.moves[0].version), (vec![("b", (30, 40))], 3));
    assert_eq!((preview.revision, place(&client, "b").await), (4, (10, 20)));
    let done = client.reserve(request).await.unwrap();
    assert_eq!((done.moves, done.fewest_moves, done.revision), (preview.moves, true, 5));
    assert_eq!((done.reservation.unwrap().version, get(&client, "b").await.unwrap().version), (5, 5));
    assert!(client.reserve(plain).await.unwrap().replayed);
}

#[tokio::test]
async fn the_reservation_that_a_call_is_about_is_not_one_of_its_moves() {
    let make_room = Some(MakeRoom::default());
    let (_server, client) = full_mill().await;
    let overrun = RescheduleRequest { id: "a".into(), interval: Some(span(0, 12)), make_room, ..Default::default() };
    assert_eq!(moved(&client.reschedule(overrun).await.unwrap().moves), [("b", (30, 40))]);

    let (_server, client) = full_mill().await;
    let new_terms = UpdateReservationRequest { task: Some(task("", 10, 20, 30, &["mill"])), ..updating("b") };
    assert_eq!(reason(client.update_reservation(new_terms.clone()).await), ErrorReason::DoesNotFit);
    let done = client.update_reservation(UpdateReservationRequest { make_room, ..new_terms }).await.unwrap();
    assert_eq!((done.moves.len(), done.moves[0].id.as_str()), (1, "c"));
    assert_eq!(pair(done.reservation.unwrap().interval), (20, 30));
}

#[tokio::test]
async fn each_eviction_takes_only_what_it_may() {
    let (_server, client) = full_mill().await;
    let shorter_day = |end, evict| PutResourceRequest {
        resource: Some(Resource { up: vec![span(0, end)], ..resource("mill", 1) }),
        make_room: making_room(evict),
        ..Default::default()
    };
    let error = client.put_resource(shorter_day(20, Eviction::Unspecified)).await.unwrap_err();
    assert!(error.refusal().unwrap().proven && !error.refusal().unwrap().task_ids.is_empty(), "{error}");
    let done = client.put_resource(shorter_day(20, Eviction::Movable)).await.unwrap();
    assert_eq!((named(&done.evicted), moved(&done.moves)), (vec!["a"], vec![("c", (0, 10))]));

    let visit = |priority| ReserveRequest {
        priority,
        make_room: making_room(Eviction::Movable),
        ..booking("visit", 10, 20, &["mill"])
    };
    assert_eq!(reason(client.reserve(visit(1)).await), ErrorReason::DoesNotFit);
    let hold = ReserveRequest { hold_for: seconds(60), ..visit(2) };
    let any = ReserveRequest { make_room: making_room(Eviction::Any), ..visit(2) };
    for request in [hold, any] {
        assert_eq!(client.reserve(request).await.unwrap_err().code(), Code::InvalidArgument);
    }
    assert_eq!(named(&client.reserve(visit(2)).await.unwrap().evicted), ["b"]);

    assert!(client.put_resource(shorter_day(10, Eviction::Movable)).await.unwrap_err().refusal().is_some());
    assert_eq!(named(&client.put_resource(shorter_day(10, Eviction::Any)).await.unwrap().evicted), ["visit"]);
    assert_eq!(ids(&client).await, ["c"]);
}

#[tokio::test]
async fn an_outage_replaces_its_namesake_and_only_partial_ones_add_up() {
    let (_server, client) = serving(&[]).await;
    client.put(resource("crew", 3)).await.unwrap();
    let add = async |id: &str, end, units| {
        let outage = Outage { interval: Some(span(0, end)), units, id: id.parse().unwrap() };
        let request = AddOutageRequest { name: "crew".into(), outage: Some(outage), ..Default::default() };
        let down = client.add_outage(request).await.unwrap().resource.unwrap().down;
        Vec::from_iter(down.iter().map(|outage| pair(outage.interval).1))
    };
    assert_eq!(add("flu", 10, None).await, [10]);
    assert_eq!(add("flu", 5, None).await, [5]);
    assert_eq!(add("", 7, None).await, [5, 7]);
    assert_eq!(add("", 7, None).await, [5, 7]);
    assert_eq!(add("", 9, Some(1)).await, [5, 7, 9]);
    assert_eq!(add("", 9, Some(1)).await, [5, 7, 9, 9]);
    assert_eq!(reason(client.add_outage(breakdown("nobody", 0, 1)).await), ErrorReason::ResourceNotFound);
}

#[tokio::test]
async fn what_may_search_is_refused_inside_a_batch() {
    let (_server, client) = full_mill().await;
    let make_room = Some(MakeRoom::default());
    let cases = [
        (Kind::Reserve(ReserveRequest { make_room, ..booking("x", 50, 60, &["mill"]) }), "reserve.make_room"),
        (Kind::Reschedule(RescheduleRequest { make_room, ..starting("a", 30) }), "reschedule.make_room"),
        (
            Kind::UpdateReservation(UpdateReservationRequest { unpin: true, ..updating("a") }),
            "update_reservation.unpin",
        ),
        (
            Kind::UpdateReservation(UpdateReservationRequest { task: Some(Task::default()), ..updating("a") }),
            "update_reservation.task",
        ),
    ];
    for (kind, field) in cases {
        let error = client.batch(batch([Kind::Release(releasing("c")), kind])).await.unwrap_err();
        assert_eq!(error.field(), Some(format!("operations[1].{field}").as_str()));
    }
    assert_eq!(ids(&client).await, ["a", "b", "c"]);
}

#[tokio::test]
async fn balanced_placement_takes_turns() {
    let (_server, client) = serving(&["ann", "bob"]).await;
    let mut hosts = Vec::new();
    for index in 0..4 {
        let call = task(&format!("call-{index}"), 10, index * 10, 100, &["ann", "bob"]);
        let request = InsertRequest { placement: Placement::Balanced.into(), ..inserting(call) };
        hosts.push(client.insert(request).await.unwrap().reservation.unwrap().claims.remove(0).resource);
    }
    assert_eq!(hosts, ["ann", "bob", "ann", "bob"]);
}

#[tokio::test]
async fn a_pipeline_and_a_lane_refuse_make_room() {
    let (server, client) = full_mill().await;
    let make_room = Some(MakeRoom::default());
    let reserve = Kind::Reserve(ReserveRequest { make_room, ..booking("visit", 10, 20, &["mill"]) });
    let request = PipelineRequest { operations: operations([reserve]), ..Default::default() };
    let mut stub = reservation_service_client::ReservationServiceClient::connect(format!("http://{}", server.address))
        .await
        .unwrap();
    let mut answers = stub.pipeline(futures_util::stream::iter([request])).await.unwrap().into_inner();
    assert_eq!(answers.message().await.unwrap().unwrap().outcomes[0].field, "make_room");

    let online = Allocator { kind: Some(allocator::Kind::Online(allocator::Online {})), reduction: false };
    client.put(Resource { allocator: Some(online), ..Resource::named("dock") }).await.unwrap();
    let outage = Some(Outage { interval: Some(span(0, 10)), ..Default::default() });
    let request = AddOutageRequest { name: "dock".into(), outage, make_room, ..Default::default() };
    assert_eq!(reason(client.add_outage(request).await), ErrorReason::LaneRule);
}
