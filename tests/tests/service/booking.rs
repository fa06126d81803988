use crate::prelude::*;

fn moving(id: &str, start: i64, end: i64) -> RescheduleRequest {
    RescheduleRequest { id: id.into(), interval: Some(span(start, end)), ..Default::default() }
}

#[tokio::test]
async fn a_refusal_names_who_is_in_the_way_and_changes_nothing() {
    let (_server, client) = serving(&["a", "b"]).await;
    client.reserve(booking("held", 0, 10, &["b"])).await.unwrap();
    let error = client.reserve(booking("both", 5, 15, &["a", "b"])).await.unwrap_err();
    assert_eq!((error.code(), error.reason()), (Code::FailedPrecondition, Some(ErrorReason::DoesNotFit)));
    assert_eq!(
        error.message(),
        r#""b" is held by "held" from 2027-01-04T00:00:05Z to 2027-01-04T00:00:10Z; it next fits from 2027-01-04T00:00:10Z to 2027-01-04T00:00:20Z"#
    );
    let blocker = Blocker {
        resource: "b".into(),
        interval: Some(span(5, 10)),
        reservation_ids: vec!["held".into()],
        down: false,
    };
    assert_eq!(
        error.refusal(),
        Some(&Refusal { blockers: vec![blocker], next_fit: Some(span(10, 20)), ..Default::default() })
    );
    assert_eq!(free(&client, "a", 0, 20).await, [(0, 20)]);
}

#[tokio::test]
async fn downtime_blocks_and_outages_add_up() {
    let (_server, client) = serving(&[]).await;
    let outage = |start, end| Outage { interval: Some(span(start, end)), units: Some(2), ..Default::default() };
    client
        .put(Resource { up: vec![span(0, 50)], down: vec![outage(10, 30), outage(20, 40)], ..resource("r", 3) })
        .await
        .unwrap();
    assert_eq!(free(&client, "r", -5, 60).await, [(0, 20), (30, 50)]);
    let error = client.reserve(booking("x", 15, 25, &["r"])).await.unwrap_err();
    assert!(error.refusal().unwrap().blockers[0].down, "{error}");
}

#[tokio::test]
async fn a_repeated_request_returns_the_current_record() {
    let (_server, client) = serving(&["a", "b"]).await;
    let first = client.reserve(booking("k", 0, 10, &["a", "b"])).await.unwrap();
    let moved = client.reschedule(moving("k", 20, 30)).await.unwrap();
    let mut same = booking("k", 0, 10, &["b", "a"]);
    (same.claims[0].units, same.claims[1].interval) = (Some(1), Some(span(0, 10)));
    let again = client.reserve(same).await.unwrap();
    assert_eq!((first.replayed, again.replayed), (false, true));
    assert_eq!((again.reservation, again.revision), (moved.reservation, moved.revision));
    assert_eq!(reason(client.reserve(booking("k", 20, 30, &["nowhere"])).await), ErrorReason::IdTaken);

    client.release(releasing("k")).await.unwrap();
    assert_eq!(reason(client.release(releasing("k")).await), ErrorReason::ReservationNotFound);
    assert_eq!(
        client.release(ReleaseRequest { allow_missing: true, ..releasing("k") }).await.unwrap().reservation,
        None
    );
    assert!(!client.reserve(booking("k", 20, 30, &["a"])).await.unwrap().replayed);
}

#[tokio::test]
async fn repeating_a_put_a_pin_or_a_move_makes_no_revision() {
    let (_server, client) = serving(&["r"]).await;
    client.insert(inserting(task("t", 5, 0, 50, &["r"]))).await.unwrap();
    let pin = || client.pin(PinRequest { id: "t".into(), ..Default::default() });
    let pinned = pin().await.unwrap();
    assert_eq!((pinned.revision, &pinned.reservation.as_ref().unwrap().task), (3, &None));
    assert_eq!(pin().await.unwrap(), pinned);
    assert_eq!(client.reschedule(moving("t", 0, 5)).await.unwrap().revision, 3);
    let put = client.put(Resource::named("r")).await.unwrap();
    assert_eq!((put.revision, put.resource.unwrap().version), (3, 1));
}

#[tokio::test]
async fn versions_guard_edits_and_never_come_back() {
    let (_server, client) = serving(&["r"]).await;
    let old = client.reserve(booking("k", 0, 10, &["r"])).await.unwrap().reservation.unwrap().version;
    client.release(ReleaseRequest { if_version: Some(old), ..releasing("k") }).await.unwrap();
    client.reserve(booking("k", 0, 10, &["r"])).await.unwrap();
    let stale = RescheduleRequest { if_version: Some(old), ..moving("k", 5, 15) };
    assert_eq!(client.reschedule(stale).await.unwrap_err().code(), Code::Aborted);
    let create =
        |name| PutResourceRequest { resource: Some(Resource::named(name)), if_version: Some(0), ..Default::default() };
    assert_eq!(reason(client.put_resource(create("r")).await), ErrorReason::VersionMismatch);
    client.put_resource(create("new")).await.unwrap();
}

