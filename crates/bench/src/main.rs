//! Measures Slotwise beside Redis and PostgreSQL, all of which it starts itself on loopback.

mod booking;
mod cluster;
mod floor;
mod footprint;
mod gap;
mod growth;
mod memory;
mod repair;
mod systems;
mod trial;
mod unary;
mod waits;
mod watchers;
mod work;

use std::time::Duration;

use anyhow::Result;
use clap::{Parser, ValueEnum};

// It replaces `malloc`, as in the server.
extern crate mimalloc as _;

/// Measures Slotwise beside Redis and PostgreSQL, and prints Markdown tables
#[derive(Parser)]
struct Options {
    /// What to measure [default: all]
    parts: Vec<Part>,
    /// How long one trial runs
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u64).range(1..=60))]
    seconds: u64,
    /// How often the systems take turns; the trial of median rate is shown
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=25))]
    rounds: u32,
    /// Leave out Redis and PostgreSQL from the booking tables
    #[arg(long)]
    alone: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    /// Durable bookings by one caller
    Lone,
    /// The same, beside an empty round trip and a bare sync
    Floor,
    /// Durable bookings by 64 callers
    Concurrent,
    /// Durable bookings, 256 a message
    Pipelined,
    /// Unary Reserve in memory, beside the health check
    Unary,
    /// The cost of a write beside watchers of other resources
    Watchers,
    /// The first gap behind 100,000 bookings
    Gap,
    /// Memory, snapshots and restart at a million reservations
    Footprint,
    /// The memory that the server counts, beside what is resident
    Memory,
    /// How long a large Prune, Batch or Plan holds up other callers
    Waits,
    /// How the cost of a call grows with what it does not touch, and with the size of a pool
    Growth,
    /// An order and a breakdown in the core, among few reservations and among many
    Repair,
    /// The PostgreSQL store, forwarding and failover
    Cluster,
}

impl Options {
    fn trial_time(&self) -> Duration {
        Duration::from_secs(self.seconds)
    }
}

// One thread drives every system, which leaves the same processor time to each.
#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let options = Options::parse();
    for part in if options.parts.is_empty() { Part::value_variants() } else { &options.parts } {
        match part {
            Part::Lone => booking::compare(&options, trial::Load::LONE).await?,
            Part::Floor => floor::compare(&options).await?,
            Part::Watchers => watchers::compare(&options).await?,
            Part::Concurrent => booking::compare(&options, trial::Load::CONCURRENT).await?,
            Part::Pipelined => booking::compare(&options, trial::Load::PIPELINED).await?,
            Part::Unary => unary::compare(&options).await?,
            Part::Gap => gap::compare(&options).await?,
            Part::Footprint => footprint::measure().await?,
            Part::Memory => memory::measure().await?,
            Part::Waits => waits::measure().await?,
            Part::Growth => growth::measure().await?,
            Part::Repair => repair::measure()?,
            Part::Cluster => cluster::measure(&options).await?,
        }
    }
    Ok(())
}
