//! Work whose length depends on its place: pauses, candidates' own durations, and steps from an opening.

use crate::prelude::*;

/// The mill is up for the first 8 seconds of each 24, three times. The crew is always up.
async fn shop() -> (Server, Client) {
    let (server, client) = serving(&["crew"]).await;
    client.put(Resource { up: vec![span(0, 8), span(24, 32), span(48, 56)], ..resource("mill", 1) }).await.unwrap();
    (server, client)
}

fn long_job() -> Task {
    let needs = vec![Need::one_of(["mill"]), Need::one_of(["crew"])];
    Task { pausable: true, needs, ..task("long", 10, 0, 100, &[]) }
}

fn gaps(reservation: &Reservation) -> Vec<Vec<(i64, i64)>> {
    reservation.claims.iter().map(|claim| claim.gaps.iter().copied().map(pair).collect()).collect()
}

async fn slots(client: &Client, task: Task, limit: u32) -> Vec<(i64, i64)> {
    let found = client.find_slots(FindSlotsRequest { task: Some(task), limit, ..Default::default() }).await.unwrap();
    found.slots.into_iter().map(|slot| pair(slot.interval)).collect()
}

#[tokio::test]
async fn a_pausable_task_holds_each_resource_except_while_that_is_down() {
    let (_server, client) = shop().await;
    let error = client.insert(inserting(Task { pausable: false, ..long_job() })).await.unwrap_err();
    assert!(error.refusal().unwrap().advice.contains("pausable"), "{error}");

    assert_eq!(slots(&client, long_job(), 1).await, [(0, 26)]);
    let placed = client.insert(inserting(long_job())).await.unwrap().reservation.unwrap();
    assert_eq!((pair(placed.interval), gaps(&placed)), ((0, 26), vec![vec![(8, 24)], vec![]]));
    assert_eq!(free(&client, "crew", 0, 30).await, [(26, 30)]);

    let overtime = Resource { up: vec![span(0, 12), span(24, 32), span(48, 56)], ..resource("mill", 1) };
    client.put(overtime).await.unwrap();
    assert_eq!(free(&client, "mill", 0, 30).await, [(8, 12), (26, 30)]);
    assert_eq!(get(&client, "long").await.unwrap(), placed);
}

#[tokio::test]
async fn a_pausable_booking_starts_and_ends_in_up_time_and_keeps_its_working_time() {
    let (_server, client) = shop().await;
    let loan = |start, end| ReserveRequest { pausable: true, ..booking("loan", start, end, &["mill"]) };
    for (start, end) in [(10, 26), (4, 20), (10, 20)] {
        assert_eq!(reason(client.reserve(loan(start, end)).await), ErrorReason::DoesNotFit);
    }
    assert_eq!(gaps(&client.reserve(loan(4, 26)).await.unwrap().reservation.unwrap()), [[(8, 24)]]);
    client.update_reservation(UpdateReservationRequest { priority: Some(2), ..updating("loan") }).await.unwrap();
    for priority in [0, 2] {
        assert!(client.reserve(ReserveRequest { priority, ..loan(4, 26) }).await.unwrap().replayed);
    }
    let moved = client.reschedule(starting("loan", 31)).await.unwrap().reservation.unwrap();
    assert_eq!((pair(moved.interval), gaps(&moved)), ((31, 53), vec![vec![(32, 48)]]));
}

#[tokio::test]
async fn running_work_that_an_outage_hits_keeps_its_start_and_ends_later() {
    let (_server, client) = shop().await;
    client.insert(InsertRequest { pin: true, ..inserting(long_job()) }).await.unwrap();
    client.insert(inserting(following("long", 0, task("next", 2, 0, 100, &["crew"])))).await.unwrap();
    let error = client.add_outage(breakdown("mill", 2, 5)).await.unwrap_err();
    assert!(error.message().contains("make_room"), "{error}");
    let make_room = Some(MakeRoom { frozen_before: Some(at(2)), ..Default::default() });
    client.add_outage(AddOutageRequest { make_room, ..breakdown("mill", 2, 5) }).await.unwrap();
    let resumed = get(&client, "long").await.unwrap();
    assert_eq!((pair(resumed.interval), gaps(&resumed)), ((0, 29), vec![vec![(2, 5), (8, 24)], vec![]]));
    assert_eq!(place(&client, "next").await, (29, 31));
}

#[tokio::test]
async fn the_earliest_slot_follows_its_links_and_is_the_one_that_ends_first() {
    let (_server, client) = serving(&["slow", "fast"]).await;
    client.reserve(booking("busy", 0, 5, &["fast"])).await.unwrap();
    let options = [("slow", None), ("fast", seconds(4))].map(|(name, duration)| Candidate {
        resource: name.into(),
        duration,
        ..Default::default()
    });
    let need = Need { options: options.to_vec(), ..Default::default() };
    let job = Task { needs: vec![need], ..task("job", 10, 0, 100, &[]) };
    assert_eq!(slots(&client, following("busy", 2, job.clone()), 1).await, [(7, 11)]);
    let mut placed = client.insert(inserting(job)).await.unwrap().reservation.unwrap();
    assert_eq!(pair(placed.interval), (5, 9));

    let resources = [resource("slow", 1), resource("fast", 1)];
    assert_eq!(checker::check_namespace(&resources, std::slice::from_ref(&placed)), Ok(()));
    placed.claims[0].resource = "slow".into();
    assert!(checker::check_namespace(&resources, &[placed]).is_err());
}

#[tokio::test]
async fn steps_can_count_from_each_opening() {
    let (_server, client) = shop().await;
    let visit = Task { step: seconds(5), step_origin: Some(at(0)), ..task("visit", 3, 0, 40, &["mill"]) };
    assert_eq!(slots(&client, visit.clone(), 9).await, [(0, 3), (5, 8), (25, 28)]);
    let from_opening = Task { step_from_opening: true, ..visit };
    assert_eq!(slots(&client, from_opening, 9).await, [(0, 3), (5, 8), (24, 27), (29, 32)]);
}

#[tokio::test]
async fn too_many_gaps_or_links_are_refused_by_name() {
    let (_server, client) = serving(&[]).await;
    let up = (0..10_002).map(|index| span(2 * index, 2 * index + 1)).collect();
    client.put(Resource { up, ..Resource::named("flicker") }).await.unwrap();
    let loan = |end| ReserveRequest { pausable: true, validate_only: true, ..booking("loan", 0, end, &["flicker"]) };
    assert_eq!(client.reserve(loan(20_001)).await.unwrap().reservation.unwrap().claims[0].gaps.len(), 10_000);
    let long = Task { pausable: true, ..task("long", 10_002, 0, 30_000, &["flicker"]) };
    let after = (0..1001).map(|index| Link { id: index.to_string(), lag: None }).collect();
    let errors = [
        (client.reserve(loan(20_003)).await.unwrap_err(), "pausable"),
        (client.insert(inserting(long)).await.unwrap_err(), "task.pausable"),
        (
            client.insert(inserting(Task { after, ..task("last", 1, 0, 9, &["flicker"]) })).await.unwrap_err(),
            "task.after",
        ),
    ];
    for (error, field) in errors {
        assert!(error.to_string().contains(field) && error.to_string().contains("limit"), "{error}");
    }
}