#[tokio::test]
async fn a_move_keeps_setup_and_teardown_and_passes_over_itself() {
    let (_server, client) = serving(&["r"]).await;
    let mut padded = booking("k", 10, 20, &["r"]);
    padded.claims[0].interval = Some(span(8, 25));
    client.reserve(padded).await.unwrap();
    let moved = client.reschedule(moving("k", 15, 30)).await.unwrap().reservation.unwrap();
    assert_eq!(pair(moved.claims[0].interval), (13, 35));
    assert_eq!(free(&client, "r", 0, 40).await, [(0, 13), (35, 40)]);
}

#[tokio::test]
async fn a_resource_in_use_cannot_shrink_or_go() {
    let (_server, client) = serving(&[]).await;
    client.put(resource("desks", 2)).await.unwrap();
    client.reserve(booking("pair", 0, 10, &["desks", "desks"])).await.unwrap();
    for smaller in [resource("desks", 1), Resource { up: vec![span(5, 50)], ..resource("desks", 2) }] {
        let error = client.put(smaller).await.unwrap_err();
        assert_eq!(error.refusal().unwrap().blockers[0].reservation_ids, ["pair"]);
    }
    let delete = || client.delete_resource(DeleteResourceRequest { name: "desks".into(), ..Default::default() });
    assert_eq!(reason(delete().await), ErrorReason::ResourceInUse);
    client.release(releasing("pair")).await.unwrap();
    delete().await.unwrap();
    assert_eq!(reason(delete().await), ErrorReason::ResourceNotFound);
}

#[tokio::test]
async fn a_dry_run_answers_as_the_real_call_and_changes_nothing() {
    let (_server, client) = serving(&["r"]).await;
    let shown = client.reserve(ReserveRequest { validate_only: true, ..booking("k", 0, 10, &["r"]) }).await.unwrap();
    client.insert(InsertRequest { validate_only: true, ..inserting(task("t", 5, 0, 50, &["r"])) }).await.unwrap();
    client
        .batch(BatchRequest { validate_only: true, ..batch([Kind::Reserve(booking("b", 0, 10, &["r"]))]) })
        .await
        .unwrap();
    let put = PutResourceRequest { resource: Some(Resource::named("new")), validate_only: true, ..Default::default() };
    client.put_resource(put).await.unwrap();
    assert_eq!(reason(client.reserve(booking("k", 0, 10, &["new"])).await), ErrorReason::ResourceNotFound);

    let real = client.reserve(booking("k", 0, 10, &["r"])).await.unwrap();
    assert_eq!((shown.revision, real.revision), (1, 2));
    assert_eq!(shown.reservation.unwrap(), Reservation { version: 0, ..real.reservation.unwrap() });
    client.reschedule(RescheduleRequest { validate_only: true, ..moving("k", 20, 30) }).await.unwrap();
    assert_eq!(free(&client, "r", 0, 50).await, [(10, 50)]);
}

#[tokio::test]
async fn a_batch_is_one_revision_or_nothing() {
    let (_server, client) = serving(&["r"]).await;
    client.reserve(booking("old", 0, 10, &["r"])).await.unwrap();
    let put = Kind::PutResource(PutResourceRequest { resource: Some(Resource::named("s")), ..Default::default() });
    let swap = [Kind::Release(releasing("old")), put, Kind::Reserve(booking("new", 0, 10, &["r", "s"]))];

    let clash = Kind::Reserve(booking("clash", 5, 6, &["s"]));
    let error = client.batch(batch(swap.iter().cloned().chain([clash]))).await.unwrap_err();
    assert!(error.message().starts_with("operations[3]: ") && error.refusal().is_some(), "{error}");
    assert_eq!(ids(&client).await, ["old"]);

    let done = client.batch(batch(swap)).await.unwrap();
    let versions: Vec<_> = done.reservations.iter().map(|record| (record.id.as_str(), record.version)).collect();
    assert_eq!((done.revision, versions), (3, vec![("old", 2), ("new", 3)]));
    assert_eq!(ids(&client).await, ["new"]);
}

#[tokio::test]
async fn finer_digits_are_cut_so_that_touching_intervals_still_touch() {
    let (_server, client) = serving(&["r"]).await;
    let time = |seconds, nanos| slotwise_client::Timestamp { seconds, nanos };
    let between = time(-5, 123_456_789);
    let first = client.reserve(ReserveRequest::new("a", Interval::new(time(-9, 0), between), ["r"])).await.unwrap();
    client.reserve(ReserveRequest::new("b", Interval::new(between, time(0, 0)), ["r"])).await.unwrap();
    assert_eq!(first.reservation.unwrap().interval.unwrap().end, Some(time(-5, 123_456_000)));
}
