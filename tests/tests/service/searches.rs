//! Searches that other writers race with.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use futures_util::future::{join, join_all};
use tokio::sync::Notify;

use crate::prelude::*;

fn in_pool(name: &str) -> Resource {
    Resource { labels: [("class".into(), "pool".into())].into(), ..Resource::named(name) }
}

fn pooled(id: &str, end: i64) -> Task {
    Task { needs: vec![Need::labelled("class", "pool")], ..task(id, 1, 0, end, &[]) }
}

/// Plans `victim` beside tasks whose search lasts its whole time limit, and makes a write once that is under way.
async fn plan_racing(client: &Client, victim: Task, write: impl Future<Output = u64>) -> (PlanResult, u64) {
    put_all(client, &["busy"]).await;
    let wide = Task { priority: 1, ..task("wide", 10, 0, 10, &["busy"]) };
    let tasks = vec![victim, task("early", 5, 0, 5, &["busy"]), task("late", 5, 5, 10, &["busy"]), wide];
    let started = Notify::new();
    let plan =
        client.plan(PlanRequest { tasks, time_limit: seconds(2), ..Default::default() }, |_| started.notify_one());
    let (result, written_at) = join(plan, async {
        started.notified().await;
        write.await
    })
    .await;
    (result.unwrap(), written_at)
}

fn is_placed(result: &PlanResult, id: &str) -> bool {
    result.placed.iter().any(|placed| placed.id == id)
}

#[tokio::test]
async fn a_plan_sees_a_blocker_that_was_released_before_its_revision() {
    let (_server, client) = serving(&["dish"]).await;
    client.reserve(booking("blocker", 0, 10, &["dish"])).await.unwrap();
    let release = async { client.release(releasing("blocker")).await.unwrap().revision };
    let (result, released_at) = plan_racing(&client, task("victim", 10, 0, 10, &["dish"]), release).await;
    assert_eq!(is_placed(&result, "victim"), released_at < result.revision);
    assert!(result.unassigned_lower_bound as usize <= result.unassigned.len());
}

#[tokio::test]
async fn a_plan_sees_a_resource_that_came_to_match_before_its_revision() {
    let (_server, client) = serving(&["spare"]).await;
    client.put(in_pool("full")).await.unwrap();
    client.reserve(booking("blocker", 0, 1, &["full"])).await.unwrap();
    let label = async { client.put(in_pool("spare")).await.unwrap().revision };
    let (result, labelled_at) = plan_racing(&client, pooled("victim", 1), label).await;
    assert_eq!(is_placed(&result, "victim"), labelled_at < result.revision);
}

/// Each task may move one second on, so a task that needs the first second moves them all.
async fn dominoes(client: &Client, count: i64) {
    let tasks = (0..count).map(|id| task(&id.to_string(), 1, id, id + 2, &["r"])).collect();
    let (metric, effort) = (Metric::Earliest.into(), Effort::Greedy.into());
    let request = PlanRequest { tasks, metric, effort, time_limit: seconds(60), ..Default::default() };
    assert_eq!(client.plan(request, |_| {}).await.unwrap().unassigned, []);
}

#[tokio::test]
async fn a_hold_counts_from_its_commit() {
    let (server, client) = serving(&["r", "clock"]).await;
    dominoes(&client, 20_000).await;
    let is_done = AtomicBool::new(false);
    let insert = async {
        let reply =
            client.insert(InsertRequest { hold_for: seconds(600), ..inserting(task("new", 1, 0, 1, &["r"])) }).await;
        is_done.store(true, Relaxed);
        reply.unwrap()
    };
    // Writes elsewhere tell the time: each was sent before its own revision was taken.
    let tick = async {
        let clock = server.client().await;
        let mut ticks = Vec::new();
        while !is_done.load(Relaxed) {
            let (second, sent) = (ticks.len() as i64, SystemTime::now());
            ticks.push((clock.reserve(booking("", second, second + 1, &["clock"])).await.unwrap().revision, sent));
        }
        ticks
    };
    let (reply, ticks) = join(insert, tick).await;
    let made_at =
        SystemTime::try_from(reply.reservation.unwrap().expires_at.unwrap()).unwrap() - Duration::from_secs(600);
    let during_the_call = Vec::from_iter(ticks.iter().filter(|(revision, _)| *revision < reply.revision));
    let before_the_hold = during_the_call.iter().filter(|(_, sent)| *sent <= made_at).count();
    assert_eq!(reply.moves.len(), 20_000);
    assert!(before_the_hold * 4 > during_the_call.len(), "{before_the_hold} of {}", during_the_call.len());
}

