//! Inserts a problem's tasks one by one, and asks CP-SAT for the fewest moves on the same schedules.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use serde_json::json;
use slotwise_client::Client;
use slotwise_client::v1::{Reservation, Task};
use slotwise_tests::{Server, all_reservations, inserting};

use crate::problem::{Problem, run_cp_sat, to_json};

const CP_SAT_SECONDS: u32 = 10;
const CP_SAT_WORKERS: u32 = 2;

#[derive(Args)]
pub struct Options {
    /// An interpreter that has OR-Tools. Without it, CP-SAT is left out.
    #[arg(long)]
    python: Option<PathBuf>,
    /// How many of each file's hard inserts CP-SAT gets, evenly spread.
    #[arg(long, default_value_t = 8)]
    sample: usize,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Plan files whose tasks each take one resource.
    #[arg(required = true)]
    files: Vec<PathBuf>,
}

#[derive(Clone, Copy)]
struct Verdict {
    /// Absent if it was refused.
    moves: Option<usize>,
    /// That no fewer moves would do, or that none would.
    is_proven: bool,
    time: Duration,
}

/// An insert that took several moves or was refused, with the schedule that it met.
struct Hard {
    schedule: Vec<Reservation>,
    task: Task,
    verdict: Verdict,
}

pub async fn measure(options: Options) -> Result<()> {
    let server = Server::in_memory();
    let (mut easy, mut hard, mut sampled, mut theirs) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (index, path) in options.files.iter().enumerate() {
        let problem = Problem::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        let client = server.client().await.with_namespace(format!("file-{index}"));
        let found = insert_all(&client, &problem, options.seed, &mut easy).await?;
        hard.extend(found.iter().map(|own| own.verdict));
        let Some(python) = &options.python else { continue };
        for case in found.iter().step_by(found.len().div_ceil(options.sample.max(1)).max(1)) {
            let verdict = ask_cp_sat(python, &problem, case)?;
            ensure!(are_consistent(case.verdict, verdict), "the two disagree on {} of {}", case.task.id, problem.name);
            sampled.push(case.verdict);
            theirs.push(verdict);
        }
    }
    println!("| Inserts | Count | Placed | Moves | Not proven fewest | Proven not to fit | Gave up | Median | Worst |");
    println!("|---|{}", "--:|".repeat(8));
    print_row("Easy", &easy);
    print_row("Hard", &hard);
    print_row("A sample of the hard", &sampled);
    print_row("CP-SAT on that sample", &theirs);
    Ok(())
}

/// Gives the hard inserts, and adds the verdicts of the others to `easy`.
async fn insert_all(client: &Client, problem: &Problem, seed: u64, easy: &mut Vec<Verdict>) -> Result<Vec<Hard>> {
    for resource in &problem.resources {
        client.put(resource.clone()).await?;
    }
    let mut tasks = problem.tasks.clone();
    fastrand::Rng::with_seed(seed).shuffle(&mut tasks);
    let mut hard = Vec::new();
    for task in tasks {
        let schedule = all_reservations(client).await;
        let started = Instant::now();
        let reply = client.insert(inserting(task.clone())).await;
        let time = started.elapsed();
        let verdict = match reply {
            Ok(reply) => Verdict { moves: Some(reply.moves.len()), is_proven: reply.fewest_moves, time },
            Err(error) => match error.refusal() {
                Some(refusal) => Verdict { moves: None, is_proven: refusal.proven, time },
                None => bail!(error),
            },
        };
        match verdict.moves {
            Some(0 | 1) => easy.push(verdict),
            _ => hard.push(Hard { schedule, task, verdict }),
        }
    }
    Ok(hard)
}

fn ask_cp_sat(python: &Path, problem: &Problem, case: &Hard) -> Result<Verdict> {
    let tasks = Vec::from_iter(case.schedule.iter().filter_map(|held| held.task.clone()).chain([case.task.clone()]));
    let input = json!({
        "resources": to_json("Resource", &problem.resources)?,
        "tasks": to_json("Task", &tasks)?,
        "homes": to_json("Reservation", &case.schedule)?,
    });
    let answer = run_cp_sat(python, &input, CP_SAT_SECONDS, CP_SAT_WORKERS)?;
    Ok(Verdict {
        moves: answer["moves"].as_u64().map(|moves| moves as usize),
        is_proven: answer["is_proven"] == true,
        time: Duration::from_secs_f64(answer["seconds"].as_f64().context("CP-SAT gave no time")?),
    })
}

/// Whether neither has found what the other has proved impossible.
fn are_consistent(one: Verdict, other: Verdict) -> bool {
    let cost = |verdict: Verdict| verdict.moves.unwrap_or(usize::MAX);
    (!one.is_proven || cost(one) <= cost(other)) && (!other.is_proven || cost(other) <= cost(one))
}

fn print_row(title: &str, verdicts: &[Verdict]) {
    let mut times = Vec::from_iter(verdicts.iter().map(|verdict| verdict.time));
    times.sort_unstable();
    let Some(worst) = times.last() else { return };
    let count = |is_placed, is_proven| {
        verdicts.iter().filter(|verdict| (verdict.moves.is_some(), verdict.is_proven) == (is_placed, is_proven)).count()
    };
    println!(
        "| {title} | {} | {} | {} | {} | {} | {} | {:.1?} | {worst:.1?} |",
        verdicts.len(),
        count(true, true) + count(true, false),
        verdicts.iter().filter_map(|verdict| verdict.moves).sum::<usize>(),
        count(true, false),
        count(false, true),
        count(false, false),
        times[times.len() / 2],
    );
}
