//! `slotwise plan`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::{Args, ValueEnum};
use slotwise_client::Client;
use slotwise_client::v1::{self, PlanProgress, PlanRequest, PlanResult, StopReason, Task, Unassigned};

use super::import::changes::{Changes, Record};
use super::import::load::{Load, located_task};
use super::import::server;
use super::{flags, resources};
use crate::chart::Chart;
use crate::connection::{Connection, Scratch};
use crate::failure::invalid;
use crate::files::table::{Format, Writer};
use crate::files::tables::Resources;
use crate::files::tables::schedule::Schedule;
use crate::files::{Contents, Context, Destination, Entry, Kind, Reading, Source};
use crate::output::Quoted;
use crate::output::{Output, Table, counted, note, progress_bar, records, refusal, say};
use crate::time::{Length, Period, Time, Zone};
use crate::typed;

/// Longer lists are cut unless --all is given.
const ROWS_SHOWN: usize = 20;

/// Fit the most important of a file's tasks onto the resources
///
/// With --server or SLOTWISE_SERVER, the schedule is booked there, around what is booked already. Otherwise the work is
/// done in this process and nothing is stored.
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise plan examples/data/plan.json --svg plan.svg
  slotwise plan examples/data/tasks.csv --resources examples/data/resources.csv --csv schedule.csv
  slotwise plan orders.json --objective makespan --time-limit 10s
  slotwise plan week.csv --server 127.0.0.1:50051 --move-existing --frozen-before now --time-limit 10s")]
pub struct Plan {
    /// A JSON plan file, a tasks table or a workbook; - is standard input
    file: PathBuf,
    /// A resources table to go with a tasks table
    #[arg(long, value_name = "FILE")]
    resources: Option<PathBuf>,
    /// Create the resources that a table names and that do not exist [default: without a server or --resources]
    #[arg(long)]
    create_resources: bool,
    /// What to aim for once the most important tasks are placed [default: any schedule will do]
    #[arg(long)]
    objective: Option<Objective>,
    /// How long to search [default: 1s]
    #[arg(long, value_name = "DURATION", value_parser = typed::positive_length)]
    time_limit: Option<Length>,
    /// How hard to try
    #[arg(long, default_value = "search")]
    effort: Effort,
    /// What guides the first placement
    #[arg(long, default_value = "max-availability")]
    metric: Metric,
    /// Stop after this many steps, which makes the result repeatable
    #[arg(long, value_name = "N")]
    max_iterations: Option<u64>,
    /// Seeds the search
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Allow moving, but never dropping, the movable bookings that are there already
    #[arg(long)]
    move_existing: bool,
    /// Give the tasks and resources that are there already what the file now says of them
    #[arg(long, alias = "update-existing")]
    update: bool,
    /// Place and move nothing that starts before this
    #[arg(long, value_name = "TIME")]
    frozen_before: Option<String>,
    /// Plan on a copy of the server's namespace, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Work in this process, from nothing, even if a server is named
    #[arg(long)]
    local: bool,
    /// List every task
    #[arg(long)]
    all: bool,
    /// Draw the schedule to an SVG file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Write the placed tasks to a bookings table, which is a workbook if the name ends in .xlsx
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy, ValueEnum)]
enum Objective {
    /// The earliest last end
    Makespan = v1::Objective::Makespan as isize,
    /// The least time past the tasks' `due`, by their `weight`
    Lateness = v1::Objective::Lateness as isize,
}

#[derive(Clone, Copy, ValueEnum)]
enum Effort {
    Greedy = v1::Effort::Greedy as isize,
    Swap = v1::Effort::Swap as isize,
    Search = v1::Effort::Search as isize,
}

#[derive(Clone, Copy, ValueEnum)]
enum Metric {
    Earliest = v1::Metric::Earliest as isize,
    MaxAvailability = v1::Metric::MaxAvailability as isize,
    RoughDemand = v1::Metric::RoughDemand as isize,
    SumHeight = v1::Metric::SumHeight as isize,
}

impl Plan {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let zone = &out.zone;
        let source = self.reading.open(&self.file, Kind::Tasks, false)?;
        // Opened first, so that a wrong path is found before anything is booked.
        let [svg, csv] = [&self.svg, &self.csv].map(|path| path.as_deref().map(Destination::create).transpose());
        let (svg, csv) = (svg?, csv?);

