//! How the cost of a call grows with the resources that it does not touch, and with the size of its pool.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::future::join;
use slotwise_client::v1::allocator::{FixedWindow, Kind as Lane};
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::*;
use slotwise_client::{Client, Code};
use slotwise_tests::{Server, batch, booking, inserting, put_all, seconds, task};

const HOUR: i64 = 3600;
const REPEATS: usize = 21;

pub async fn measure() -> Result<()> {
    let server = Server::in_memory();
    let client = server.client().await;
    println!("| Median of {REPEATS} calls, among other resources | 10³ | 10⁴ | 10⁵ | Growth |\n|---|--:|--:|--:|--:|");
    let mut columns = Vec::new();
    for others in [1_000, 10_000, 100_000] {
        columns.push(beside_others(&client.with_namespace(format!("others-{others}")), others).await?);
    }
    let calls = ["Refused Insert", "Insert with one move", "Insert by a selector of 100", "List 100 by label"];
    for (row, call) in calls.into_iter().enumerate() {
        print_row(call, &Vec::from_iter(columns.iter().map(|column| column[row])));
    }

    println!("\n| Insert into a full pool, four tasks on each | 100 resources | 1,000 | Growth |\n|---|--:|--:|--:|");
    for (name, minutes) in [("Equal lengths", [60; 4]), ("Mixed lengths", [60, 45, 75, 60])] {
        let mut times = Vec::new();
        for size in [100, 1000] {
            times.push(full_pool(&client.with_namespace(format!("{name}-{size}")), size, minutes).await?);
        }
        print_row(name, &times);
    }

    println!("\n| Default Plan on 200 empty resources | Placed | Time |\n|---|--:|--:|");
    let any_of_pool = |_| Need::labelled("class", "pool");
    default_plan(&client.with_namespace("selector"), "10,000 tasks by a selector", 10_000, any_of_pool).await?;
    let any_of_three = |index: usize| Need::one_of([0, 67, 134].map(|step| name("pool", (index + step) % 200)));
    default_plan(&client.with_namespace("three"), "100,000 with three candidates", 100_000, any_of_three).await?;

    println!(
        "\n| Beside a lane's long search and a PutResource | The search | Longest wait elsewhere |\n|---|--:|--:|"
    );
    beside_lane_search(&server).await
}

fn name(class: &str, index: usize) -> String {
    format!("{class}-{index}")
}

async fn put_class(client: &Client, class: &str, count: usize) -> Result<()> {
    let put = |index| {
        let resource =
            Resource { labels: [("class".into(), class.into())].into(), ..Resource::named(name(class, index)) };
        Kind::PutResource(PutResourceRequest { resource: Some(resource), ..Default::default() })
    };
    client.batch(batch((0..count).map(put))).await?;
    Ok(())
}

fn pooled(id: &str, length: i64, end: i64) -> Task {
    Task { needs: vec![Need::labelled("class", "pool")], ..task(id, length as u64, 0, end, &[]) }
}

async fn median(call: impl AsyncFn() -> Result<()>) -> Result<Duration> {
    let mut times = Vec::new();
    for _ in 0..REPEATS {
        let started = Instant::now();
        call().await?;
        times.push(started.elapsed());
    }
    times.sort_unstable();
    Ok(times[REPEATS / 2])
}

async fn refused(client: &Client, task: Task) -> Result<()> {
    let error = client.insert(inserting(task)).await.err();
    let is_proven = error
        .is_some_and(|error| error.code() == Code::FailedPrecondition && error.refusal().is_some_and(|why| why.proven));
    ensure!(is_proven, "an Insert was not refused with a proof");
    Ok(())
}

