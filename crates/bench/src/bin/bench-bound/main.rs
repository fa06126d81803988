//! Times the lower bounds on one thread, without a server, and prints Markdown tables.

mod quadratic;
mod shapes;

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use shapes::Shape;
use slotwise_core::base::budget::Budget;
use slotwise_core::bound::{Jobs, MAX_TICKS, Method};

// It replaces `malloc`, as in the server.
extern crate mimalloc as _;

const CROSSOVER_SIZES: [u32; 7] = [5, 10, 20, 40, 80, 160, 1000];
const CROSSOVER_SEEDS: u64 = 100;

/// Times the lower bounds on the makespan.
#[derive(Parser)]
enum Command {
    /// The whole answer, and LB3 alone beside the plain quadratic checker under bisection.
    Scale {
        #[arg(long, value_delimiter = ',', default_value = "1000,10000,100000")]
        jobs: Vec<u32>,
        /// The most jobs for which the quadratic checker is run.
        #[arg(long, default_value_t = 10_000)]
        quadratic_up_to: u32,
        #[arg(long, default_value_t = 1)]
        seed: u64,
    },
    /// The two methods for LB3 beside each other, on few jobs.
    Crossover,
    /// The tightening of windows, at the makespan LB3.
    Tighten {
        #[arg(long, value_delimiter = ',', default_value = "1000,10000")]
        jobs: Vec<u32>,
    },
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Scale { jobs, quadratic_up_to, seed } => scale(&jobs, quadratic_up_to, seed),
        Command::Crossover => crossover(),
        Command::Tighten { jobs } => tighten(&jobs),
    }
}

fn scale(sizes: &[u32], quadratic_up_to: u32, seed: u64) -> Result<()> {
    header(&["Shape", "Jobs", "Whole answer", "Growth", "Gap", "LB3 alone", "Growth", "Checks", "Quadratic LB3"]);
    let budget = &mut Budget::unlimited();
    for shape in Shape::value_variants() {
        let mut previous: Option<[Duration; 2]> = None;
        for &count in sizes {
            let (capacity, list) = shape.generate(count, seed);
            let jobs = Jobs::new(capacity, list.clone())?;
            let (bounds, whole) = median_of_three(|| jobs.bounds(budget));
            let (bounds, crossing) = (bounds?, jobs.crossing_bound(budget)?);
            let (lower, upper) = (bounds.energetic.makespan, bounds.upper_bound);
            let (energetic, alone) = median_of_three(|| jobs.energetic_bound(Method::Bisect, crossing, upper, budget));
            let mut baseline = "not run".to_owned();
            if count <= quadratic_up_to {
                let (bound, time) = timed(|| quadratic::energetic_bound(capacity, &list, crossing.makespan, upper));
                ensure!(bound == lower, "the quadratic checker finds {bound}, not {lower}");
                baseline = format!("{time:.1?}");
            }
            let growth = |now: Duration, column: usize| {
                previous.map_or(String::new(), |before| format!("{:.0}x", now.div_duration_f64(before[column])))
            };
            println!(
                "| {shape:?} | {count} | {whole:.1?} | {} | {:.2}% | {alone:.1?} | {} | {} | {baseline} |",
                growth(whole, 0),
                100.0 * (upper - lower) as f64 / lower as f64,
                growth(alone, 1),
                energetic?.rounds,
            );
            previous = Some([whole, alone]);
        }
    }
    Ok(())
}

fn crossover() -> Result<()> {
    header(&["Jobs", "Sweep", "Mean passes", "Most passes", "Bisection", "Mean checks", "Most checks"]);
    let budget = &mut Budget::unlimited();
    for count in CROSSOVER_SIZES {
        let mut runs = [Vec::new(), Vec::new()];
        for (shape, seed) in
            Shape::value_variants().iter().flat_map(|shape| (0..CROSSOVER_SEEDS).map(move |seed| (shape, seed)))
        {
            let (capacity, list) = shape.generate(count, seed);
            let jobs = Jobs::new(capacity, list)?;
            let (bounds, crossing) = (jobs.bounds(budget)?, jobs.crossing_bound(budget)?);
            for (method, runs) in [Method::Sweep, Method::Bisect].into_iter().zip(&mut runs) {
                let (found, time) = timed(|| jobs.energetic_bound(method, crossing, bounds.upper_bound, budget));
                let found = found?;
                ensure!(found.bound.makespan == bounds.energetic.makespan, "the two methods disagree");
                runs.push((time, found.rounds));
            }
        }
        let [sweep, bisection] = runs.map(|runs| {
            let time = runs.iter().map(|(time, _)| time).sum::<Duration>() / runs.len() as u32;
            let rounds = || runs.iter().map(|(_, rounds)| *rounds);
            let mean = f64::from(rounds().sum::<u32>()) / runs.len() as f64;
            format!("{time:.1?} | {mean:.1} | {}", rounds().max().unwrap_or(0))
        });
        println!("| {count} | {sweep} | {bisection} |");
    }
    Ok(())
}

fn tighten(sizes: &[u32]) -> Result<()> {
    header(&["Shape", "Jobs", "Time", "Windows narrowed"]);
    let budget = &mut Budget::unlimited();
    for shape in Shape::value_variants() {
        for &count in sizes {
            let (capacity, list) = shape.generate(count, 1);
            let jobs = Jobs::new(capacity, list.clone())?;
            let makespan =
                jobs.energetic_bound(Method::Bisect, jobs.crossing_bound(budget)?, MAX_TICKS, budget)?.bound.makespan;
            let (windows, time) = timed(|| jobs.tightened_windows(makespan, budget));
            let paired = list.iter().zip(windows?.context("LB3 is refuted")?);
            let narrowed = paired.filter(|(job, window)| window.length().0 < makespan - job.tail - job.release).count();
            println!("| {shape:?} | {count} | {time:.1?} | {narrowed} |");
        }
    }
    Ok(())
}

fn header(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let began = Instant::now();
    (work(), began.elapsed())
}

fn median_of_three<T>(mut work: impl FnMut() -> T) -> (T, Duration) {
    let mut runs = [(); 3].map(|()| timed(&mut work));
    runs.sort_by_key(|(_, time)| *time);
    let [_, median, _] = runs;
    median
}