        let is_remote = connection.names_a_server() && !self.local;
        let (client, scratch) = match (is_remote, self.dry_run) {
            (true, false) => (connection.client().await?, None),
            (true, true) => {
                Scratch::copy_of(&connection.client().await?).await.map(|own| (own.client.clone(), Some(own)))?
            }
            (false, _) => Scratch::empty().await.map(|own| (own.client.clone(), Some(own)))?,
        };
        let existing = server::resources(&client).await?;
        let context =
            Context { zone, existing: &existing, is_booked: &server::is_booked(&client), resources: &[], until: None };
        let mut contents = self.read(source, &context)?;
        let request = self.request(&contents.tasks, zone)?;
        let may_create = self.create_resources || (!is_remote && !contents.tables.contains(&Kind::Resources));
        contents.add_mentioned(&existing, may_create, &self.file)?;
        let additions = self.resources_to_put(&mut contents, &existing, zone);
        if scratch.is_none() && !additions.records.is_empty() {
            // The resources and the schedule are two changes, and a malformed task must leave neither behind.
            let copy = Scratch::copy_of(&client).await?;
            additions.add_to(&copy.client).await?;
            let check =
                PlanRequest { effort: Effort::Greedy as i32, time_limit: Some(Length(1000).into()), ..request.clone() };
            self.call(&copy.client, check, &contents.tasks).await?;
        }
        additions.add_to(&client).await?;

        let started = Instant::now();
        let mut result = self.call(&client, request, &contents.tasks).await?;
        let seconds = started.elapsed().as_secs_f64();
        if self.update && !result.unassigned.is_empty() {
            let way_out = if self.move_existing { "" } else { "; --move-existing lets other tasks make way" };
            note(format!("an edited task that is left out keeps its old place and terms{way_out}"));
        }
        records::sort_by_start(&mut result.placed);
        if let Some((file, path)) = csv.zip(self.csv.as_deref()) {
            let mut schedule = Schedule::default();
            result.placed.iter().try_for_each(|reservation| schedule.add(reservation))?;
            let mut writer = Writer::new(file, Format::of(path), !schedule.has_other_than_ascii, zone)?;
            schedule.write(&mut writer)?;
            writer.finish()?;
        }
        if let Some(file) = svg {
            self.draw(&result, &client, file, zone).await?;
        }
        if [&self.svg, &self.csv].into_iter().flatten().any(|path| path.as_os_str() == "-") {
            return Ok(());
        }
        out.answer(&result, |result| {
            self.list(result, zone)?;
            say(format!("{} in {seconds:.2} s. {}", headline(result), verdict(result)).trim_end())?;
            if result.end.is_some() {
                say(finish(result, zone))?;
            }
            if self.objective.is_some() || !result.unassigned.is_empty() {
                say(why_it_stopped(result))?;
            }
            say(match (scratch.is_some(), is_remote) {
                (false, _) => {
                    format!("Booked in namespace {} at revision {}.", Quoted(connection.namespace()), result.revision)
                }
                (true, true) => "This was a dry run: nothing was booked.".into(),
                (true, false) => "Nothing was stored: --server books it, and --csv, --svg or --json keep it.".into(),
            })
        })
    }

    fn read(&self, source: Source, context: &Context) -> Result<Contents> {
        let mut contents = Contents::default();
        if let Some(path) = &self.resources {
            let reading = self.reading.for_other_file();
            reading.read(path, reading.open(path, Kind::Resources, false)?, context, &mut contents)?;
            if contents.tables != [Kind::Resources] || !matches!(source, Source::Tables(_)) {
                return Err(invalid("--resources takes a resources table, to go with a tasks table"));
            }
        }
        self.reading.read(&self.file, source, context, &mut contents)?;
        contents.require_tasks(&self.file)?;
        Ok(contents)
    }

    fn request(&self, tasks: &[Entry<Task>], zone: &Zone) -> Result<PlanRequest> {
        let frozen_before = flags::time("--frozen-before", self.frozen_before.as_deref(), Time::now(), zone)?;
        Ok(PlanRequest {
            tasks: tasks.iter().map(|entry| entry.value.clone()).collect(),
            metric: self.metric as i32,
            effort: self.effort as i32,
            time_limit: self.time_limit.map(Into::into),
            max_iterations: self.max_iterations,
            seed: self.seed,
            move_existing: self.move_existing,
            update_existing: self.update,
            objective: self.objective.map_or(0, |objective| objective as i32),
            frozen_before: frozen_before.map(Into::into),
            ..Default::default()
        })
    }

    /// Without --update, planning never changes a resource that exists.
    fn resources_to_put<'a>(&'a self, contents: &mut Contents, existing: &Resources, zone: &'a Zone) -> Load<'a> {
        let mut records = Changes::of_resources(std::mem::take(&mut contents.resources), existing).records;
        records.retain(|entry| match &entry.value {
            Record::Put(resource) if resource.version > 0 && !self.update => {
                let name = Quoted(&resource.name);
                note(format!("resource {name} differs on the server, and is used as it is there; --update changes it"));
                false
            }
            _ => true,
        });
        let path = self.resources.as_ref().unwrap_or(&self.file);
        Load { path, records, tasks: Vec::new(), updates_tasks: false, zone }
    }

    async fn call(&self, client: &Client, request: PlanRequest, tasks: &[Entry<Task>]) -> Result<PlanResult> {
        let bar = progress_bar(tasks.len(), "placed");
        let result = client.plan(request, |PlanProgress { placed, .. }| bar.set_position(placed.into())).await;
        result.map_err(|error| located_task(error, &self.file, tasks))
    }

    async fn draw(&self, result: &PlanResult, client: &Client, file: Destination, zone: &Zone) -> Result<()> {
        let claims = result.placed.iter().flat_map(|reservation| &reservation.claims);
        let extent = claims.map(|claim| Period::from(claim.interval)).reduce(Period::hull);
        let chart =
            Chart::fetch(client, resources::fetch(client, []).await?, extent.unwrap_or(Period::ALWAYS), zone).await?;
        chart.write_svg(file, &headline(result))
    }

    fn list(&self, result: &PlanResult, zone: &Zone) -> Result<()> {
        let most = if self.all { usize::MAX } else { ROWS_SHOWN };
        let end_list = |count: usize| match count.saturating_sub(most) {
            _ if count == 0 => Ok(()),
            0 => say(""),
            hidden => say(format!("and {hidden} more, which --all lists")).and_then(|()| say("")),
        };
        // A part of a schedule would tell little.
        if result.placed.len() <= most {
            records::reservations(&result.placed, zone).print()?;
            end_list(result.placed.len())?;
        } else {
            say("--all lists the schedule.").and_then(|()| say(""))?;
        }
        records::moves(&result.moves[..most.min(result.moves.len())], self.dry_run, zone).print()?;
        end_list(result.moves.len())?;
        let row = |own: &Unassigned| [own.id.clone(), refusal::why_left_out(own, zone)];
        Table::new(["LEFT OUT", "WHY"], result.unassigned.iter().take(most).map(row)).print()?;
        end_list(result.unassigned.len())
    }
}

