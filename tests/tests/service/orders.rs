//! Links between reservations, and orders that are placed and evicted whole.

use crate::prelude::*;

fn step(id: &str, resource: &str) -> Task {
    Task { order: "gear".into(), ..task(id, 10, 0, 100, &[resource]) }
}

/// Ten seconds on the saw and, at least five later, ten on the mill.
fn gear() -> [Task; 2] {
    [step("cut", "saw"), following("cut", 5, step("mill", "mill"))]
}

async fn shop_with_gear() -> (Server, Client) {
    let (server, client) = serving(&["saw", "mill"]).await;
    client.insert_order(ordering(gear())).await.unwrap();
    (server, client)
}

fn places(reservations: &[Reservation]) -> Vec<(&str, (i64, i64))> {
    reservations.iter().map(|reservation| (reservation.id.as_str(), pair(reservation.interval))).collect()
}

#[tokio::test]
async fn an_order_goes_forward_or_backward_and_answers_in_the_order_of_its_request() {
    let (_server, client) = serving(&["saw", "mill"]).await;
    let request = ordering(gear().into_iter().rev());
    let backward = InsertOrderRequest { placement: Placement::Latest.into(), validate_only: true, ..request.clone() };
    let preview = client.insert_order(backward).await.unwrap();
    assert_eq!(places(&preview.reservations), [("mill", (90, 100)), ("cut", (75, 85))]);
    assert_eq!((preview.revision, preview.reservations[0].version), (1, 0));

    let placed = client.insert_order(request.clone()).await.unwrap();
    assert_eq!(places(&placed.reservations), [("mill", (15, 25)), ("cut", (0, 10))]);
    assert_eq!((placed.revision, placed.reservations[0].version), (2, 2));
    let again = client.insert_order(request).await.unwrap();
    assert_eq!((again.replayed, again.revision, again.reservations), (true, 2, placed.reservations));

    client.insert(inserting(task("other", 1, 0, 100, &["saw"]))).await.unwrap();
    let listing = ListReservationsRequest { order: "gear".into(), page_size: 1, ..Default::default() };
    let steps: Vec<_> = client.reservations(listing).map_ok(|step| step.id).try_collect().await.unwrap();
    assert_eq!(steps, ["cut", "mill"]);

    client.release(releasing("mill")).await.unwrap();
    assert_eq!(client.insert_order(ordering(gear())).await.unwrap_err().code(), Code::AlreadyExists);
}

#[tokio::test]
async fn neither_end_of_a_link_can_be_moved_across_it_even_when_pinned() {
    let (_server, client) = shop_with_gear().await;
    client.pin(PinRequest { id: "mill".into(), ..Default::default() }).await.unwrap();
    for request in [starting("cut", 1), starting("mill", 14)] {
        let error = client.reschedule(request).await.unwrap_err();
        assert_eq!(error.reason(), Some(ErrorReason::OutOfOrder));
        assert!(error.message().contains("\"cut\"") && error.message().contains("\"mill\""), "{error}");
    }
    let both = batch([starting("cut", 20), starting("mill", 35)].map(Kind::Reschedule));
    assert_eq!(reason(client.batch(both.clone()).await), ErrorReason::OutOfOrder);
    client.batch(BatchRequest { check_at_end: true, ..both }).await.unwrap();
    let one = BatchRequest { check_at_end: true, ..batch([Kind::Reschedule(starting("cut", 21))]) };
    assert_eq!(reason(client.batch(one).await), ErrorReason::OutOfOrder);
    assert_eq!(places(&all_reservations(&client).await), [("cut", (20, 30)), ("mill", (35, 45))]);
}

