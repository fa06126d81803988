//! Plan, and GetProfile's predictions, through the real server.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

use std::collections::BTreeMap;

use futures_util::TryStreamExt;
use slotwise_client::v1::plan_response::Event;
use slotwise_client::v1::planning_service_client::PlanningServiceClient;
use slotwise_client::v1::*;
use slotwise_client::{Client, Code};
use slotwise_tests::airlift::{Fleet, LOADS};
use slotwise_tests::*;

fn planning(tasks: impl Into<Vec<Task>>) -> PlanRequest {
    PlanRequest { tasks: tasks.into(), max_iterations: Some(20_000), ..Default::default() }
}

async fn plan(client: &Client, request: PlanRequest) -> PlanResult {
    client.plan(request, |_| {}).await.unwrap()
}

async fn airlift(client: &Client, fleet: Fleet) -> (Vec<Resource>, Vec<Task>) {
    let (resources, tasks) = airlift::generate(fleet, 120, LOADS[4] * 2.0, 7);
    for resource in &resources {
        client.put(resource.clone()).await.unwrap();
    }
    (resources, tasks)
}

fn ids(reservations: &[Reservation]) -> Vec<&str> {
    reservations.iter().map(|reservation| reservation.id.as_str()).collect()
}

/// No bound shows that both `early` and `late` must yield to `wide`, so a search for these never ends by itself.
fn endless() -> [Task; 3] {
    [
        task("early", 5, 0, 5, &["r"]),
        task("late", 5, 5, 10, &["r"]),
        Task { priority: 1, ..task("wide", 10, 0, 10, &["r"]) },
    ]
}

#[tokio::test]
async fn every_metric_and_effort_gives_a_valid_schedule_and_more_effort_a_better_one() {
    let server = Server::in_memory();
    for fleet in [Fleet::Wings, Fleet::Single, Fleet::Crews] {
        let client = server.client().await.with_namespace(format!("{fleet:?}").to_lowercase());
        let (resources, tasks) = airlift(&client, fleet).await;
        for metric in [Metric::Earliest, Metric::MaxAvailability, Metric::RoughDemand, Metric::SumHeight] {
            let mut losses = Vec::new();
            for effort in [Effort::Greedy, Effort::Swap, Effort::Search] {
                let (metric, effort) = (metric.into(), effort.into());
                let result =
                    plan(&client, PlanRequest { metric, effort, validate_only: true, ..planning(&*tasks) }).await;
                losses.push(checker::check(&resources, &tasks, &[], &result).unwrap());
                assert!(result.unassigned.iter().all(|out| !out.refusal.as_ref().unwrap().blockers.is_empty()));
            }
            assert!(losses[0] >= losses[1] && losses[1] > losses[2], "{fleet:?} {metric:?} {losses:?}");
        }
        assert_eq!(all_reservations(&client).await, []);
    }
}

#[tokio::test]
async fn the_checker_finds_each_kind_of_fault() {
    let server = Server::in_memory();
    let client = server.client().await;
    let (resources, tasks) = airlift(&client, Fleet::Single).await;
    let good = plan(&client, planning(&*tasks)).await;
    let fault = |spoil: fn(&mut PlanResult)| {
        let mut bad = good.clone();
        spoil(&mut bad);
        checker::check(&resources, &tasks, &[], &bad).unwrap_err()
    };
    assert!(fault(|bad| drop(bad.placed.pop())).contains("neither"));
    assert!(fault(|bad| bad.placed.push(bad.placed[0].clone())).contains("twice"));
    assert!(fault(|bad| bad.placed[0].interval = Some(span(0, 1))).contains("duration"));
    assert!(fault(|bad| bad.placed[0].claims[0].interval = bad.placed[0].interval).contains("does not allow"));
    assert!(fault(|bad| bad.placed[0].claims.clear()).contains("number of resources"));
    assert!(checker::check(&resources, &tasks, &good.placed[..1], &good).unwrap_err().contains("overbooked"));
    let elsewhen = Vec::from_iter(tasks.iter().map(|task| Task { windows: vec![span(0, 1)], ..task.clone() }));
    assert!(checker::check(&resources, &elsewhen, &[], &good).unwrap_err().contains("windows"));
}

