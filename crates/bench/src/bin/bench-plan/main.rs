//! Measures the planner through a real server, checks every schedule, and prints Markdown tables.

mod moves;
mod problem;
mod shops;

use std::cmp::Ordering;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Args, Parser, ValueEnum};
use problem::{Problem, Solution};
use slotwise_client::v1::{Effort, Metric, PlanRequest};
use slotwise_tests::airlift::{Fleet, LOADS};
use slotwise_tests::{Server, seconds};

const METRICS: [(Metric, &str); 4] = [
    (Metric::Earliest, "earliest"),
    (Metric::MaxAvailability, "max-availability"),
    (Metric::RoughDemand, "rough demand"),
    (Metric::SumHeight, "sum-height"),
];
const EFFORTS: [(Effort, &str); 3] = [(Effort::Greedy, "greedy"), (Effort::Swap, "swap"), (Effort::Search, "search")];
/// The load of the problems that `scale` times.
const SCALE_LOAD: f64 = LOADS[2];

/// Measures the planner.
#[derive(Parser)]
enum Command {
    /// The planner after 1 s and 10 s beside OR-Tools CP-SAT after 10 s, on plan files and on the airlift problems.
    /// It fails if CP-SAT beats the result after 1 s.
    Compare {
        /// An interpreter that has OR-Tools.
        #[arg(long)]
        python: PathBuf,
        /// Run only the problems whose names contain one of these.
        #[arg(long, value_delimiter = ',')]
        only: Vec<String>,
        /// CP-SAT runs with each of these numbers of workers, with all priorities at once and with one at a time. Its
        /// best result counts.
        #[arg(long, value_delimiter = ',', default_value = "2,8")]
        workers: Vec<u32>,
        #[command(flatten)]
        airlift: Airlift,
        files: Vec<PathBuf>,
    },
    /// Each metric at each effort, over the five loads of one fleet.
    Metrics {
        fleet: Fleet,
        #[command(flatten)]
        airlift: Airlift,
    },
    /// Greedy placement and TaskSwap on ever more tasks.
    Scale {
        #[arg(long, value_delimiter = ',', default_value = "10000,100000")]
        missions: Vec<usize>,
    },
    /// Insert beside CP-SAT asked for the fewest moves, as the tasks of plan files come one by one.
    Moves(moves::Options),
    /// The makespan or the lateness that an objective reaches on plan files.
    Shops(shops::Files),
    /// The time and memory that a great many linked tasks take, with each objective and with none.
    Orders(shops::Generated),
    /// Prints an airlift problem as a plan file.
    Generate {
        fleet: Fleet,
        /// Of oversubscription.
        #[arg(value_parser = clap::value_parser!(u8).range(1..=5))]
        level: u8,
        #[command(flatten)]
        airlift: Airlift,
    },
}