fn headline(result: &PlanResult) -> String {
    format!("Placed {} of {}", result.placed.len(), counted(result.placed.len() + result.unassigned.len(), "task"))
}

fn finish(result: &PlanResult, zone: &Zone) -> String {
    let mut text = format!("The last task ends at {}", zone.show(result.end));
    match result.end_lower_bound {
        None => {}
        bound if bound == result.end => text += ", and no schedule ends sooner",
        bound => text += &format!(", and no schedule ends before {}", zone.show(bound)),
    }
    if result.lateness > 0.0 {
        let lateness = Length((result.lateness * Length::SECOND.0 as f64).round() as i64);
        text += &format!(". The weighted lateness is {lateness}");
    }
    text + "."
}

fn why_it_stopped(result: &PlanResult) -> &'static str {
    match result.stop_reason() {
        StopReason::Optimal => "It is proven that no schedule is better.",
        StopReason::TimeLimit => "The search stopped at --time-limit; a longer one may do better.",
        _ => "The search went as far as --effort and --max-iterations allow.",
    }
}

fn verdict(result: &PlanResult) -> String {
    let not_reached = result.unassigned.iter().filter(|own| own.not_reached).count();
    if not_reached > 0 {
        return format!("Time ran out with {} not tried: raise --time-limit.", counted(not_reached, "task"));
    }
    match (result.unassigned.len(), result.unassigned_lower_bound as usize) {
        (0, _) => String::new(),
        (left_out, least) if left_out <= least => format!("Left out {left_out}, and no schedule leaves out fewer."),
        (left_out, 0) => format!("Left out {left_out}."),
        (left_out, least) => format!("Left out {left_out}; every schedule leaves out at least {least}."),
    }
}
