//! What watchers of other resources add to the processor time of a write.

use std::time::Duration;

use anyhow::Result;
use futures_util::StreamExt;
use slotwise_client::v1::WatchRequest;
use slotwise_tests::Server;
use tokio::task::JoinSet;

use crate::Options;
use crate::systems::System;
use crate::systems::slotwise::Slotwise;
use crate::work::Work;

const WATCHERS: usize = 1000;
const RESOURCES: i32 = 1000;
/// Long enough for each watcher to be told of its progress once.
const TIME: Duration = Duration::from_secs(6);

pub async fn compare(options: &Options) -> Result<()> {
    println!(
        "\n| The server's processor time per write | Alone | Beside {WATCHERS} watchers | Ratio |\n|---|--:|--:|--:|"
    );
    for round in 1..=options.rounds {
        let alone = cost_of_a_write(0).await?;
        let watched = cost_of_a_write(WATCHERS).await?;
        println!("| Round {round} | {alone:.0?} | {watched:.0?} | {:.2} |", watched.div_duration_f64(alone));
    }
    Ok(())
}

async fn cost_of_a_write(watchers: usize) -> Result<Duration> {
    let server = Server::start(&[]);
    let slotwise = Slotwise::prepare(&server, "", RESOURCES).await?;
    let watching = server.client().await;
    let mut readers = JoinSet::new();
    for index in 0..watchers {
        let request = WatchRequest { resources: vec![format!("other-{index}")], ..Default::default() };
        readers.spawn(watching.watch(request).await?.count());
    }
    let mut work = Work::on(RESOURCES);
    let started = std::time::Instant::now();
    let used_before = server.processor_time();
    let mut writes = 0;
    while started.elapsed() < TIME {
        slotwise.book(0, &[work.next()]).await?;
        writes += 1;
    }
    Ok((server.processor_time() - used_before) / writes)
}