#[tokio::test]
async fn a_plan_is_one_durable_revision_that_a_dry_run_foretells_and_a_repeat_leaves_alone() {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    let (_, tasks) = airlift(&client, Fleet::Crews).await;
    let request = PlanRequest { seed: 5, ..planning(tasks) };
    let shown = plan(&client, PlanRequest { validate_only: true, ..request.clone() }).await;
    let mut reports = Vec::new();
    let done = client.plan(request.clone(), |progress| reports.push(progress)).await.unwrap();
    let last = reports.last().unwrap();
    assert_eq!((last.placed as usize, last.unassigned as usize), (done.placed.len(), done.unassigned.len()));
    assert_eq!(done.revision, shown.revision + 1);
    assert!(shown.placed.iter().all(|reservation| reservation.version == 0));
    assert_eq!(
        done.placed,
        Vec::from_iter(shown.placed.into_iter().map(|r| Reservation { version: done.revision, ..r }))
    );
    assert_eq!(done.unassigned, shown.unassigned);

    server.restart();
    let mut stored = done.placed.clone();
    stored.sort_by(|a, b| a.id.cmp(&b.id));
    assert_eq!(all_reservations(&client).await, stored);
    let again = plan(&client, request).await;
    assert_eq!((again.revision, again.placed), (done.revision, done.placed));
}

#[tokio::test]
async fn priority_comes_before_count_and_each_refusal_says_why() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    let result = plan(&client, planning(endless())).await;
    assert_eq!((ids(&result.placed), result.unassigned_lower_bound), (vec!["wide"], 1));
    let refusal = result.unassigned[0].refusal.clone().unwrap();
    assert_eq!((refusal.blockers[0].reservation_ids.clone(), pair(refusal.next_fit)), (vec!["wide".into()], (10, 15)));
    let overload = refusal.overload.unwrap();
    assert_eq!(
        (refusal.proven, pair(overload.interval), overload.required, overload.offered),
        (true, (0, 5), 10.0, 5.0)
    );
}

#[tokio::test]
async fn existing_tasks_move_only_if_allowed_and_needed() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    for (id, start) in [("in-the-way", 0), ("aside", 20)] {
        client.insert(inserting(task(id, 5, start, start + 15, &["r"]))).await.unwrap();
    }
    let request = planning([task("new", 5, 0, 5, &["r"]), task("too", 15, 0, 15, &["r"])]);
    assert_eq!(plan(&client, request.clone()).await.placed, []);
    let request = PlanRequest { move_existing: true, ..request };
    let frozen = plan(&client, PlanRequest { frozen_before: Some(at(1)), ..request.clone() }).await;
    assert_eq!((frozen.placed, frozen.moves), (vec![], vec![]));
    let result = plan(&client, request).await;
    assert_eq!((ids(&result.placed), result.moves.len(), &*result.moves[0].id), (vec!["new"], 1, "in-the-way"));
    assert_eq!(get(&client, "in-the-way").await.unwrap().interval, result.moves[0].after.as_ref().unwrap().interval);
}

#[tokio::test]
async fn a_task_at_fault_is_named_and_nothing_is_committed() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    client.reserve(booking("taken", 50, 60, &["r"])).await.unwrap();
    let good = task("good", 1, 0, 9, &["r"]);
    let two = Need { count: Some(2), ..Need::one_of(["r"]) };
    for (bad, code, field) in [
        (task("backwards", 1, 9, 0, &["r"]), Code::InvalidArgument, Some("tasks[1].windows[0]")),
        (task("instant", 0, 0, 9, &["r"]), Code::InvalidArgument, Some("tasks[1].duration")),
        (
            Task { needs: vec![two], ..task("greedy", 1, 0, 9, &["r"]) },
            Code::InvalidArgument,
            Some("tasks[1].needs[0]"),
        ),
        (good.clone(), Code::InvalidArgument, Some("tasks[1].id")),
        (task("lost", 1, 0, 9, &["nowhere"]), Code::NotFound, None),
        (task("taken", 1, 0, 9, &["r"]), Code::AlreadyExists, None),
    ] {
        let error = client.plan(planning([good.clone(), bad.clone()]), |_| {}).await.unwrap_err();
        assert_eq!((error.code(), error.field()), (code, field), "{error}");
        assert!(error.message().contains(&format!("{:?}", bad.id)), "{error}");
    }
    for (request, field) in [
        (planning([task("", 1, 0, 9, &["r"])]), "tasks[0].id"),
        (PlanRequest { time_limit: seconds(0), ..planning([good.clone()]) }, "time_limit"),
        (PlanRequest { time_limit: seconds(601), ..planning([good.clone()]) }, "time_limit"),
        (PlanRequest { effort: 9, ..planning([good.clone()]) }, "effort"),
    ] {
        assert_eq!(client.plan(request, |_| {}).await.unwrap_err().field(), Some(field));
    }
    assert_eq!(ids(&all_reservations(&client).await), ["taken"]);
}

