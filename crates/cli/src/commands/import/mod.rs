//! `slotwise import`.

pub mod changes;
pub mod load;
mod outages;
mod rehearsal;
pub mod server;

use std::path::PathBuf;

use anyhow::{Context as _, Result};
use clap::Args;
use serde_json::json;
use slotwise_client::Client;
use slotwise_client::v1::ErrorReason;

use self::changes::Changes;
use self::load::Load;
use self::outages::Outages;
use super::flags;
use super::room::OptionalRoom;
use crate::connection::{Connection, Scratch};
use crate::failure::{Exit, invalid, reason_of, with_remark};
use crate::files::icalendar::{self, Calendar};
use crate::files::tables::{Mention, Resources};
use crate::files::{Contents, Context, Entry, Kind, Reading, Source};
use crate::output::{Output, counted, json, note, say};
use crate::time::{Time, Zone};

const OFFER_OF_OUTAGES: &str =
    "The calendar's events overlap each other. --as-outages imports them as outages, which may.";

/// Load tables of resources, bookings or tasks, a workbook of them, a calendar or a plan file
///
/// The whole file is checked first. Up to the server's batch limit it goes in all or nothing, and beyond that in batches.
/// Running it again adds nothing twice. Tasks are booked wherever they fit, and only if they all do.
#[derive(Args)]
#[command(after_help = "\
The header tells which table it is. The usual synonyms are known, and other columns become labels.
  resources  name, [capacity, shift, zone, first day, last day, closed, outages]
  bookings   resource, start, end or duration, [id, units, priority, setup, teardown, pausable,
             date, start time, end time, all day, zone, rrule]
  tasks      id or order and step, duration, earliest, latest or due, resources,
             [units, priority, setup, teardown, pausable, after, lag, weight, zone]

Examples:
  slotwise import examples/data/resources.csv
  slotwise import examples/data/bookings.csv --time-zone Europe/Berlin --dry-run
  slotwise import week.xlsx --sheet March --column 'Raum=resource' --update
  slotwise import hall.ics --resource hall --until 2028-01-01")]
pub struct Import {
    /// CSV, xlsx, xls, ods, iCalendar or a JSON plan file; - is standard input
    file: PathBuf,
    /// Check everything and list every clash, but change nothing
    #[arg(long)]
    dry_run: bool,
    /// Change the bookings and tasks whose ids are there already to what the file now says
    #[arg(long)]
    update: bool,
    /// Create the resources that the file names and that do not exist, with one unit each
    #[arg(long)]
    create_resources: bool,
    /// The resource of a calendar's events, or of the rows that name none
    #[arg(long, short, value_name = "NAME")]
    resource: Vec<String>,
    /// Take only the occurrences of a series that start before this
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    #[command(flatten)]
    reading: Reading,
    /// Take the resource down during a calendar's events, which may overlap, instead of booking it
    #[arg(long, help_heading = "A calendar as outages")]
    as_outages: bool,
    #[command(flatten, next_help_heading = "A calendar as outages")]
    room: OptionalRoom,
}

