//! Sends a file's records to a server, and turns what it objects to back into places in the file.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Error, Result};
use indicatif::ProgressBar;
use slotwise_client::v1::*;
use slotwise_client::{Client, Code};

use super::changes::Record;
use crate::failure::{Exit, member_at_fault, reason_of, reworded, with_remark};
use crate::files::{self, Entry, Place};
use crate::output::{Quoted, progress_bar, refusal};
use crate::time::{Length, Zone};

/// A server's default limits. Its real ones show only when it turns a call down.
const USUAL_MESSAGE_BYTES: usize = 64 << 20;
const USUAL_BATCH: usize = 100_000;
/// Once a file cannot be one change, smaller batches show progress and let other writers in between.
const BOOKINGS_PER_BATCH: usize = 10_000;
const SEARCH: Length = Length::MINUTE;

pub struct Load<'a> {
    pub path: &'a Path,
    /// The bookings come last.
    pub records: Vec<Entry<Record>>,
    pub tasks: Vec<Entry<Task>>,
    pub updates_tasks: bool,
    pub zone: &'a Zone,
}

/// One pass over the records.
struct Pass<'a> {
    load: &'a Load<'a>,
    client: &'a Client,
    validate_only: bool,
    search: Length,
    /// Of the namespace before the pass.
    revision: u64,
    /// How many bookings and tasks were there already. Each method of a load returns that.
    replayed: usize,
    /// Counts the records that are through.
    bar: ProgressBar,
}

impl Load<'_> {
    pub fn has_edits(&self) -> bool {
        has_edits(&self.records)
    }

    /// Returns nothing if one batch cannot take the records.
    pub async fn in_one_batch(&self, client: &Client, validate_only: bool) -> Result<Option<usize>> {
        let bytes: usize = self.records.iter().map(|entry| entry.value.bytes()).sum();
        if !self.tasks.is_empty() || self.records.len() > USUAL_BATCH || bytes > USUAL_MESSAGE_BYTES {
            return Ok(None);
        }
        let verb = if validate_only { "checked" } else { "imported" };
        let mut pass = Pass { validate_only, ..self.pass(client, verb).await? };
        match pass.write(&self.records).await {
            Ok(is_taken) => Ok(is_taken.then_some(pass.replayed)),
            Err(error) => Err(pass.stopped(error)),
        }
    }

    pub async fn in_batches(&self, client: &Client) -> Result<usize> {
        let mut pass = self.pass(client, "imported").await?;
        pass.run().await.map_err(|error| pass.stopped(error))
    }

    /// For a command whose own outcome is not that of an import.
    pub async fn add_to(&self, client: &Client) -> Result<()> {
        self.pass(client, "added").await?.run().await.map(drop)
    }

    pub async fn place_tasks(&self, client: &Client, search: Length) -> Result<usize> {
        Pass { search, ..self.pass(client, "checked").await? }.place_all().await
    }

    async fn pass<'a>(&'a self, client: &'a Client, verb: &'static str) -> Result<Pass<'a>> {
        let revision =
            client.list_resources(ListResourcesRequest { page_size: 1, ..Default::default() }).await?.revision;
        let bar = progress_bar(self.records.len() + self.tasks.len(), verb);
        Ok(Pass { load: self, client, validate_only: false, search: SEARCH, revision, replayed: 0, bar })
    }
}

fn has_edits(records: &[Entry<Record>]) -> bool {
    records.iter().any(|entry| matches!(entry.value, Record::Edit(_) | Record::Release(_)))
}

