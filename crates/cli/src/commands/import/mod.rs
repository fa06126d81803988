//! `slotwise import`.

mod calendar;
pub mod load;
mod outages;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use futures_util::TryStreamExt;
use serde_json::json;
use slotwise_client::Client;
use slotwise_client::v1::list_reservations_request::When;
use slotwise_client::v1::operation::Kind as Write;
use slotwise_client::v1::{Claim, ListReservationsRequest, Reservation, ReserveRequest, Resource};

use self::calendar::CalendarFlags;
use self::load::Load;
use super::resources::{self, guarded_put};
use crate::connection::{Connection, FULL_PAGE, Scratch};
use crate::failure::Exit;
use crate::files::{self, Contents, Entry, Kind, Reading};
use crate::output::Quoted;
use crate::output::{Output, counted, json, say};
use crate::time::Period;

/// Load a table of resources, bookings or tasks, a plan file, or an iCalendar file
///
/// The whole file is checked first. Up to the server's batch limit it goes in all or nothing, and beyond that in batches.
/// Running it again adds nothing twice. Tasks are booked wherever they fit, and only if they all do.
#[derive(Args)]
#[command(after_help = "\
The header tells which table it is. Other columns become labels.
  resources  name, [capacity]
  bookings   resource, start, end or duration, [id, units, priority, setup, teardown]
  tasks      id, duration, earliest, latest, resources, [units, priority, setup, teardown]

Examples:
  slotwise import examples/data/resources.csv
  slotwise import examples/data/bookings.csv --time-zone Europe/Berlin --dry-run
  slotwise import hall.ics --resource hall --until 2028-01-01")]
pub struct Import {
    /// A CSV table, a JSON plan file or an iCalendar file; - is standard input
    file: PathBuf,
    /// Check everything, but change nothing
    #[arg(long)]
    dry_run: bool,
    /// Create the resources that the table names and that do not exist, with one unit each
    #[arg(long)]
    create_resources: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten, next_help_heading = "iCalendar")]
    calendar: CalendarFlags,
}

impl Import {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let text = self.reading.text(&self.file)?;
        if files::icalendar::is_calendar(&self.file, &text) {
            return self.load_calendar(text, connection, out).await;
        }
        self.calendar.refuse_for_other_files(out)?;
        let mut contents = self.reading.contents_of(&self.file, text, Kind::Resources, &out.zone)?;
        let client = connection.client().await?;
        let existing = existing_resources(&client).await?;
        add_mentioned(&mut contents, &existing, self.create_resources, &self.file)?;
        let Contents { resources, mut bookings, tasks, table, .. } = contents;
        let counts = [(resources.len(), "resource"), (bookings.len(), "booking"), (tasks.len(), "task")];
        drop_booked(&mut bookings, &client).await?;

        let puts = resources.into_iter().filter_map(|Entry { place, value }| {
            let changed = changed(value, &existing, table.is_some())?;
            Some(Entry { place, value: Write::PutResource(guarded_put(changed)) })
        });
        let reserves = bookings.into_iter().map(|Entry { place, value }| Entry { place, value: Write::Reserve(value) });
        let load = Load { path: &self.file, writes: puts.chain(reserves).collect(), tasks, zone: &out.zone };
        let changed = self.send(&load, &client).await?;
        let unchanged = counts.iter().map(|(count, _)| count).sum::<usize>().saturating_sub(changed);

        if out.json {
            let [resources, bookings, tasks] = counts.map(|(count, _)| count);
            let report = json!({ "resources": resources, "bookings": bookings, "tasks": tasks, "unchanged": unchanged, "dryRun": self.dry_run });
            return json::print_value(&report);
        }
        let parts =
            Vec::from_iter(counts.iter().filter(|(count, _)| *count > 0).map(|(count, noun)| counted(count, noun)));
        let verb = if self.dry_run { "Would import" } else { "Imported" };
        let already = if unchanged > 0 { format!(" ({unchanged} there already)") } else { String::new() };
        say(if parts.is_empty() {
            "The file has nothing to import.".into()
        } else {
            format!("{verb} {}{already}.", parts.join(" and "))
        })
    }

    /// Returns how many records it made or changed.
    async fn send(&self, load: &Load<'_>, client: &Client) -> Result<usize> {
        if let Some(changed) = load.in_one_batch(client, self.dry_run).await? {
            return Ok(changed);
        }
        let copy = Scratch::copy_of(client).await.context("cannot copy the namespace to check the file against")?;
        let changed = load.rehearse(&copy.client).await?;
        drop(copy);
        if self.dry_run { Ok(changed) } else { load.in_batches(client).await }
    }
}

