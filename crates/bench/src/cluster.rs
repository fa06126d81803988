//! Three nodes on one PostgreSQL: booking, the cost of a forwarding hop, and the time to fail over.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::process::Signal;
use slotwise_client::Client;
use slotwise_tests::{Postgres, Server};

use crate::Options;
use crate::systems::postgres;
use crate::systems::slotwise::Slotwise;
use crate::trial::{Load, Table, Trial};
use crate::work::Work;

const FAILOVER_RESERVATIONS: usize = 100_000;
/// Time for a node that has come back to be given its share.
const SETTLE: Duration = Duration::from_secs(3);

struct Cluster {
    nodes: Vec<Server>,
    postgres: Postgres,
}

impl Cluster {
    async fn owner(&self, namespace: &str) -> Result<usize> {
        let sql = "SELECT address FROM slotwise.namespaces JOIN slotwise.nodes ON id = owner WHERE name = $1";
        let address: String = postgres::connect(&self.postgres).await?.query_one(sql, &[&namespace]).await?.get(0);
        self.nodes.iter().position(|node| node.address == address).context("the owner is not one of the nodes")
    }

    /// A new namespace, reached at its owner or `hops` = 1 away.
    async fn prepare(&self, namespace: &str, hops: usize) -> Result<Slotwise> {
        Slotwise::prepare(&self.nodes[0], namespace, 1).await?;
        Slotwise::prepare(&self.nodes[(self.owner(namespace).await? + hops) % self.nodes.len()], namespace, 1000).await
    }
}

pub async fn measure(options: &Options) -> Result<()> {
    let postgres = postgres::start();
    let nodes = (0..3).map(|_| Server::start(&["--store", &postgres.url()])).collect();
    let mut cluster = Cluster { nodes, postgres };
    for load in [Load::LONE, Load::CONCURRENT] {
        let mut table = Table::default();
        for round in 0..options.rounds {
            for (hops, name) in ["Slotwise, at the owner", "Slotwise, through another node"].into_iter().enumerate() {
                let slotwise = cluster.prepare(&format!("{}-{round}-{hops}", load.callers), hops).await?;
                table.add(name, Trial::of_booking(&slotwise, load, 1000, options.trial_time()).await?);
                let namespace = slotwise.client.namespace().into();
                slotwise.client.delete_namespace(slotwise_client::v1::DeleteNamespaceRequest { namespace }).await?;
            }
            crate::booking::add_exclusion(&mut table, &cluster.postgres, load, 1000, options).await?;
        }
        table.print(&format!("{}, on the PostgreSQL store", load.title));
    }
    fail_over(&mut cluster, options).await
}

/// The time from a signal to the owner until a client that was connected to it has booked again.
async fn fail_over(cluster: &mut Cluster, options: &Options) -> Result<()> {
    let mut work = Work::on(1000);
    crate::footprint::fill(&cluster.prepare("failover", 0).await?, &mut work, FAILOVER_RESERVATIONS).await?;
    println!("\n| The owner of 100,000 reservations is | Seconds until the next booking, each round |\n|---|--:|");
    for (name, signal) in [("killed", Signal::KILL), ("paused", Signal::STOP), ("stopped cleanly", Signal::TERM)] {
        let mut times = Vec::new();
        for _ in 0..options.rounds {
            let (owner, count) = (cluster.owner("failover").await?, cluster.nodes.len());
            let addresses = (0..count).map(|next| &cluster.nodes[(owner + next) % count].address);
            let client = Client::builder(addresses).namespace("failover").connect().await?;
            let mut book = async || match client.reserve(work.next().request()).await {
                Err(error) if error.refusal().is_none() => Err(error),
                _ => Ok(()),
            };
            book().await?;
            let signalled = Instant::now();
            cluster.nodes[owner].signal(signal);
            // Time for the signal to take effect.
            tokio::time::sleep(Duration::from_millis(10)).await;
            book().await?;
            times.push(format!("{:.2}", signalled.elapsed().as_secs_f64()));
            cluster.nodes[owner].restart();
            tokio::time::sleep(SETTLE).await;
        }
        println!("| {name} | {} |", times.join(", "));
    }
    Ok(())
}