impl Pass<'_> {
    async fn run(&mut self) -> Result<usize> {
        let records = &self.load.records;
        // Bookings can trade places only within one batch.
        let (changes, bookings) = records.split_at(records.partition_point(|entry| !entry.value.is_booking()));
        in_parts(changes, USUAL_BATCH, async |part| self.write(part).await).await?;
        in_parts(bookings, BOOKINGS_PER_BATCH, async |part| self.write(part).await).await?;
        self.place_all().await
    }

    async fn place_all(&mut self) -> Result<usize> {
        let tasks = &self.load.tasks;
        in_parts(tasks, tasks.len(), async |part| self.place(part).await).await?;
        Ok(self.replayed)
    }

    /// Returns false if the part is too large for the server.
    async fn write(&mut self, part: &[Entry<Record>]) -> Result<bool> {
        if part.is_empty() {
            return Ok(true);
        }
        let mut operations = Vec::with_capacity(part.len());
        let mut places = Vec::with_capacity(part.len());
        for Entry { place, value } in part {
            operations.extend(value.operations());
            places.resize(operations.len(), *place);
        }
        let (validate_only, check_at_end) = (self.validate_only, has_edits(part));
        let request = BatchRequest { operations, validate_only, check_at_end, ..Default::default() };
        let answer = match self.client.batch(request).await {
            Err(error) if is_too_large(&error) && part.len() > 1 => return Ok(false),
            answer => answer.map_err(|error| located(error, self.load.path, |index| places.get(index).copied()))?,
        };
        let bookings = part.iter().filter(|entry| entry.value.is_booking()).count();
        self.count_replayed(&answer.reservations[answer.reservations.len().saturating_sub(bookings)..]);
        self.bar.inc(part.len() as u64);
        Ok(true)
    }

    async fn place(&mut self, part: &[Entry<Task>]) -> Result<bool> {
        let request = PlanRequest {
            tasks: part.iter().map(|entry| entry.value.clone()).collect(),
            time_limit: Some(self.search.into()),
            update_existing: self.load.updates_tasks,
            ..Default::default()
        };
        let result = match self.client.plan(request, drop).await {
            Err(error) if is_too_large(&error) && part.len() > 1 => return Ok(false),
            result => result.map_err(|error| located_task(error, self.load.path, part))?,
        };
        self.count_replayed(&result.placed);
        self.bar.inc(result.placed.len() as u64);
        let left_out: HashMap<_, _> = result.unassigned.iter().map(|own| (&own.id, own)).collect();
        let problems = part.iter().filter_map(|Entry { place, value: Task { id, .. } }| {
            let why = refusal::why_left_out(left_out.get(id)?, self.load.zone);
            Some(format!("{place}: task {} was left out: {why}", Quoted(id)))
        });
        let way_out = match self.load.updates_tasks {
            true => "`slotwise plan --update --move-existing` lets other tasks make way.",
            false => "`slotwise plan` books as many as fit.",
        };
        match files::describe(self.load.path, problems) {
            Some(problems) => Err(Exit::Refused.because(format!("{problems}\n{way_out}"))),
            None => Ok(true),
        }
    }

    fn count_replayed(&mut self, reservations: &[Reservation]) {
        self.replayed += reservations.iter().filter(|own| (1..=self.revision).contains(&own.version)).count();
    }

    /// Adds how far it got.
    fn stopped(&self, error: Error) -> Error {
        let (done, all) = (self.bar.position(), self.bar.length().unwrap_or_default());
        let is_in_doubt = error.downcast_ref().is_some_and(slotwise_client::Error::is_outcome_unknown);
        if done == 0 && !is_in_doubt {
            return with_remark(error, "Nothing was imported.");
        }
        with_remark(
            error,
            &format!("It got through {done} of {all} records. Run it again for the rest: nothing is added twice."),
        )
    }
}

/// Halves the parts until the server takes them.
async fn in_parts<T>(mut rest: &[T], mut size: usize, mut send: impl AsyncFnMut(&[T]) -> Result<bool>) -> Result<()> {
    while !rest.is_empty() {
        let (part, later) = rest.split_at(size.min(rest.len()));
        if send(part).await? { rest = later } else { size = part.len().div_ceil(2) }
    }
    Ok(())
}

fn is_too_large(error: &slotwise_client::Error) -> bool {
    let is_about_size = matches!(error.code(), Code::OutOfRange | Code::ResourceExhausted) && error.reason().is_none();
    is_about_size
        || (error.code() == Code::InvalidArgument && matches!(error.field(), Some("operations" | "tasks" | "request")))
}

/// Names the place in the file of the task that an error is about.
pub fn located_task(error: slotwise_client::Error, path: &Path, tasks: &[Entry<Task>]) -> Error {
    located(error, path, |index| tasks.get(index).map(|entry| entry.place))
}

fn located(error: slotwise_client::Error, path: &Path, place_of: impl Fn(usize) -> Option<Place>) -> Error {
    with_way_out(match member_at_fault(&error).and_then(|(index, problem)| Some((place_of(index)?, problem))) {
        Some((place, problem)) => reworded(error, format!("{}, {place}: {problem}", path.display())),
        None => error.into(),
    })
}

/// Tells whoever has edited a file how to load it again.
pub fn with_way_out(error: Error) -> Error {
    match reason_of(&error) {
        Some(ErrorReason::IdTaken) => {
            with_remark(error, "After an edit, `import --update` and `plan --update` apply the difference.")
        }
        _ => error,
    }
}