pub async fn existing_resources(client: &Client) -> Result<HashMap<String, Resource>> {
    Ok(resources::fetch(client, []).await?.into_iter().map(|resource| (resource.name.clone(), resource)).collect())
}

/// Makes sure that each resource that a table names will exist.
pub fn add_mentioned(
    contents: &mut Contents,
    existing: &HashMap<String, Resource>,
    may_create: bool,
    path: &Path,
) -> Result<()> {
    let described: HashSet<_> = contents.resources.iter().map(|entry| entry.value.name.clone()).collect();
    let missing = contents
        .mentions
        .iter()
        .filter(|Entry { value, .. }| !existing.contains_key(value) && !described.contains(value));
    if may_create {
        contents
            .resources
            .extend(missing.map(|entry| Entry { place: entry.place, value: Resource::named(&entry.value) }));
        return Ok(());
    }
    let column = match contents.table {
        Some(Kind::Tasks) => ", column resources",
        Some(_) => ", column resource",
        None => "",
    };
    let problems =
        missing.map(|Entry { place, value }| format!("{place}{column}: resource {} does not exist", Quoted(value)));
    let advice = "Import the resources first, or add --create-resources.";
    files::describe(path, problems)
        .map_or(Ok(()), |problems| Err(Exit::NotFound.because(format!("{problems}\n{advice}"))))
}

/// The resource to put, if it is not as given already. A table's row says nothing of up-time, which it must not erase.
pub fn changed(given: Resource, existing: &HashMap<String, Resource>, is_row: bool) -> Option<Resource> {
    let Some(old) = existing.get(&given.name) else { return Some(Resource { version: 0, ..given }) };
    let new = if is_row {
        let labels = old.labels.clone().into_iter().chain(given.labels).collect();
        Resource { capacity: given.capacity.or(old.capacity), labels, ..old.clone() }
    } else {
        Resource { capacity: given.capacity.or(Some(1)), version: old.version, ..given }
    };
    (new != *old).then_some(new)
}

/// Drops the bookings that exist just as they are. The server would know only those that the same request made, and not
/// one that was exported after an allocator had placed it.
async fn drop_booked(bookings: &mut Vec<Entry<ReserveRequest>>, client: &Client) -> Result<()> {
    let Some(extent) = bookings.iter().map(|entry| Period::from(entry.value.interval)).reduce(Period::hull) else {
        return Ok(());
    };
    let by_id: HashMap<_, _> = bookings.iter().map(|entry| (entry.value.id.as_str(), &entry.value)).collect();
    let request = ListReservationsRequest {
        when: Some(When::Overlapping(extent.into())),
        page_size: FULL_PAGE,
        ..Default::default()
    };
    let (mut reservations, mut booked) = (client.reservations(request), HashSet::new());
    while let Some(reservation) = reservations.try_next().await? {
        if by_id.get(reservation.id.as_str()).is_some_and(|request| is_as_asked(&reservation, request)) {
            booked.insert(reservation.id);
        }
    }
    bookings.retain(|entry| !booked.contains(&entry.value.id));
    Ok(())
}

fn is_as_asked(reservation: &Reservation, request: &ReserveRequest) -> bool {
    let claims = reservation.claims.iter().map(|claim| Claim { track: None, ..claim.clone() });
    (reservation.interval, reservation.priority, &reservation.labels)
        == (request.interval, request.priority, &request.labels)
        && reservation.expires_at.is_none()
        && claims.eq(request.claims.iter().cloned())
}
