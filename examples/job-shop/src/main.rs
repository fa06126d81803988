//! A job-shop scheduler that leaves availability to Slotwise.
//!
//! It asks where the next step of each job would fit, and books the one that can start first. Of those that tie, it
//! takes the job with the most work left. Shifts, downtime and other programs' bookings are all the server's concern.

mod shop;

use std::cmp::Reverse;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use shop::{JOBS, Job, Step};
use slotwise_client::v1::{FindSlotsRequest, GetReservationRequest, Interval, Need, ReserveRequest, Slot, Task};
use slotwise_client::{Client, Code, Timestamp};

/// How far a job has been scheduled.
struct Progress {
    job: &'static Job,
    done: usize,
    /// When its last booked step ends.
    ready: Timestamp,
}

impl Progress {
    fn steps_left(&self) -> &'static [Step] {
        &self.job.steps[self.done..]
    }

    /// The same in every run, so that no step is ever booked twice.
    fn next_id(&self) -> String {
        format!("{}-{}", self.job.name, self.done + 1)
    }

    fn advance(&mut self, slot: &Slot) -> Result<()> {
        let (start, end) = ends(slot)?;
        println!("{:<12}{start}  {end}  {}", self.next_id(), slot.claims[0].resource);
        (self.done, self.ready) = (self.done + 1, end);
        Ok(())
    }
}

fn ends(slot: &Slot) -> Result<(Timestamp, Timestamp)> {
    slot.interval.and_then(|interval| interval.start.zip(interval.end)).context("a slot has no interval")
}

#[tokio::main]
async fn main() -> Result<()> {
    let address = std::env::args().nth(1).unwrap_or_else(|| "127.0.0.1:50051".into());
    let client = Client::connect(&address).await.context("is `slotwise serve` running?")?.with_namespace("job-shop");
    for resource in shop::resources()? {
        client.put(resource).await?;
    }

    let (opening, deadline) = shop::week()?;
    let mut jobs = Vec::from_iter(JOBS.iter().map(|job| Progress { job, done: 0, ready: opening }));
    for job in &mut jobs {
        resume(&client, job).await?;
    }
    while let Some((job, slot)) = choose(&client, &mut jobs, deadline).await? {
        let request = ReserveRequest {
            id: job.next_id(),
            interval: slot.interval,
            claims: slot.claims.clone(),
            labels: [("job".into(), job.job.name.into())].into(),
            ..Default::default()
        };
        match client.reserve(request).await {
            Ok(_) => job.advance(&slot)?,
            // Another program took the slot after it was found, so choose again.
            Err(error) if error.refusal().is_some() => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

/// Skips the steps that an earlier run booked.
async fn resume(client: &Client, job: &mut Progress) -> Result<()> {
    while !job.steps_left().is_empty() {
        let booked =
            match client.get_reservation(GetReservationRequest { id: job.next_id(), ..Default::default() }).await {
                Err(error) if error.code() == Code::NotFound => break,
                answer => answer?.reservation.context("an answer has no reservation")?,
            };
        job.advance(&Slot { interval: booked.interval, claims: booked.claims })?;
    }
    Ok(())
}

/// The job whose next step to book, and where. Absent once all are done.
async fn choose<'a>(
    client: &Client,
    jobs: &'a mut [Progress],
    deadline: Timestamp,
) -> Result<Option<(&'a mut Progress, Slot)>> {
    let mut offers = Vec::new();
    for job in jobs {
        let Some(step) = job.steps_left().first() else { continue };
        let needs = [Need::labelled("class", step.machine), Need::labelled("class", "operator")];
        let task = Task::new(job.next_id(), step.duration, Interval::new(job.ready, deadline), needs);
        let mut found =
            client.find_slots(FindSlotsRequest { task: Some(task), limit: 1, ..Default::default() }).await?;
        let slot = found.slots.pop().with_context(|| format!("{} does not fit in the week", job.next_id()))?;
        let work_left: Duration = job.steps_left().iter().map(|step| step.duration).sum();
        offers.push(((SystemTime::try_from(ends(&slot)?.0)?, Reverse(work_left)), job, slot));
    }
    Ok(offers.into_iter().min_by_key(|(rank, ..)| *rank).map(|(_, job, slot)| (job, slot)))
}