#[tokio::test]
async fn a_caller_who_leaves_stops_the_search_and_commits_nothing() {
    let server = Server::start(&["--memory", "--max-searches", "1"]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    let request = PlanRequest { tasks: endless().into(), time_limit: seconds(600), ..Default::default() };
    let mut stream = PlanningServiceClient::new(server.channel().await).plan(request).await.unwrap().into_inner();
    assert!(matches!(stream.message().await.unwrap().unwrap().event, Some(Event::Progress(_))));
    assert_eq!(free(&client, "r", 0, 10).await, [(0, 10)]);
    drop(stream);
    // This needs the only slot for a search. It meets its bound, so it does not wait for its time limit either.
    let tasks = vec![task("first", 10, 0, 10, &["r"]), task("second", 10, 0, 10, &["r"])];
    plan(&client, PlanRequest { tasks, time_limit: seconds(600), ..Default::default() }).await;
    assert_eq!(ids(&all_reservations(&client).await), ["first"]);
}

#[tokio::test]
async fn a_plan_works_around_what_was_booked_while_it_ran() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    let tasks = [&endless()[..], &[task("flexible", 5, 20, 30, &["r"])]].concat();
    let request = PlanRequest { tasks, metric: Metric::Earliest.into(), time_limit: seconds(3), ..Default::default() };
    let mut stream =
        PlanningServiceClient::new(server.channel().await).plan(request.clone()).await.unwrap().into_inner();
    stream.message().await.unwrap();
    for (id, start, end) in [("in-wide", 0, 1), ("in-flexible", 20, 25)] {
        client.reserve(booking(id, start, end, &["r"])).await.unwrap();
    }
    let mut others = all_reservations(&client).await;
    others.retain(|reservation| reservation.task.is_none());
    let last = stream.try_collect::<Vec<_>>().await.unwrap().pop().unwrap();
    let Some(Event::Result(result)) = last.event else { panic!("the stream ends with {last:?}") };
    checker::check(&[Resource::named("r")], &request.tasks, &others, &result).unwrap();
    assert_eq!(ids(&result.placed), ["late", "flexible"]);
}

#[tokio::test]
async fn a_large_result_comes_in_parts_that_a_stock_client_accepts() {
    let server = Server::in_memory();
    put_all(&server.client().await, &["r"]).await;
    let labels = BTreeMap::from_iter((0..20).map(|key| (key.to_string(), "x".repeat(250))));
    let heavy = |n: i64| Task { labels: labels.clone(), ..task(&n.to_string(), 1, n / 2, n / 2 + 1, &["r"]) };
    let request = planning(Vec::from_iter((0..1200).map(heavy)));
    let stream = PlanningServiceClient::new(server.channel().await).plan(request).await.unwrap().into_inner();
    let replies: Vec<_> = stream.try_collect().await.unwrap();
    let parts = Vec::from_iter(replies.into_iter().filter_map(|reply| match reply.event? {
        Event::Result(part) => Some(part),
        _ => None,
    }));
    assert_eq!(Vec::from_iter(parts.iter().map(|part| part.more)), [true, false]);
    assert_eq!(
        (parts[0].placed.len() + parts[1].placed.len(), parts[0].unassigned.len() + parts[1].unassigned.len()),
        (600, 600)
    );
}

