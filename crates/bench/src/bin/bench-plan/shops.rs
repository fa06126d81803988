//! Plans with an objective: how good they are on plan files, and what they cost on a great many linked tasks.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use slotwise_client::Timestamp;
use slotwise_client::v1::{Link, Objective, PlanRequest, PlanResult, Task};
use slotwise_tests::{Server, resource, seconds, task};

use crate::problem::{Problem, Solution};

const STEPS_PER_ORDER: usize = 10;
const TASKS_PER_MACHINE: usize = 1000;

#[derive(Args)]
pub struct Files {
    /// A JSON object that gives, by each file's name, the best known value and then those of other solvers, in minutes
    /// or as null.
    #[arg(long)]
    references: Option<PathBuf>,
    /// Each file is planned once with each of these time limits.
    #[arg(long, value_delimiter = ',', default_value = "1,10")]
    seconds: Vec<i64>,
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// One with due times is planned for lateness, and any other for its makespan.
    #[arg(required = true)]
    files: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Generated {
    #[arg(long, default_value_t = 100_000)]
    tasks: usize,
    /// The time limit.
    #[arg(long, default_value_t = 6)]
    seconds: i64,
}

/// What a plan that places every task comes to, in minutes from the first window's start.
struct Figures {
    makespan: f64,
    lateness: f64,
    bound: Option<f64>,
}

pub async fn measure_files(options: Files) -> Result<()> {
    let references: BTreeMap<String, Vec<Option<f64>>> = match &options.references {
        Some(path) => serde_json::from_slice(&std::fs::read(path)?).context("cannot read the references")?,
        None => BTreeMap::new(),
    };
    let server = Server::in_memory();
    let client = server.client().await;
    let limits = String::from_iter(options.seconds.iter().map(|limit| format!(" {limit} s |")));
    println!(
        "| Problem | Tasks | Best known | Others | Bound |{limits}\n{}|",
        "|---".repeat(5 + options.seconds.len())
    );
    let mut gaps = vec![Vec::new(); options.seconds.len()];
    for path in &options.files {
        let problem = Problem::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        let has_due = problem.tasks.iter().any(|task| task.due.is_some());
        let objective = if has_due { Objective::Lateness } else { Objective::Makespan };
        let known = references.get(&problem.name).and_then(|own| own.split_first());
        let (&best, others) = known.unwrap_or((&None, &[]));
        let mut cells = String::new();
        let mut bound = None;
        for (limit, gaps) in options.seconds.iter().zip(&mut gaps) {
            let request = PlanRequest { seed: options.seed, ..request(objective, *limit) };
            let Solution { result, .. } = problem.plan(&client, request).await?;
            let figures = figures(&problem, &result)?;
            let value = if has_due { figures.lateness } else { figures.makespan };
            bound = figures.bound.filter(|_| !has_due);
            ensure!(best.is_none() || bound <= best, "the bound for {} is above a known schedule", problem.name);
            gaps.extend(best.map(|best| 100.0 * (value / best - 1.0)));
            cells += &format!(" {value:.0} |");
        }
        let others = Vec::from_iter(others.iter().copied().map(cell)).join(" / ");
        println!("| {} | {} | {} | {others} | {} |{cells}", problem.name, problem.tasks.len(), cell(best), cell(bound));
    }
    if gaps.iter().all(|own| !own.is_empty()) {
        let means = gaps.iter().map(|own| format!(" {:.2}% |", own.iter().sum::<f64>() / own.len() as f64));
        println!("| Mean over the best known | | | | |{}", String::from_iter(means));
    }
    Ok(())
}

pub async fn measure_generated(options: Generated) -> Result<()> {
    let problem = orders(options.tasks);
    println!("| Objective | Tasks | Whole call | Peak memory | Makespan | Bound | Lateness |\n{}|", "|---".repeat(7));
    for objective in [Objective::Unspecified, Objective::Makespan, Objective::Lateness] {
        let server = Server::in_memory();
        let Solution { result, time, .. } =
            problem.plan(&server.client().await, request(objective, options.seconds)).await?;
        let Figures { makespan, lateness, bound } = figures(&problem, &result)?;
        println!(
            "| {objective:?} | {} | {:.1} s | {} MB | {makespan:.0} | {} | {lateness:.0} |",
            options.tasks,
            time.as_secs_f64(),
            server.peak_resident_bytes() / 1_000_000,
            cell(bound),
        );
    }
    Ok(())
}

fn request(objective: Objective, time_limit: i64) -> PlanRequest {
    PlanRequest { objective: objective.into(), time_limit: seconds(time_limit), ..Default::default() }
}

/// Chains of steps of 1 to 99 minutes, each on either of two machines. The last step of each has a due time.
fn orders(count: usize) -> Problem {
    let mut rng = fastrand::Rng::with_seed(1);
    let machines = Vec::from_iter((0..count.div_ceil(TASKS_PER_MACHINE).max(2)).map(|index| format!("m{index}")));
    let busy_seconds = 50 * 60 * TASKS_PER_MACHINE as i64;
    let step = |index: usize| {
        let candidates = [(); 2].map(|()| machines[rng.usize(..machines.len())].as_str());
        let (order, position) = (index / STEPS_PER_ORDER, index % STEPS_PER_ORDER);
        let link = |earlier: usize| Link { id: format!("{order}-{earlier}"), lag: None };
        Task {
            order: order.to_string(),
            after: position.checked_sub(1).map(link).into_iter().collect(),
            due: (position + 1 == STEPS_PER_ORDER).then(|| slotwise_tests::at(rng.i64(0..busy_seconds))),
            ..task(&format!("{order}-{position}"), 60 * rng.u64(1..100), 0, 10 * busy_seconds, &candidates)
        }
    };
    let tasks = (0..count).map(step).collect();
    Problem { name: "orders".into(), resources: machines.iter().map(|name| resource(name, 1)).collect(), tasks }
}

/// Works them out from the reservations, and checks that the result says the same.
fn figures(problem: &Problem, result: &PlanResult) -> Result<Figures> {
    ensure!(result.unassigned.is_empty(), "{} tasks of {} are left out", result.unassigned.len(), problem.name);
    let starts = problem.tasks.iter().flat_map(|task| &task.windows).filter_map(|window| window.start);
    let origin = starts.map(minutes).reduce(f64::min).context("no task has a window")?;
    let ends = result.placed.iter().filter_map(|placed| Some((placed.id.as_str(), minutes(placed.interval?.end?))));
    let ends = HashMap::<_, _>::from_iter(ends);
    let lateness_of = |task: &Task| {
        Some((ends.get(task.id.as_str())? - minutes(task.due?)).max(0.0) * f64::from(task.weight.unwrap_or(1)))
    };
    let lateness = problem.tasks.iter().filter_map(lateness_of).fold(0.0, |sum, own| sum + own);
    let end = ends.values().copied().fold(origin, f64::max);
    let is_lateness_same = (result.lateness / 60.0 - lateness).abs() <= 1e-6 * lateness.max(1.0);
    ensure!(
        result.end.map(minutes) == Some(end) && is_lateness_same,
        "the result for {} misstates its timing",
        problem.name
    );
    Ok(Figures { makespan: end - origin, lateness, bound: result.end_lower_bound.map(|bound| minutes(bound) - origin) })
}

fn minutes(time: Timestamp) -> f64 {
    (time.seconds as f64 + f64::from(time.nanos) / 1e9) / 60.0
}

fn cell(value: Option<f64>) -> String {
    value.map_or_else(|| "-".into(), |value| format!("{value:.0}"))
}
