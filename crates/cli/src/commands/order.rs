//! `slotwise insert-order`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use slotwise_client::Client;
use slotwise_client::v1::{InsertOrderRequest, Placement, Task};

use super::flags;
use super::import::load::located_task;
use super::import::server;
use super::room::Freeze;
use super::tasks::{Placing, Preference};
use super::terms::{DEFAULT_WINDOW, window_asked_before};
use crate::connection::Connection;
use crate::failure::{in_flag_names, invalid};
use crate::files::{Contents, Context, Kind, Reading};
use crate::output::{Output, counted, note, records, say};
use crate::time::{Length, Period, Time, Zone};
use crate::typed;

/// Book all the tasks of a file or none, and tell when they are done
#[derive(Args)]
#[command(after_help = r#"Examples:
  slotwise insert-order examples/data/order.json --dry-run
  slotwise insert-order examples/data/order.json --backward --to '2027-03-19 16:00'
  slotwise insert-order steps.csv --sequence gearbox

A file:
  {"tasks": [
    {"id": "cut", "order": "gate", "duration": "1h", "needs": [{"resources": ["saw"]}]},
    {"id": "paint", "order": "gate", "duration": "2h", "needs": [{"resources": ["booth"]}],
     "after": [{"id": "cut"}]}
  ]}"#)]
pub struct InsertOrder {
    /// A JSON plan file, a tasks table or a workbook; - is standard input
    file: PathBuf,
    /// Make the tasks the steps of this order, each after the one before it in the file
    #[arg(long, value_name = "ORDER")]
    sequence: Option<String>,
    /// The earliest start of the tasks that have no window [default: now]
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// The latest end of the tasks that have no window [default: 30 days after the work could end]
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
    /// Start as late as possible, working back from the last step; the same as --placement latest
    #[arg(long, conflicts_with = "placement")]
    backward: bool,
    #[command(flatten)]
    placing: Placing,
    #[command(flatten)]
    freeze: Freeze,
    /// Stay fixed in the places that are found
    #[arg(long)]
    pin: bool,
    /// Release them after this long unless they are confirmed
    #[arg(long, value_name = "DURATION", value_parser = typed::positive_length)]
    hold: Option<Length>,
    /// Answer as if for real, but change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    reading: Reading,
}

impl InsertOrder {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let zone = &out.zone;
        let source = self.reading.open(&self.file, Kind::Tasks, false)?;
        let client = connection.client().await?;
        let existing = server::resources(&client).await?;
        let context =
            Context { zone, existing: &existing, is_booked: &server::is_booked(&client), resources: &[], until: None };
        let mut contents = Contents::default();
        self.reading.read(&self.file, source, &context, &mut contents)?;
        contents.require_tasks(&self.file)?;
        if contents.tasks.is_empty() {
            return Err(invalid(format!("{} has no tasks", self.file.display())));
        }
        if !contents.resources.is_empty() {
            note("the file's resources are not used: the order goes on those of the server");
        }
        let mut tasks = Vec::from_iter(contents.tasks.iter().map(|entry| entry.value.clone()));
        if let Some(order) = &self.sequence {
            tasks = Task::sequence(order, tasks);
        }
        self.add_windows(&mut tasks, &client, zone).await?;
        let request = InsertOrderRequest {
            tasks,
            placement: Placement::from(self.preference()).into(),
            max_moves: self.placing.max_moves,
            preempt: self.placing.preempt,
            frozen_before: self.freeze.until(zone)?.map(Into::into),
            pin: self.pin,
            hold_for: self.hold.map(Into::into),
            validate_only: self.dry_run,
            ..Default::default()
        };
        let answer = client.insert_order(request).await.map_err(|error| match error.refusal() {
            Some(_) => in_flag_names(error),
            None => located_task(error, &self.file, &contents.tasks),
        })?;
        out.answer(&answer, |answer| {
            let extent = answer.reservations.iter().map(|own| Period::from(own.interval)).reduce(Period::hull);
            let verb = flags::booking_verb(answer.replayed, self.dry_run);
            let steps = counted(answer.reservations.len(), "step");
            say(format!("{verb} {steps} from {}.", zone.show_period(extent.unwrap_or(Period::ALWAYS))))?;
            records::reservations(&answer.reservations, zone).print()?;
            records::room_made(&answer.moves, &answer.evicted, self.dry_run, zone)
        })
    }

    fn preference(&self) -> Preference {
        if self.backward { Preference::Latest } else { self.placing.placement }
    }

    async fn add_windows(&self, tasks: &mut [Task], client: &Client, zone: &Zone) -> Result<()> {
        let mut open = Vec::from_iter(tasks.iter_mut().filter(|task| !has_window(task)));
        let Some(first) = open.first() else {
            if self.from.is_some() || self.to.is_some() {
                return Err(invalid("--from and --to are for tasks without a window, and all in the file have one"));
            }
            return Ok(());
        };
        if self.preference() == Preference::Latest && self.to.is_none() {
            return Err(invalid("say when it must be done, with --to"));
        }
        let start = match flags::time("--from", self.from.as_deref(), Time::now(), zone)? {
            Some(start) => start,
            None => window_asked_before(client, &first.id).await.map_or_else(flags::soon, |window| window.start),
        };
        let done = open.iter().fold(start, |time, task| time.plus(task.duration.into()));
        let end = flags::time("--to", self.to.as_deref(), start, zone)?;
        let window = flags::period(start, end.unwrap_or(done.max(start).plus(DEFAULT_WINDOW).min(Time::MAX)), zone)?;
        for task in &mut open {
            task.windows.push(window.into());
        }
        Ok(())
    }
}

fn has_window(task: &Task) -> bool {
    !task.windows.is_empty() || task.needs.iter().flat_map(|need| &need.options).any(|own| !own.windows.is_empty())
}
