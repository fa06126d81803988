//! Sends a file's records to a server, and turns what it objects to back into places in the file.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Error, Result};
use indicatif::ProgressBar;
use slotwise_client::v1::operation::Kind as Write;
use slotwise_client::v1::*;
use slotwise_client::{Client, Code};

use crate::failure::{Exit, member_at_fault, reworded, with_remark};
use crate::files::{self, Entry};
use crate::output::Quoted;
use crate::output::{progress_bar, refusal};
use crate::time::{Length, Zone};

/// A server's default limit. Its real ones show only when it turns a call down.
const USUAL_MESSAGE_BYTES: usize = 64 << 20;
/// Once a file cannot be one change, smaller batches show progress and let other writers in between.
const WRITES_PER_BATCH: usize = 10_000;
/// A search ends as soon as every task has a place. The real one gets longer, to find what the rehearsal has found.
const REHEARSAL_SEARCH: Length = Length::SECOND.times(5);
const REAL_SEARCH: Length = Length::MINUTE;

pub struct Load<'a> {
    pub path: &'a Path,
    pub writes: Vec<Entry<Write>>,
    pub tasks: Vec<Entry<Task>>,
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
    changed: usize,
    /// Counts the records that are through.
    bar: ProgressBar,
}

impl Load<'_> {
    /// Returns how many records it made or changed, or nothing if one batch cannot take them.
    pub async fn in_one_batch(&self, client: &Client, validate_only: bool) -> Result<Option<usize>> {
        if !self.tasks.is_empty()
            || self.writes.iter().map(|entry| entry.value.encoded_len()).sum::<usize>() > USUAL_MESSAGE_BYTES
        {
            return Ok(None);
        }
        let mut pass =
            Pass { validate_only, ..self.pass(client, if validate_only { "checked" } else { "imported" }).await? };
        match pass.write(&self.writes).await {
            Ok(is_taken) => Ok(is_taken.then_some(pass.changed)),
            Err(error) => Err(pass.stopped(error)),
        }
    }

    /// Runs on a copy of the namespace.
    pub async fn rehearse(&self, copy: &Client) -> Result<usize> {
        let mut pass = Pass { search: REHEARSAL_SEARCH, ..self.pass(copy, "checked").await? };
        pass.run().await.map_err(|error| with_remark(error, "Nothing was imported."))
    }

    pub async fn in_batches(&self, client: &Client) -> Result<usize> {
        let mut pass = self.pass(client, "imported").await?;
        pass.run().await.map_err(|error| pass.stopped(error))
    }

    /// For a command whose own outcome is not that of an import.
    pub async fn add_to(&self, client: &Client) -> Result<()> {
        self.pass(client, "added").await?.run().await.map(drop)
    }

    async fn pass<'a>(&'a self, client: &'a Client, verb: &'static str) -> Result<Pass<'a>> {
        let revision =
            client.list_resources(ListResourcesRequest { page_size: 1, ..Default::default() }).await?.revision;
        let bar = progress_bar(self.writes.len() + self.tasks.len(), verb);
        Ok(Pass { load: self, client, validate_only: false, search: REAL_SEARCH, revision, changed: 0, bar })
    }
}

impl Pass<'_> {
    async fn run(&mut self) -> Result<usize> {
        let load = self.load;
        in_parts(&load.writes, WRITES_PER_BATCH, async |part| self.write(part).await).await?;
        in_parts(&load.tasks, load.tasks.len(), async |part| self.place(part).await).await?;
        Ok(self.changed)
    }

    /// Returns false if the part is too large for the server.
    async fn write(&mut self, part: &[Entry<Write>]) -> Result<bool> {
        if part.is_empty() {
            return Ok(true);
        }
        let operations = part.iter().map(|entry| Operation { kind: Some(entry.value.clone()) }).collect();
        // Bookings that move may trade places.
        let check_at_end = part.iter().any(|entry| matches!(entry.value, Write::Reschedule(_)));
        let request =
            BatchRequest { operations, check_at_end, validate_only: self.validate_only, ..Default::default() };
        let answer = match self.client.batch(request).await {
            Err(error) if is_too_large(&error) && part.len() > 1 => return Ok(false),
            answer => answer.map_err(|error| located(error, self.load.path, part))?,
        };
        // Resources are sent only if they differ, and have no entry in the answer.
        self.changed += part.len().saturating_sub(answer.reservations.len()) + self.count_new(&answer.reservations);
        self.bar.inc(part.len() as u64);
        Ok(true)
    }

    async fn place(&mut self, part: &[Entry<Task>]) -> Result<bool> {
        let tasks = part.iter().map(|entry| entry.value.clone()).collect();
        let request = PlanRequest { tasks, time_limit: Some(self.search.into()), ..Default::default() };
        let result = match self.client.plan(request, drop).await {
            Err(error) if is_too_large(&error) && part.len() > 1 => return Ok(false),
            result => result.map_err(|error| located(error, self.load.path, part))?,
        };
        self.changed += self.count_new(&result.placed);
        self.bar.inc(result.placed.len() as u64);
        let left_out: HashMap<_, _> = result.unassigned.iter().map(|own| (&own.id, own)).collect();
        let problems = part.iter().filter_map(|Entry { place, value: Task { id, .. } }| {
            Some(format!(
                "{place}: task {} was left out: {}",
                Quoted(id),
                refusal::why_left_out(left_out.get(id)?, self.load.zone)
            ))
        });
        match files::describe(self.load.path, problems) {
            Some(problems) => Err(Exit::Refused.because(format!("{problems}\n`slotwise plan` books as many as fit."))),
            None => Ok(true),
        }
    }

    fn count_new(&self, reservations: &[Reservation]) -> usize {
        reservations.iter().filter(|own| own.version == 0 || own.version > self.revision).count()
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

/// Names the place in the file of the member that an error is about.
pub fn located<T>(error: slotwise_client::Error, path: &Path, members: &[Entry<T>]) -> Error {
    let Some((Some(Entry { place, .. }), problem)) =
        member_at_fault(&error).map(|(index, problem)| (members.get(index), problem))
    else {
        return error.into();
    };
    reworded(error, format!("{}, {place}: {problem}", path.display()))
}