#[tokio::test]
async fn every_kind_of_ending_drops_the_links_in_its_own_revision() {
    for ending in [EventKind::Released, EventKind::Pruned, EventKind::Expired, EventKind::Evicted] {
        let (_server, client) = serving(&["saw", "mill"]).await;
        let first = task("cut", 10, 0, 10, &["saw"]);
        client.insert(InsertRequest { hold_for: seconds(600), ..inserting(first) }).await.unwrap();
        let second = following("cut", 0, task("mill", 10, 0, 100, &["mill"]));
        let second = InsertRequest { pin: true, ..inserting(second) };
        let mut revision = client.insert(second.clone()).await.unwrap().revision + 1;
        match ending {
            EventKind::Released => drop(client.release(releasing("cut")).await.unwrap()),
            EventKind::Pruned => {
                client.prune(PruneRequest { before: Some(at(10)), ..Default::default() }).await.unwrap();
            }
            EventKind::Expired => {
                let hold_for = Some(slotwise_client::Duration { seconds: 0, nanos: 1_000_000 });
                client.update_reservation(UpdateReservationRequest { hold_for, ..updating("cut") }).await.unwrap();
                revision += 1;
            }
            _ => {
                let make_room = making_room(Eviction::Movable);
                client.add_outage(AddOutageRequest { make_room, ..breakdown("saw", 0, 10) }).await.unwrap();
            }
        }
        let mut events = events_of(&client, revision).await;
        events.retain(|(kind, _)| *kind != EventKind::ResourcePut);
        assert_eq!(events, [(ending, "cut".into()), (EventKind::Updated, "mill".into())]);
        let left = get(&client, "mill").await.unwrap();
        assert_eq!((pair(left.interval), left.version), ((10, 20), revision));
        assert_eq!((left.after, left.pinned_task.unwrap().after), (vec![], vec![]));
        assert!(client.insert(second).await.unwrap().replayed);
        client.reserve(booking("cut", 50, 60, &["saw"])).await.unwrap();
    }
}

#[tokio::test]
async fn a_task_that_lost_a_link_can_be_sent_again_as_it_is_shown() {
    let (_server, client) = shop_with_gear().await;
    client.release(releasing("cut")).await.unwrap();
    let shown = get(&client, "mill").await.unwrap().task.unwrap();
    assert!(client.insert(inserting(shown)).await.unwrap().replayed);
}

#[tokio::test]
async fn an_id_that_a_batch_frees_and_takes_again_is_not_bound_by_old_links() {
    for check_at_end in [false, true] {
        let (_server, client) = shop_with_gear().await;
        let again = batch([Kind::Release(releasing("cut")), Kind::Reserve(booking("cut", 50, 60, &["saw"]))]);
        client.batch(BatchRequest { check_at_end, ..again }).await.unwrap();
        assert_eq!(get(&client, "mill").await.unwrap().after, []);
        client.reschedule(starting("cut", 70)).await.unwrap();
    }
}

#[tokio::test]
async fn links_bind_after_a_restart_a_fork_and_a_restore() {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    put_all(&client, &["saw", "mill"]).await;
    let placed = client.insert_order(InsertOrderRequest { pin: true, ..ordering(gear()) }).await.unwrap();
    client.fork(ForkRequest { target: "fork".into(), ..Default::default() }).await.unwrap();
    let backup = client.backup(BackupRequest::default()).await.unwrap().try_concat().await.unwrap();
    client.with_namespace("restored").restore(futures_util::stream::iter([backup])).await.unwrap();
    server.restart();
    for namespace in ["default", "fork", "restored"] {
        let client = client.with_namespace(namespace);
        assert_eq!(all_reservations(&client).await, placed.reservations);
        assert_eq!(reason(client.reschedule(starting("cut", 1)).await), ErrorReason::OutOfOrder);
        client.release(releasing("cut")).await.unwrap();
        assert_eq!(get(&client, "mill").await.unwrap().after, []);
    }
}

#[tokio::test]
async fn the_holds_of_an_order_expire_in_one_revision() {
    let (_server, client) = serving(&["saw", "mill"]).await;
    let hold_for = Some(slotwise_client::Duration { seconds: 0, nanos: 20_000_000 });
    let held = client.insert_order(InsertOrderRequest { hold_for, ..ordering(gear()) }).await.unwrap();
    let expired = ["cut", "mill"].map(|id| (EventKind::Expired, id.to_owned()));
    assert_eq!(events_of(&client, held.revision + 1).await, expired);
}

