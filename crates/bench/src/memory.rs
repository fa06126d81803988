//! What the server counts against `--max-memory-bytes`, beside what is resident.

use std::time::Duration;

use anyhow::Result;
use slotwise_client::Client;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::*;
use slotwise_tests::*;

use crate::footprint::REST;
use crate::work::resource_name;

const RESOURCES: i64 = 200;
const PER_CALL: i64 = 500;

fn megabytes(bytes: usize) -> usize {
    bytes / 1_000_000
}

fn name_of(index: i64) -> String {
    resource_name((index % RESOURCES) as i32)
}

/// A server with resources, all labelled `class=mill`, and its resident size.
async fn prepared() -> Result<(Server, Client, usize)> {
    let server = Server::start(&["--http", "127.0.0.1:0"]);
    let client = server.client().await;
    let mill = |index| Resource { labels: [("class".into(), "mill".into())].into(), ..resource(&name_of(index), 1) };
    client.batch(batch((0..RESOURCES).map(mill).map(putting))).await?;
    let resident = server.resident_bytes();
    Ok((server, client, resident))
}

fn putting(resource: Resource) -> Kind {
    Kind::PutResource(PutResourceRequest { resource: Some(resource), ..Default::default() })
}

/// Ids are spread like random ones.
fn id_of(index: i64) -> String {
    format!("{:016x}", index.wrapping_mul(0x1e37_79b9_7f4a_7c15))
}

fn plain(index: i64) -> ReserveRequest {
    booking(&id_of(index), index * 2, index * 2 + 1, &[&name_of(index)])
}

fn with_three_candidates(index: i64) -> Task {
    let names = [index, index + 1, index + 2].map(name_of);
    task(&id_of(index), 1, index * 2, index * 2 + 9, &names.each_ref().map(String::as_str))
}

fn greedy(tasks: impl Iterator<Item = Task>) -> PlanRequest {
    PlanRequest { tasks: tasks.collect(), effort: Effort::Greedy.into(), time_limit: seconds(60), ..Default::default() }
}

/// `add` makes the records of the given indexes.
async fn data(name: &str, count: i64, add: impl AsyncFn(&Client, std::ops::Range<i64>) -> Result<()>) -> Result<()> {
    let (mut server, client, empty) = prepared().await?;
    for first in (0..count).step_by(PER_CALL as usize) {
        add(&client, first..first + PER_CALL).await?;
    }
    tokio::time::sleep(REST).await;
    let counted = server.counted_bytes("data") + server.counted_bytes("history");
    let share = |resident: usize| resident.saturating_sub(empty) as f64 / counted as f64;
    let resident = share(server.resident_bytes());
    server.restart();
    let peak = share(server.peak_resident_bytes());
    server.client().await.delete_namespace(DeleteNamespaceRequest { namespace: "default".into() }).await?;
    tokio::time::sleep(REST * 3).await;
    let (left, disk) = (megabytes(server.resident_bytes()), megabytes(folder_bytes(&server.data()) as usize));
    println!("| {count} {name} | {} | {resident:.2} | {peak:.2} | {left} | {disk} |", megabytes(counted));
    Ok(())
}

async fn operations(name: &str, count: i64, make: impl Fn(i64) -> Kind) -> Result<()> {
    data(name, count, async |client, indexes| Ok(client.batch(batch(indexes.map(&make))).await.map(drop)?)).await
}

async fn search<T>(name: &str, call: impl AsyncFnOnce(&Client) -> slotwise_client::Result<T>) -> Result<()> {
    let (server, client, empty) = prepared().await?;
    let mut reserved = 0;
    let sample = async {
        loop {
            reserved = reserved.max(server.counted_bytes("work"));
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::select! {
        answer = call(&client) => drop(answer?),
        () = sample => {}
    }
    let peak = (server.peak_resident_bytes() - empty) as f64 / reserved as f64;
    println!("| {name} | {} | {peak:.2} |", megabytes(reserved));
    Ok(())
}

pub async fn measure() -> Result<()> {
    println!("\n| Data | Counted MB | Resident, as a ratio | Peak of a restart | Deleted: resident MB | Disk MB |");
    println!("|---|--:|--:|--:|--:|--:|");
    operations("bookings", 500_000, |index| Kind::Reserve(plain(index))).await?;
    let labelled = |index, labels| Kind::Reserve(ReserveRequest { labels, ..plain(index) });
    operations("with a label of 1 KB", 100_000, |index| labelled(index, numbered_booking(0, 1000).labels)).await?;
    let short_labels = |index| (0..20).map(|key| (format!("key-{key}"), format!("{index}"))).collect();
    operations("with 20 short labels", 50_000, |index| labelled(index, short_labels(index))).await?;
    data("tasks with three candidates", 100_000, async |client, indexes| {
        Ok(client.plan(greedy(indexes.map(with_three_candidates)), drop).await.map(drop)?)
    })
    .await?;
    let shifts = || (0..20).map(|day| span(day * 2, day * 2 + 1)).collect();
    operations("resources with 20 shifts", 30_000, |index| {
        putting(Resource { up: shifts(), ..resource(&id_of(index), 1) })
    })
    .await?;

    println!("\n| Search | Reserved MB | Peak resident, as a ratio |\n|---|--:|--:|");
    let mut rng = fastrand::Rng::with_seed(1);
    let mut job =
        || Job { release: rng.i64(0..1 << 20), duration: rng.i64(1..1000), tail: rng.i64(0..1 << 20), demand: None };
    let request = LowerBoundRequest { capacity: 100, jobs: (0..300_000).map(|_| job()).collect() };
    search("LowerBound of 300,000 jobs", async |client| client.lower_bound(request).await).await?;
    let request = CoverRequest { tracks: 10, intervals: (0..1_000_000).map(|start| span(start, start + 20)).collect() };
    search("Cover of 1,000,000 intervals", async |client| client.cover(request).await).await?;
    let request = PlanRequest { validate_only: true, ..greedy((0..100_000).map(with_three_candidates)) };
    search("Plan of 100,000 tasks with three candidates", async |client| client.plan(request, drop).await).await?;
    // Only half of them fit, so that the planner goes through all its phases.
    let pooled = |index| Task {
        needs: vec![Need::labelled("class", "mill")],
        ..task(&id_of(index), 2 + index as u64 % 5, 0, 50, &[])
    };
    let request = PlanRequest {
        tasks: (0..5000).map(pooled).collect(),
        time_limit: seconds(10),
        validate_only: true,
        ..Default::default()
    };
    search("Plan of 5,000 tasks on a pool of 200", async |client| client.plan(request, drop).await).await
}