async fn beside_others(client: &Client, others: usize) -> Result<[Duration; 4]> {
    put_class(client, "other", others).await?;
    put_class(client, "pool", 100).await?;
    put_all(client, &["mill"]).await;
    let labelled = |index: usize| {
        let labels = [("customer".into(), (index % (others / 100)).to_string())].into();
        Kind::Reserve(ReserveRequest { labels, ..booking(&name("held", index), 0, HOUR, &[&name("other", index)]) })
    };
    client.batch(batch((0..others).map(labelled))).await?;
    client.insert(inserting(task("movable", HOUR as u64, 0, 2 * HOUR, &["mill"]))).await?;

    let dry_run = async |task: Task, moves: usize| {
        let reply = client.insert(InsertRequest { validate_only: true, ..inserting(task) }).await?;
        ensure!(reply.moves.len() == moves, "an Insert made {} moves", reply.moves.len());
        Ok(())
    };
    let list = async || {
        let request =
            ListReservationsRequest { selector: [("customer".into(), "7".into())].into(), ..Default::default() };
        ensure!(client.list_reservations(request).await?.reservations.len() == 100, "a listing was incomplete");
        Ok(())
    };
    Ok([
        median(async || refused(client, task("long", 2 * HOUR as u64, 0, 2 * HOUR, &["mill"])).await).await?,
        median(async || dry_run(task("urgent", HOUR as u64, 0, HOUR, &["mill"]), 1).await).await?,
        median(async || dry_run(pooled("any", HOUR, HOUR), 0).await).await?,
        median(list).await?,
    ])
}

async fn full_pool(client: &Client, size: usize, minutes: [i64; 4]) -> Result<Duration> {
    put_class(client, "pool", size).await?;
    for (index, length) in minutes.into_iter().enumerate() {
        let tasks = (0..size).map(|resource| pooled(&format!("{index}-{resource}"), 60 * length, 4 * HOUR)).collect();
        let (metric, effort) = (Metric::Earliest.into(), Effort::Greedy.into());
        let request = PlanRequest { tasks, metric, effort, time_limit: seconds(60), ..Default::default() };
        ensure!(client.plan(request, |_| {}).await?.unassigned.is_empty(), "the pool could not be filled");
    }
    median(async || refused(client, pooled("new", HOUR, 4 * HOUR)).await).await
}

async fn default_plan(client: &Client, title: &str, count: usize, need: impl Fn(usize) -> Need) -> Result<()> {
    put_class(client, "pool", 200).await?;
    let tasks =
        (0..count).map(|index| Task { needs: vec![need(index)], ..pooled(&name("task", index), HOUR, 1000 * HOUR) });
    let request = PlanRequest { tasks: tasks.collect(), ..Default::default() };
    let started = Instant::now();
    let result = client.plan(request, |_| {}).await?;
    println!("| {title} | {} | {:.2?} |", result.placed.len(), started.elapsed());
    Ok(())
}

/// On a lane without any slack, one more task at the front moves all the others.
async fn beside_lane_search(server: &Server) -> Result<()> {
    const TASKS: i64 = 20_000;
    let client = server.client().await.with_namespace("lane");
    let kind = Some(Lane::FixedWindow(FixedWindow { duration: seconds(10), window: seconds(20) }));
    client.put(Resource { allocator: Some(Allocator { kind, reduction: false }), ..Resource::named("lane") }).await?;
    put_all(&client, &["room"]).await;
    for index in 0..TASKS {
        client.insert(inserting(task(&index.to_string(), 10, 10 * index, 10 * index + 20, &["lane"]))).await?;
    }
    let started = Instant::now();
    let search = async {
        let reply = client.insert(inserting(task("front", 10, -1, 19, &["lane"]))).await;
        reply.map(|reply| (reply.moves.len(), started.elapsed()))
    };
    let other = server.client().await.with_namespace("lane");
    let bystander = async {
        let mut longest = Duration::ZERO;
        for second in 0.. {
            if started.elapsed() > Duration::from_secs(3) {
                break;
            }
            let asked = Instant::now();
            other.put(Resource::named(name("new", second as usize))).await?;
            other.reserve(booking("", second, second + 1, &["room"])).await?;
            longest = longest.max(asked.elapsed());
        }
        anyhow::Ok(longest)
    };
    let (search, longest) = join(search, bystander).await;
    let (moves, took) = search?;
    println!("| {moves} moves | {took:.2?} | {:.1?} |", longest?);
    Ok(())
}

fn print_row(title: &str, times: &[Duration]) {
    let cells: String = times.iter().map(|time| format!(" {time:.2?} |")).collect();
    println!("| {title} |{cells} {:.1}× |", times[times.len() - 1].div_duration_f64(times[0]));
}