#[tokio::test]
async fn preempt_takes_an_order_whole_unless_a_step_is_fixed() {
    let (_server, client) = serving(&["saw", "mill"]).await;
    client.insert_order(ordering(gear())).await.unwrap();
    let rush = Task { priority: 1, ..task("rush", 100, 0, 100, &["mill"]) };
    let rush = InsertRequest { preempt: true, validate_only: true, ..inserting(rush) };
    assert_eq!(client.insert(rush.clone()).await.unwrap().evicted.len(), 2);
    client.pin(PinRequest { id: "cut".into(), ..Default::default() }).await.unwrap();
    assert_eq!(reason(client.insert(rush).await), ErrorReason::DoesNotFit);
}

#[tokio::test]
async fn a_bad_order_names_its_tasks_and_changes_nothing() {
    let (_server, client) = serving(&["saw", "mill"]).await;
    let online = Allocator { kind: Some(allocator::Kind::Online(allocator::Online {})), ..Default::default() };
    client.put(Resource { allocator: Some(online), ..resource("lane", 1) }).await.unwrap();
    let [cut, mill] = gear();
    let timed = |name: &str| Need {
        options: vec![Candidate { resource: name.into(), duration: seconds(3), ..Default::default() }],
        ..Default::default()
    };
    let many = (0..1001).map(|index| step(&format!("step-{index}"), "saw"));
    let cases = [
        (vec![following("mill", 0, cut.clone()), mill.clone()], Code::InvalidArgument, vec!["cut", "mill"]),
        (vec![following("cut", 0, cut.clone())], Code::InvalidArgument, vec!["cut"]),
        (vec![following("nobody", 0, cut.clone())], Code::NotFound, vec!["nobody"]),
        (vec![cut.clone(), following("cut", -1, step("deburr", "mill"))], Code::InvalidArgument, vec!["deburr", "lag"]),
        (vec![cut.clone(), Task { priority: 1, ..mill }], Code::InvalidArgument, vec!["priority", "gear"]),
        (vec![cut.clone(), cut.clone()], Code::InvalidArgument, vec!["cut"]),
        (vec![Task { needs: vec![timed("saw"), timed("mill")], ..cut.clone() }], Code::InvalidArgument, vec!["cut"]),
        (vec![cut, step("stream", "lane")], Code::FailedPrecondition, vec!["lane"]),
        (many.collect(), Code::InvalidArgument, vec!["tasks", "1000"]),
    ];
    for (tasks, code, words) in cases {
        let error = client.insert_order(ordering(tasks)).await.unwrap_err();
        assert_eq!(error.code(), code, "{error}");
        assert!(words.iter().all(|word| error.message().contains(word)), "{error} lacks one of {words:?}");
    }
    assert_eq!(all_reservations(&client).await, []);
}

#[tokio::test]
async fn a_plan_leaves_an_order_out_whole_and_says_which_step_is_to_blame() {
    let (_server, client) = serving(&["saw", "mill"]).await;
    client.reserve(booking("overhaul", 0, 100, &["mill"])).await.unwrap();
    let mut tasks = gear().to_vec();
    tasks.extend([following("mill", 0, task("pack", 1, 0, 100, &["saw"])), task("other", 1, 0, 100, &["saw"])]);
    let result = client.plan(PlanRequest { tasks, ..Default::default() }, drop).await.unwrap();
    let blamed = Vec::from_iter(result.unassigned.iter().map(|task| (task.id.as_str(), task.because_of.as_str())));
    assert_eq!(blamed, [("cut", "mill"), ("mill", ""), ("pack", "mill")]);
    assert_eq!(ids(&client).await, ["other", "overhaul"]);
}
