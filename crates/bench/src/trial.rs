//! One timed run of callers that each wait for an answer before they ask again.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::TryStreamExt;
use futures_util::stream::FuturesUnordered;

use crate::systems::System;
use crate::work::{self, Work};

/// Not counted for any system. A log file is slower while it grows for the first time.
const WARM_UP: Duration = Duration::from_millis(500);
/// On a slow machine, one caller needs longer than that to get through a log.
const WARM_UP_BOOKINGS: usize = 1500;

#[derive(Clone, Copy)]
pub struct Load {
    pub title: &'static str,
    pub callers: usize,
    /// Bookings a call.
    pub batch: usize,
}

impl Load {
    pub const LONE: Load = Load { title: "One caller", callers: 1, batch: 1 };
    pub const CONCURRENT: Load = Load { title: "64 callers", callers: 64, batch: 1 };
    pub const PIPELINED: Load = Load { title: "256 a message, 4 messages in flight", callers: 4, batch: 256 };
}

pub struct Trial {
    /// Operations a second.
    pub rate: f64,
    /// Of the calls, in ascending order.
    latencies: Vec<Duration>,
}

impl Trial {
    /// Runs until `is_over`. `call` is given its caller's number.
    pub async fn run(
        load: Load,
        is_over: impl Fn(Duration) -> bool,
        call: impl AsyncFn(usize) -> Result<()>,
    ) -> Result<Trial> {
        let started = Instant::now();
        let callers = FuturesUnordered::from_iter((0..load.callers).map(async |caller| {
            let mut latencies = Vec::new();
            while !is_over(started.elapsed()) {
                let asked = Instant::now();
                call(caller).await?;
                latencies.push(asked.elapsed());
            }
            anyhow::Ok(latencies)
        }));
        let mut latencies: Vec<Duration> = callers.try_concat().await?;
        let rate = (latencies.len() * load.batch) as f64 / started.elapsed().as_secs_f64();
        latencies.sort_unstable();
        Ok(Trial { rate, latencies })
    }

    /// Books on an empty system, and then checks what it holds.
    pub async fn of_booking(system: &impl System, load: Load, resources: i32, time: Duration) -> Result<Trial> {
        let (work, outcomes) = (RefCell::new(Work::on(resources)), RefCell::new(Vec::new()));
        let book = async |caller| {
            let bookings: Vec<_> = (0..load.batch).map(|_| work.borrow_mut().next()).collect();
            let accepted = system.book(caller, &bookings).await?;
            anyhow::ensure!(accepted.len() == bookings.len(), "some bookings got no answer");
            outcomes.borrow_mut().extend(bookings.into_iter().zip(accepted));
            Ok(())
        };
        let is_warm = |elapsed| elapsed >= WARM_UP && outcomes.borrow().len() >= WARM_UP_BOOKINGS;
        Trial::run(load, is_warm, &book).await?;
        let trial = Trial::run(load, |elapsed| elapsed >= time, &book).await?;
        work::check(&outcomes.take(), system.stored().await?)?;
        Ok(trial)
    }

    pub fn millis_at(&self, percent: usize) -> f64 {
        self.latencies[(self.latencies.len() - 1) * percent / 100].as_secs_f64() * 1000.0
    }
}

/// The trials of systems that take turns. The first is the one that the others are compared with.
#[derive(Default)]
pub struct Table(Vec<(String, Vec<Trial>)>);

impl Table {
    pub fn add(&mut self, name: &str, trial: Trial) {
        match self.0.iter_mut().find(|(known, _)| known == name) {
            Some((_, trials)) => trials.push(trial),
            None => self.0.push((name.into(), vec![trial])),
        }
    }

    pub fn print(mut self, title: &str) {
        println!(
            "\n| {title} | A second | Range | p50 ms | p99 ms | First row's rate over this |\n|---|--:|--:|--:|--:|--:|"
        );
        let mut first_rate = None;
        for (name, trials) in &mut self.0 {
            trials.sort_by(|a, b| a.rate.total_cmp(&b.rate));
            let (median, slowest, fastest) = (&trials[trials.len() / 2], trials[0].rate, trials[trials.len() - 1].rate);
            let (rate, p50, p99) = (median.rate, median.millis_at(50), median.millis_at(99));
            let ratio = *first_rate.get_or_insert(rate) / rate;
            println!("| {name} | {rate:.0} | {slowest:.0} to {fastest:.0} | {p50:.3} | {p99:.3} | {ratio:.2} |");
        }
    }
}
