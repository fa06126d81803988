use std::time::Duration;

use crate::prelude::*;

async fn workshop() -> (Server, Client) {
    let (server, client) = serving(&[]).await;
    for (name, class, up) in
        [("crew", "crew", span(0, 200)), ("mill-1", "mill", span(0, 100)), ("mill-2", "mill", span(50, 300))]
    {
        client
            .put(Resource { labels: [("class".into(), class.into())].into(), up: vec![up], ..Resource::named(name) })
            .await
            .unwrap();
    }
    client.reserve(booking("busy", 20, 70, &["mill-1"])).await.unwrap();
    (server, client)
}

fn job() -> Task {
    Task::new(
        "job",
        Duration::from_secs(30),
        span(0, 500),
        ["crew", "mill"].map(|class| Need::labelled("class", class)),
    )
}

fn held(claims: &[Claim]) -> Vec<(&str, (i64, i64))> {
    claims.iter().map(|claim| (claim.resource.as_str(), pair(claim.interval))).collect()
}

#[tokio::test]
async fn nearest_gives_whole_gaps_and_counts_only_what_lies_beyond() {
    let (_server, client) = workshop().await;
    for (time, backward, length, expected) in [
        (10, false, 5, Some((0, 20))),
        (10, false, 11, Some((70, 100))),
        (80, true, 11, Some((0, 20))),
        (80, false, 21, None),
    ] {
        let request = NearestRequest {
            resource: "mill-1".into(),
            at: Some(at(time)),
            backward,
            min_duration: seconds(length),
            ..Default::default()
        };
        assert_eq!(client.nearest(request).await.unwrap().free.map(pair), expected);
    }
}

#[tokio::test]
async fn intersect_counts_how_many_are_free() {
    let (_server, client) = workshop().await;
    for (at_least, expected) in
        [(None, vec![(70, 100)]), (Some(2), vec![(0, 20), (50, 200)]), (Some(1), vec![(0, 300)])]
    {
        let resources = ["crew", "mill-1", "mill-2", "crew"].map(String::from).into();
        let request =
            IntersectRequest { resources, interval: Some(span(0, 999)), at_least, page_size: 1, ..Default::default() };
        assert_eq!(client.free_together(request).map_ok(pair).try_collect::<Vec<_>>().await.unwrap(), expected);
    }
}

#[tokio::test]
async fn slots_come_one_a_step_or_one_a_gap() {
    let (_server, client) = workshop().await;
    let starts = async |task, limit, latest| {
        let found = client
            .find_slots(FindSlotsRequest { task: Some(task), limit, latest, ..Default::default() })
            .await
            .unwrap();
        Vec::from_iter(found.slots.iter().map(|slot| pair(slot.interval).0))
    };
    assert_eq!(starts(Task { duration: seconds(15), ..job() }, 0, false).await, [0, 50]);
    assert_eq!(starts(Task { step: seconds(20), step_origin: Some(at(5)), ..job() }, 3, true).await, [165, 145, 125]);
    assert_eq!(starts(Task { step: seconds(1), ..job() }, 0, false).await.len(), 10);
}

#[tokio::test]
async fn insert_honours_counts_options_setup_and_placement() {
    let (_server, client) = workshop().await;
    let place = async |task, placement: Placement| {
        let request = InsertRequest { placement: placement.into(), validate_only: true, ..inserting(task) };
        client.insert(request).await.unwrap().reservation.unwrap().claims
    };
    assert_eq!(held(&place(job(), Placement::Latest).await), [("crew", (170, 200)), ("mill-2", (170, 200))]);

    let mut both_mills = job();
    both_mills.needs[1].count = Some(2);
    assert_eq!(
        held(&place(both_mills, Placement::Earliest).await)[1..],
        [("mill-1", (70, 100)), ("mill-2", (70, 100))]
    );

    let mut padded = job();
    (padded.needs[1].setup, padded.needs[1].teardown) = (seconds(10), seconds(5));
    assert_eq!(held(&place(padded.clone(), Placement::Earliest).await), [("crew", (60, 90)), ("mill-2", (50, 95))]);
    padded.needs[1].options = vec![Candidate {
        resource: "mill-2".into(),
        windows: vec![span(55, 99)],
        setup: seconds(0),
        teardown: None,
        ..Default::default()
    }];
    assert_eq!(held(&place(padded, Placement::Earliest).await)[1], ("mill-2", (55, 90)));
}

#[tokio::test]
async fn a_refused_task_is_told_when_it_would_next_fit() {
    let (_server, client) = workshop().await;
    let error = client.insert(inserting(task("t", 30, 0, 60, &["mill-1"]))).await.unwrap_err();
    let refusal = error.refusal().unwrap();
    assert_eq!(
        (refusal.blockers[0].reservation_ids.as_slice(), pair(refusal.next_fit)),
        (&["busy".to_owned()][..], (70, 100))
    );
}

#[tokio::test]
async fn a_profile_has_no_gaps() {
    let (_server, client) = workshop().await;
    let request = GetProfileRequest {
        resource: "mill-1".into(),
        interval: Some(span(10, 120)),
        page_size: 3,
        ..Default::default()
    };
    let segments: Vec<_> =
        client.profile(request).map_ok(|s| (pair(s.interval), s.capacity, s.used)).try_collect().await.unwrap();
    assert_eq!(segments, [((10, 20), 1, 0), ((20, 70), 1, 1), ((70, 100), 1, 0), ((100, 120), 0, 0)]);
}

#[tokio::test]
async fn a_lanes_next_fit_lies_beyond_its_downtime() {
    let (_server, client) = serving(&[]).await;
    let kind =
        Some(allocator::Kind::FixedWindow(allocator::FixedWindow { duration: seconds(10), window: seconds(10) }));
    let (allocator, up) =
        (Some(Allocator { kind, ..Default::default() }), vec![span(0, 10), span(50, 55), span(100, 200)]);
    client.put(Resource { allocator, up, ..Resource::named("lane") }).await.unwrap();
    client.insert(inserting(task("first", 10, 0, 10, &["lane"]))).await.unwrap();
    let error = client.insert(inserting(task("second", 10, 0, 10, &["lane"]))).await.unwrap_err();
    assert_eq!(error.refusal().unwrap().next_fit, Some(span(100, 110)));
}