#[tokio::test]
async fn preemptions_that_race_each_other_and_a_stream_of_releases_all_land() {
    let (server, client) = serving(&[]).await;
    for index in 0..8 {
        client.put(in_pool(&format!("r{index}"))).await.unwrap();
    }
    let tasks = (0..400).map(|id| pooled(&format!("low{id}"), 50)).collect();
    let filled = client.plan(PlanRequest { tasks, time_limit: seconds(60), ..Default::default() }, |_| {}).await;
    assert_eq!(filled.unwrap().stop_reason(), StopReason::Optimal);

    let is_done = AtomicBool::new(false);
    let churn = async {
        while !is_done.load(Relaxed) {
            client.reserve(booking("churn", 100, 101, &["r0"])).await.unwrap();
            client.release(releasing("churn")).await.unwrap();
        }
    };
    let preempt = async |caller: usize| {
        let own = server.impatient_client().await;
        for turn in 0..5 {
            let task = Task { priority: 1, ..pooled(&format!("high{caller}-{turn}"), 25) };
            let reply = own.insert(InsertRequest { preempt: true, ..inserting(task) }).await.unwrap();
            assert_eq!(reply.evicted.len(), 1);
        }
    };
    join(churn, async {
        join_all((0..16).map(preempt)).await;
        is_done.store(true, Relaxed);
    })
    .await;
    let all = all_reservations(&client).await;
    assert_eq!((all.len(), all.iter().filter(|held| held.priority == 1).count()), (400, 80));
    assert_not_overbooked(&all, |_| 1);
}

#[tokio::test]
async fn resources_that_come_and_go_never_lose_a_booking_or_tear_a_backup() {
    let (server, client) = serving(&["base"]).await;
    let churn = async |racer: usize| {
        let own = server.client().await;
        for turn in 0..100 {
            let id = format!("{racer}-{turn}");
            let start = (racer * 100 + turn) as i64;
            own.put(in_pool("fleeting")).await.unwrap();
            if own.reserve(booking(&id, start, start + 1, &["base", "fleeting"])).await.is_ok() {
                let holders = ListReservationsRequest { resource: "fleeting".into(), ..Default::default() };
                assert!(own.list_reservations(holders).await.unwrap().reservations.iter().any(|held| held.id == id));
                own.release(releasing(&id)).await.unwrap();
            }
            own.delete_resource(DeleteResourceRequest { name: "fleeting".into(), ..Default::default() }).await.ok();
        }
    };
    // A fork into a name that was used before rebuilds its ledger, which fails unless the cut is consistent.
    let copy = async {
        for _ in 0..60 {
            client.fork(ForkRequest { target: "copy".into(), ..Default::default() }).await.unwrap();
            client.delete_namespace(DeleteNamespaceRequest { namespace: "copy".into() }).await.unwrap();
        }
    };
    join(join_all((0..4).map(churn)), copy).await;
    assert_eq!(free(&client, "base", 0, 400).await, [(0, 400)]);
}

#[tokio::test]
async fn a_plan_says_which_tasks_its_time_did_not_reach() {
    let (_server, client) = serving(&["r"]).await;
    let tasks = Vec::from_iter((0..2000).map(|id| task(&id.to_string(), 1, 0, 2000, &["r"])));
    let time_limit = Some(slotwise_client::Duration { seconds: 0, nanos: 1000 });
    let hurried = PlanRequest { tasks: tasks.clone(), time_limit, effort: Effort::Greedy.into(), ..Default::default() };
    let result = client.plan(hurried, |_| {}).await.unwrap();
    assert_eq!((result.stop_reason(), result.unassigned.len()), (StopReason::TimeLimit, 2000));
    assert!(result.unassigned.iter().all(|out| out.not_reached));
    let result =
        client.plan(PlanRequest { tasks, time_limit: seconds(60), ..Default::default() }, |_| {}).await.unwrap();
    assert_eq!((result.stop_reason(), result.placed.len()), (StopReason::Optimal, 2000));
}
