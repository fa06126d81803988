//! `slotwise bound`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use slotwise_client::v1::{Job, LowerBoundRequest, LowerBoundResponse, TickInterval};

use crate::connection::{Connection, Scratch};
use crate::files::Reading;
use crate::files::tables::jobs::Jobs;
use crate::output::{Output, counted, json, say};
use crate::time::Length;
use crate::typed;

/// Tell how early a table of jobs could possibly be done, with the proof
///
/// The jobs share one resource. The work is done in this process unless --server or SLOTWISE_SERVER names a server.
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise bound examples/data/jobs.csv --capacity 3")]
pub struct Bound {
    /// A table with the column duration, and perhaps release, tail and demand; - is standard input
    file: PathBuf,
    /// The units of the resource
    #[arg(long, value_name = "N", default_value = "1", value_parser = typed::positive)]
    capacity: u32,
    /// Work in this process even if a server is named
    #[arg(long)]
    local: bool,
    #[command(flatten)]
    reading: Reading,
}

struct Report {
    table: Jobs,
    capacity: u32,
    bounds: LowerBoundResponse,
}

impl Bound {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let (table, capacity) = (self.reading.jobs(&self.file, self.capacity)?, self.capacity);
        let request = LowerBoundRequest { capacity, jobs: table.jobs.clone() };
        let bounds = match connection.names_a_server() && !self.local {
            true => connection.client().await?.lower_bound(request).await?,
            false => Scratch::empty().await?.client.lower_bound(request).await?,
        };
        if !out.json {
            return Report { table, capacity, bounds }.print();
        }
        let mut answer = json::value(&bounds)?;
        if let Some(tick) = table.tick {
            answer["tick"] = prost_types::Duration::from(tick).to_string().into();
        }
        json::print_value(&answer)
    }
}

impl Report {
    fn show(&self, ticks: i64) -> String {
        self.table.tick.map_or_else(|| ticks.to_string(), |tick| tick.times(ticks).to_string())
    }

    fn print(&self) -> Result<()> {
        let LowerBoundResponse { trivial, crossing, energetic, upper_bound, .. } = self.bounds;
        say(format!("{} on a resource of {}.", counted(self.table.jobs.len(), "job"), counted(self.capacity, "unit")))?;
        say("")?;
        let figures = [
            ("Trivial bound (LB0)", trivial),
            ("Crossing bound (LB2)", crossing),
            ("Energetic bound (LB3)", energetic),
            ("Best schedule found", upper_bound),
        ];
        figures.iter().try_for_each(|(name, ticks)| say(format!("{name:23}{}", self.show(*ticks))))?;
        let gap = upper_bound.saturating_sub(energetic);
        match gap {
            0 => say("Gap                    none: that schedule is optimal")?,
            _ => say(format!(
                "Gap                    {} ({:.1}% of the bound)",
                self.show(gap),
                100.0 * gap as f64 / energetic as f64
            ))?,
        }
        if self.table.jobs.is_empty() {
            return Ok(());
        }
        say("")?;
        say(format!("No schedule is done before {}.", self.show(energetic)))?;
        self.bounds.witness.map_or_else(|| self.print_longest_job(), |witness| self.print_overload(witness))
    }

    fn print_longest_job(&self) -> Result<()> {
        let length = |job: &Job| job.release.saturating_add(job.duration).saturating_add(job.tail);
        let Some((number, job)) = (1..).zip(&self.table.jobs).find(|(_, job)| length(job) == self.bounds.trivial)
        else {
            return Ok(());
        };
        let [release, duration, tail] = [job.release, job.duration, job.tail].map(|ticks| self.show(ticks));
        say(format!(
            "Job {number} alone takes that long: it is released at {release}, runs for {duration} and has a tail of {tail}."
        ))
    }

    fn print_overload(&self, witness: TickInterval) -> Result<()> {
        let deadline = self.bounds.energetic.saturating_sub(1);
        let shares = self.table.jobs.iter().map(|job| least_work(job, witness, deadline)).filter(|work| *work > 0);
        let (count, required) = shares.fold((0, 0i128), |(count, sum), work| (count + 1, sum.saturating_add(work)));
        let offered = i128::from(self.capacity) * (i128::from(witness.end) - i128::from(witness.start));
        let work = |ticks: i128| match (self.table.tick, i64::try_from(ticks)) {
            (Some(tick), Ok(ticks)) if tick.times(ticks) < Length(i64::MAX) => self.show(ticks),
            (Some(tick), _) => format!("{ticks} times {tick}"),
            (None, _) => ticks.to_string(),
        };
        let [deadline, start, end] = [deadline, witness.start, witness.end].map(|ticks| self.show(ticks));
        say(format!(
            "To be done by {deadline}, {} would have to do {} of work between {start} and {end}, wherever they are put.",
            counted(count, "job"),
            work(required),
        ))?;
        say(format!("In that time {} can do only {}.", counted(self.capacity, "unit"), work(offered)))?;
        let steps =
            |tick| say(format!("Every figure is a multiple of {tick}, so the best schedule's length is one too."));
        self.table.tick.map_or(Ok(()), steps)
    }
}

/// The work that a job does within an interval even when it is pushed as far out of it as it can go.
fn least_work(job: &Job, within: TickInterval, deadline: i64) -> i128 {
    let [release, duration, tail, start, end, deadline] =
        [job.release, job.duration, job.tail, within.start, within.end, deadline].map(i128::from);
    let ticks = duration.min(end - start).min(release + duration - start).min(end - (deadline - tail - duration));
    ticks.max(0) * i128::from(job.demand.unwrap_or(1))
}
