//! How long one large call holds up the callers beside it.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use slotwise_client::Client;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::{DeleteNamespaceRequest, Effort, PlanRequest, ReserveRequest};
use slotwise_tests::{Server, batch, booking, numbered_booking, pruning, put_all, releasing, seconds, task};

use crate::footprint::fill;
use crate::systems::slotwise::Slotwise;
use crate::work::{Work, resource_name};

const RESOURCES: i32 = 1000;
const PRUNED: usize = 1_000_000;
const OPERATIONS: i64 = 100_000;
/// Covers the snapshot, the freeing and the shrinking that follow a call.
const AFTERMATH: Duration = Duration::from_secs(4);
/// Later than all that is pruned.
const FUTURE: i64 = 1 << 32;

/// Books and releases, one call at a time, until told to stop. Returns the slowest call's time.
async fn probe(client: &Client, is_over: &Cell<bool>) -> Result<Duration> {
    let mut slowest = Duration::ZERO;
    while !is_over.get() {
        let asked = Instant::now();
        client.reserve(booking("probe", FUTURE, FUTURE + 1, &["spare"])).await?;
        let booked = Instant::now();
        client.release(releasing("probe")).await?;
        slowest = slowest.max(booked - asked).max(booked.elapsed());
    }
    Ok(slowest)
}

struct Bystanders {
    address: String,
    /// The slowest call in another namespace while nothing else goes on.
    at_rest: Duration,
}

struct Waits {
    call: Duration,
    other_namespace: Duration,
    other_resource: Option<Duration>,
}

impl Bystanders {
    /// The large call has a thread of its own, since encoding it takes long enough to delay the probes.
    async fn during<F: Future<Output = Result<()>>>(
        &self,
        probes_same_namespace: bool,
        call: impl FnOnce(Client) -> F + Send + 'static,
    ) -> Result<Waits> {
        let address = self.address.clone();
        let run = move || {
            tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
                let call = call(Client::connect(&address).await?);
                let started = Instant::now();
                call.await.map(|()| started.elapsed())
            })
        };
        let (other, same) = (Client::connect(&self.address).await?, Client::connect(&self.address).await?);
        let (other, is_over) = (other.with_namespace("other"), Cell::new(false));
        let large = async {
            let elapsed = tokio::task::spawn_blocking(run).await;
            tokio::time::sleep(AFTERMATH).await;
            is_over.set(true);
            elapsed
        };
        let beside = async { if probes_same_namespace { probe(&same, &is_over).await.map(Some) } else { Ok(None) } };
        let (call, other_namespace, other_resource) = tokio::join!(large, probe(&other, &is_over), beside);
        Ok(Waits { call: call??, other_namespace: other_namespace?, other_resource: other_resource? })
    }

    fn print(&self, name: &str, Waits { call, other_namespace, other_resource }: Waits) {
        let ratio = other_namespace.div_duration_f64(self.at_rest);
        let other_resource = other_resource.map_or(String::new(), |wait| wait.as_millis().to_string());
        println!("| {name} | {} | {} | {ratio:.1} | {other_resource} |", call.as_millis(), other_namespace.as_millis());
    }
}

fn spread(index: i64) -> String {
    resource_name((index % i64::from(RESOURCES)) as i32)
}

pub async fn measure() -> Result<()> {
    let server = Server::start(&[]);
    let slotwise = Slotwise::prepare(&server, "", RESOURCES).await?;
    put_all(&slotwise.client, &["spare"]).await;
    put_all(&slotwise.client.with_namespace("other"), &["spare"]).await;
    let mut bystanders = Bystanders { address: server.address.clone(), at_rest: Duration::ZERO };
    let rest = bystanders.during(true, async |_| Ok(())).await?;
    bystanders.at_rest = rest.other_namespace;
    println!("\n| Beside | Its own ms | Slowest call in another namespace, ms | Ratio | On another resource, ms |");
    println!("|---|--:|--:|--:|--:|");
    bystanders.print("Nothing", rest);

    fill(&slotwise, &mut Work::on(RESOURCES), PRUNED).await?;
    tokio::time::sleep(AFTERMATH).await;
    let prune = async |client: Client| {
        ensure!(client.prune(pruning(FUTURE)).await?.pruned == PRUNED as u64, "not all were pruned");
        Ok(())
    };
    bystanders.print("A Prune of 1,000,000", bystanders.during(true, prune).await?);

    for (name, label_bytes) in [("A Batch of 100,000", 0), ("The same with labels, 60 MB", 540)] {
        let reserve = |index| {
            let labels = numbered_booking(index, label_bytes).labels;
            let id = format!("{label_bytes}-{index}");
            Kind::Reserve(ReserveRequest { labels, ..booking(&id, index, index + 1, &[&spread(index)]) })
        };
        let request = batch((0..OPERATIONS).map(reserve));
        let send = async |client: Client| Ok(client.batch(request).await.map(drop)?);
        bystanders.print(name, bystanders.during(false, send).await?);
        slotwise.client.prune(pruning(FUTURE)).await?;
        tokio::time::sleep(AFTERMATH).await;
    }

    let tasks = (0..OPERATIONS).map(|index| task(&format!("t{index}"), 1, index, index + 9, &[&spread(index)]));
    let request = PlanRequest {
        tasks: tasks.collect(),
        effort: Effort::Greedy.into(),
        time_limit: seconds(60),
        ..Default::default()
    };
    let plan = async |client: Client| {
        ensure!(client.plan(request, drop).await?.placed.len() == OPERATIONS as usize, "not all were placed");
        Ok(())
    };
    bystanders.print("A Plan of 100,000", bystanders.during(false, plan).await?);

    fill(&slotwise, &mut Work::on(RESOURCES), PRUNED).await?;
    tokio::time::sleep(AFTERMATH).await;
    let delete = async |client: Client| {
        Ok(client.delete_namespace(DeleteNamespaceRequest { namespace: "default".into() }).await.map(drop)?)
    };
    bystanders.print("Deleting a namespace of 1,100,000", bystanders.during(false, delete).await?);
    Ok(())
}