#[tokio::test]
async fn a_profile_shows_what_each_metric_predicts() {
    let server = Server::in_memory();
    let client = server.client().await;
    client
        .put(Resource { labels: BTreeMap::from([("class".into(), "mill".into())]), ..resource("r", 7) })
        .await
        .unwrap();
    put_all(&client, &["other"]).await;
    client.reserve(booking("fixed", 0, 1, &["r"])).await.unwrap();
    let either = Need { resources: vec!["other".into()], ..Need::labelled("class", "mill") };
    let pending = vec![Task { needs: vec![either], ..task("t", 2, 0, 6, &[]) }];
    for (metric, expected) in [
        (Metric::Earliest, vec![(0, 1, 0.0), (1, 8, 0.0)]),
        (Metric::Unspecified, vec![(0, 1, 1.0), (1, 6, 1.0), (6, 8, 0.0)]),
        (Metric::RoughDemand, vec![(0, 1, 0.167), (1, 6, 0.167), (6, 8, 0.0)]),
        (Metric::SumHeight, vec![(0, 1, 0.063), (1, 2, 0.187), (2, 4, 0.25), (4, 6, 0.125), (6, 8, 0.0)]),
    ] {
        let request = GetProfileRequest {
            resource: "r".into(),
            interval: Some(span(0, 8)),
            pending: pending.clone(),
            metric: metric.into(),
            page_size: 2,
            ..Default::default()
        };
        let segments: Vec<_> = client.profile(request).try_collect().await.unwrap();
        assert_eq!(segments.len(), expected.len(), "{segments:?}");
        for (segment, (start, end, potential)) in segments.iter().zip(expected) {
            assert_eq!((pair(segment.interval), segment.used), ((start, end), u32::from(start == 0)));
            assert!((segment.potential - potential).abs() < 0.001, "{metric:?} {segment:?}");
        }
    }
}

#[tokio::test]
async fn an_objective_decides_the_order_and_its_result_is_measured() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["saw"]).await;
    let long = Task { due: Some(at(5)), ..task("long", 5, 0, 99, &["saw"]) };
    let short = Task { due: Some(at(2)), weight: Some(3), ..task("short", 2, 0, 99, &["saw"]) };
    let request = PlanRequest { validate_only: true, ..planning([long, short]) };

    let aimless = plan(&client, request.clone()).await;
    assert_eq!((aimless.end.is_some(), aimless.end_lower_bound), (true, None));

    let mut last_report = None;
    let on_time = PlanRequest { objective: Objective::Lateness.into(), ..request.clone() };
    let result =
        client.plan(on_time, |report| last_report = Some((report.end, report.lateness_seconds))).await.unwrap();
    assert_eq!(Vec::from_iter(result.placed.iter().map(|placed| pair(placed.interval))), [(2, 7), (0, 2)]);
    assert_eq!((result.lateness, result.stop_reason()), (2.0, StopReason::Effort));
    assert_eq!(last_report, Some((Some(at(7)), 2)));

    let result = plan(&client, PlanRequest { objective: Objective::Makespan.into(), ..request.clone() }).await;
    assert_eq!(
        (result.end, result.end_lower_bound, result.stop_reason()),
        (Some(at(7)), Some(at(7)), StopReason::Optimal)
    );

    let unknown = client.plan(PlanRequest { objective: 99, ..request }, |_| {}).await.unwrap_err();
    assert_eq!(unknown.code(), Code::InvalidArgument);
}

#[tokio::test]
async fn an_objective_improves_a_live_schedule_and_has_its_turn_when_not_all_fit() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["r", "saw", "drill"]).await;
    // Only if `quick` is cut first can the drill start soon enough to end at 11.
    let drilling = Task { after: vec![Link { id: "quick".into(), lag: None }], ..task("drill", 10, 0, 99, &["drill"]) };
    let mut tasks = vec![task("slow", 10, 0, 99, &["saw"]), task("quick", 1, 0, 99, &["saw"]), drilling];
    for task in &tasks {
        client.insert(inserting(task.clone())).await.unwrap();
    }
    let request = PlanRequest { objective: Objective::Makespan.into(), ..planning(tasks.clone()) };
    let result = plan(&client, request.clone()).await;
    assert_eq!((result.end, result.moves.len(), result.stop_reason()), (Some(at(21)), 0, StopReason::Optimal));

    tasks.extend(endless());
    let result = plan(&client, PlanRequest { tasks, move_existing: true, max_iterations: None, ..request }).await;
    assert_eq!((result.end, result.end_lower_bound, result.moves.len()), (Some(at(11)), Some(at(11)), 3));
    assert_eq!((result.unassigned.len(), result.stop_reason()), (2, StopReason::TimeLimit));
    assert_not_overbooked(&all_reservations(&client).await, |_| 1);
}
