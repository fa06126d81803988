//! Random jobs: each lasts 1 to 1,000 ticks and takes 1 to 10 units.

use clap::ValueEnum;
use fastrand::Rng;
use slotwise_core::bound::Job;

const LONGEST: i64 = 1000;
const MOST_DEMAND: u32 = 10;

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Shape {
    /// The resource is 70% busy and windows are short, so a local crowd sets the bound.
    Loose,
    /// Releases and tails each cover half of the busy time, so the resource is full from end to end.
    Tight,
    /// The capacity grows with the jobs, so each job takes a good part of the makespan and all windows overlap.
    Wide,
}

impl Shape {
    /// The capacity and the jobs.
    pub fn generate(self, count: u32, seed: u64) -> (u32, Vec<Job>) {
        let mut rng = Rng::with_seed(seed);
        let capacity = match self {
            Shape::Loose | Shape::Tight => 2 * MOST_DEMAND,
            Shape::Wide => (2 * count).max(MOST_DEMAND),
        };
        let busy = i64::from(count) * LONGEST * i64::from(MOST_DEMAND + 1) / (4 * i64::from(capacity));
        let job = |_| {
            let (release, tail) = match self {
                Shape::Loose => {
                    let horizon = busy * 10 / 7;
                    let release = rng.i64(0..=horizon);
                    (release, horizon - release + rng.i64(0..=LONGEST))
                }
                Shape::Tight => (rng.i64(0..=busy / 2), rng.i64(0..=busy / 2)),
                Shape::Wide => (rng.i64(0..=busy / 8), rng.i64(0..=busy / 8)),
            };
            Job { release, duration: rng.i64(1..=LONGEST), tail, demand: rng.u32(1..=MOST_DEMAND) }
        };
        (capacity, (0..count).map(job).collect())
    }
}