impl Import {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let zone = &out.zone;
        let until = flags::time("--until", self.until.as_deref(), Time::now(), zone)?;
        let make_room = self.room.request(zone)?;
        let source = self.reading.open(&self.file, Kind::Resources, !self.resource.is_empty())?;
        let is_calendar = matches!(source, Source::Calendar(_));
        if (self.as_outages && !is_calendar) || (make_room.is_some() && !self.as_outages) {
            return Err(invalid("--as-outages is for calendars, and --make-room goes with it"));
        }
        let client = connection.client().await?;
        let mut existing = server::resources(&client).await?;
        let mut contents = Contents::default();
        let mut overlaps_itself = false;
        if let Source::Calendar(text) = source {
            overlaps_itself = self.read_calendar(text, until, zone, &mut contents)?;
        } else {
            let is_booked = server::is_booked(&client);
            let context =
                Context { zone, existing: &existing, is_booked: &is_booked, resources: &self.resource, until };
            self.reading.read(&self.file, source, &context, &mut contents)?;
            if !self.resource.is_empty() && !contents.tables.contains(&Kind::Bookings) {
                return Err(invalid(format!("--resource is for bookings, and {} has none", self.file.display())));
            }
        }
        if let Some(until) = until {
            note(format!("took of each series only what starts before {}", zone.show(until)));
        }
        contents.add_mentioned(&existing, self.create_resources, &self.file)?;
        if self.as_outages {
            existing.extend(contents.resources.into_iter().map(|entry| (entry.value.name.clone(), entry.value)));
            let outages = Outages::new(&contents.bookings, existing, self.update, &self.file)?;
            return outages.send(make_room, self.dry_run, &client, out).await;
        }
        let imported = self.import(contents, &existing, &client, out).await;
        imported.map_err(|error| match overlaps_itself && reason_of(&error) == Some(ErrorReason::DoesNotFit) {
            true => with_remark(error, OFFER_OF_OUTAGES),
            false => error,
        })
    }

    /// Returns whether its events overlap each other.
    fn read_calendar(&self, text: String, until: Option<Time>, zone: &Zone, contents: &mut Contents) -> Result<bool> {
        let mut calendar = Calendar::parse(&self.file, &text)?;
        drop(text);
        note(format!("read {} as a calendar", self.file.display()));
        let zone = zone.is_chosen().then_some(zone);
        let options = icalendar::Options { resources: &self.resource, zone, until, restores_own: !self.as_outages };
        let busy = calendar.busy_time(&options)?;
        let mention = |Entry { place, value: name }| Entry { place, value: Mention { name, column: None } };
        contents.mentions.entries.extend(busy.mentions().into_iter().map(mention));
        let overlaps_itself = busy.overlaps_itself();
        contents.bookings = busy.into_bookings();
        Ok(overlaps_itself)
    }

    async fn import(&self, contents: Contents, existing: &Resources, client: &Client, out: &Output) -> Result<()> {
        let Contents { resources, bookings, tasks, .. } = contents;
        let counts = [(resources.len(), "resource"), (bookings.entries.len(), "booking"), (tasks.len(), "task")];
        if self.update && bookings.has_made_up_ids {
            note("a row without an id is known by all that it says, so an edited one is a new booking");
        }
        let mut changes = Changes::of_resources(resources, existing);
        changes.add_bookings(bookings, self.update, client, &self.file).await?;
        let Changes { records, mut unchanged, updated, released } = changes;
        let load = Load { path: &self.file, records, tasks, updates_tasks: self.update, zone: &out.zone };
        unchanged += self.send(&load, client).await?;

        if out.json {
            let [resources, bookings, tasks] = counts.map(|(count, _)| count);
            return json::print_value(&json!({
                "resources": resources, "bookings": bookings, "tasks": tasks,
                "unchanged": unchanged, "updated": updated, "released": released, "dryRun": self.dry_run,
            }));
        }
        let parts =
            Vec::from_iter(counts.iter().filter(|(count, _)| *count > 0).map(|(count, noun)| counted(count, noun)));
        if parts.is_empty() && released == 0 {
            return say("The file has nothing to import.");
        }
        let details = [(unchanged, "there already"), (updated, "updated"), (released, "more released")];
        let details = Vec::from_iter(
            details.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")),
        );
        let details = if details.is_empty() { String::new() } else { format!(" ({})", details.join(", ")) };
        let verb = if self.dry_run { "Would import" } else { "Imported" };
        let parts = if parts.is_empty() { "nothing".into() } else { parts.join(" and ") };
        say(format!("{verb} {parts}{details}."))
    }

    /// Returns how many of the records and tasks turned out to be there already.
    async fn send(&self, load: &Load<'_>, client: &Client) -> Result<usize> {
        let copy =
            async || Scratch::copy_of(client).await.context("cannot copy the namespace to check the file against");
        match load.in_one_batch(client, self.dry_run).await {
            Ok(Some(replayed)) => Ok(replayed),
            // A batch stops at its first clash, and one that moves bookings cannot tell its row.
            Err(error) if Exit::of_error(&error) == Exit::Refused && (self.dry_run || load.has_edits()) => {
                rehearsal::run(load, &copy().await?.client, self.dry_run).await.and(Err(error))
            }
            Err(error) => Err(error),
            Ok(None) => {
                let replayed = rehearsal::run(load, &copy().await?.client, self.dry_run).await?;
                if self.dry_run { Ok(replayed) } else { load.in_batches(client).await }
            }
        }
    }
}