#[derive(Args, Clone, Copy)]
struct Airlift {
    #[arg(long, default_value_t = 500)]
    missions: usize,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl Airlift {
    fn problems(self, fleet: Fleet) -> impl Iterator<Item = Problem> {
        LOADS.into_iter().map(move |load| Problem::airlift(fleet, self.missions, load, self.seed))
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    match Command::parse() {
        Command::Compare { python, only, workers, airlift, files } => {
            let read = |path: &PathBuf| Problem::read(path).with_context(|| format!("cannot read {}", path.display()));
            let mut problems = files.iter().map(read).collect::<Result<Vec<_>>>()?;
            problems.extend(Fleet::value_variants().iter().flat_map(|fleet| airlift.problems(*fleet)));
            problems.retain(|problem| only.is_empty() || only.iter().any(|part| problem.name.contains(part)));
            compare(&problems, python, &workers).await
        }
        Command::Metrics { fleet, airlift } => metrics(&Vec::from_iter(airlift.problems(fleet))).await,
        Command::Scale { missions } => scale(&missions).await,
        Command::Moves(options) => moves::measure(options).await,
        Command::Shops(options) => shops::measure_files(options).await,
        Command::Orders(options) => shops::measure_generated(options).await,
        Command::Generate { fleet, level, airlift } => {
            let problem = Problem::airlift(fleet, airlift.missions, LOADS[usize::from(level) - 1], airlift.seed);
            println!("{}", problem.to_json()?);
            Ok(())
        }
    }
}

async fn compare(problems: &[Problem], python: PathBuf, workers: &[u32]) -> Result<()> {
    ensure!(!problems.is_empty(), "no problem has such a name");
    let server = Server::in_memory();
    let client = server.client().await;
    println!(
        "| Problem | Tasks | Slotwise, 1 s | Took | Bound | 10 s | CP-SAT, 10 s | Its best setup | Slotwise is |\n{}|",
        "|---".repeat(9)
    );
    let mut defeats = 0;
    for problem in problems {
        let within = |limit| PlanRequest { time_limit: seconds(limit), ..Default::default() };
        let ours = problem.plan(&client, within(1)).await?;
        let longer = problem.plan(&client, within(10)).await?;
        let mut runs = Vec::new();
        for count in workers {
            runs.push((problem.cp_sat(&python, 10, *count, false)?, format!("{count} workers")));
            if ours.losses.len() > 1 {
                runs.push((problem.cp_sat(&python, 10, *count, true)?, format!("{count} workers, by priority")));
            }
        }
        let best = runs.iter().min_by_key(|(run, _)| (&run.losses, !is_proven(run)));
        let (theirs, setup) = best.context("--workers is empty")?;
        let verdict = |run: &Solution| match run.losses.cmp(&theirs.losses) {
            Ordering::Less => "better",
            Ordering::Equal => "equal",
            Ordering::Greater => "worse",
        };
        defeats += usize::from(ours.losses > theirs.losses);
        println!(
            "| {} | {} | {} | {:.2} s | {} | {} | {}{} | {setup} | {}, then {} |",
            problem.name,
            problem.tasks.len(),
            joined(&ours.losses),
            ours.time.as_secs_f64(),
            ours.result.unassigned_lower_bound,
            joined(&longer.losses),
            joined(&theirs.losses),
            if is_proven(theirs) { ", optimal" } else { "" },
            verdict(&ours),
            verdict(&longer),
        );
    }
    ensure!(defeats == 0, "CP-SAT did better on {defeats} of the problems");
    Ok(())
}

async fn metrics(problems: &[Problem]) -> Result<()> {
    let server = Server::in_memory();
    let client = server.client().await;
    let loads = LOADS.map(|load| load.to_string()).join(" | ");
    println!("| Effort | Metric | {loads} | All, by priority | Mean time |\n{}|", "|---".repeat(4 + LOADS.len()));
    for ((effort, effort_name), (metric, metric_name)) in EFFORTS.into_iter().flat_map(|e| METRICS.map(|m| (e, m))) {
        let mut runs = Vec::new();
        for problem in problems {
            let options = PlanRequest { effort: effort.into(), metric: metric.into(), ..Default::default() };
            runs.push(problem.plan(&client, options).await?);
        }
        let totals: Vec<_> = runs.iter().map(|run| run.losses.iter().sum::<usize>().to_string()).collect();
        let at_rank = |rank| runs.iter().filter_map(|run| run.losses.get(rank)).sum();
        let by_priority: Vec<_> = (0..runs[0].losses.len()).map(at_rank).collect();
        let millis = 1000.0 * runs.iter().map(|run| run.time.as_secs_f64()).sum::<f64>() / runs.len() as f64;
        println!(
            "| {effort_name} | {metric_name} | {} | {} | {millis:.0} ms |",
            totals.join(" | "),
            joined(&by_priority)
        );
    }
    Ok(())
}

async fn scale(sizes: &[usize]) -> Result<()> {
    let server = Server::in_memory();
    let client = server.client().await;
    println!("| Fleet | Tasks | Left out | Time | Growth |\n{}|", "|---".repeat(5));
    for fleet in Fleet::value_variants() {
        let mut previous = None;
        for missions in sizes {
            let problem = Problem::airlift(*fleet, *missions, SCALE_LOAD, 1);
            let options = PlanRequest { effort: Effort::Swap.into(), time_limit: seconds(600), ..Default::default() };
            let Solution { losses, time, .. } = problem.plan(&client, options).await?;
            let growth = previous.replace(time).map(|before| format!("{:.1}×", time.div_duration_f64(before)));
            let (left_out, time) = (losses.iter().sum::<usize>(), time.as_secs_f64());
            println!("| {} | {missions} | {left_out} | {time:.2} s | {} |", problem.name, growth.unwrap_or_default());
        }
    }
    Ok(())
}

fn is_proven(solution: &Solution) -> bool {
    solution.result.unassigned_lower_bound as usize == solution.losses.iter().sum::<usize>()
}

fn joined(losses: &[usize]) -> String {
    Vec::from_iter(losses.iter().map(ToString::to_string)).join(" / ")
}
