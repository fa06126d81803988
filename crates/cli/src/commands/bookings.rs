//! Bookings at times that the user chooses: `bookings`, `reserve`, `release`, `reschedule` and `confirm`.

use anyhow::Result;
use clap::Args;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::*;

use super::flags::{Booking, Selection, Usage, When};
use crate::connection::Connection;
use crate::failure::{member_at_fault, reworded};
use crate::output::Quoted;
use crate::output::{Output, records, say};
use crate::time::Period;

/// List reservations in order of start
#[derive(Args)]
#[command(
    alias = "reservations",
    after_help = "\
Examples:
  slotwise bookings --from today --for 7d
  slotwise bookings --resource mill-1 --at '2027-03-01 09:30'
  slotwise bookings gears --json"
)]
pub struct Bookings {
    /// Only the one with this id
    #[arg(conflicts_with_all = ["resource", "label", "at", "from", "to", "length"])]
    id: Option<String>,
    #[command(flatten)]
    selection: Selection,
}

/// Book resources for a time of your choosing, all or none
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise reserve mill-1 machinist-1 --from '2027-03-01 09:00' --for 90m --id gears
  slotwise reserve oven --units 3 --from 'tomorrow 14:00' --to 16:00 --hold 10m")]
pub struct Reserve {
    /// The resources to book together
    #[arg(required = true, value_name = "RESOURCE")]
    resources: Vec<String>,
    #[command(flatten)]
    when: When,
    #[command(flatten)]
    usage: Usage,
    #[command(flatten)]
    booking: Booking,
}

/// End reservations, all or none
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise release gears shafts")]
pub struct Release {
    /// The reservations' ids
    #[arg(required = true, value_name = "ID")]
    ids: Vec<String>,
    /// Succeed even if some do not exist
    #[arg(long)]
    allow_missing: bool,
}

/// Move a reservation, which keeps its length unless given an end
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise reschedule gears --from '2027-03-02 09:00'")]
pub struct Reschedule {
    /// The reservation's id
    id: String,
    #[command(flatten)]
    when: When,
    /// Answer as if for real, but change nothing
    #[arg(long)]
    dry_run: bool,
}

/// Stop a hold from expiring
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise confirm gears")]
pub struct Confirm {
    /// The hold's id
    id: String,
}

impl Bookings {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let client = connection.client().await?;
        if let Some(id) = self.id {
            let answer = client.get_reservation(GetReservationRequest { id, ..Default::default() }).await?;
            return out
                .answer(&answer, |answer| records::reservations(answer.reservation.as_slice(), &out.zone).print());
        }
        let reservations = self.selection.fetch(&client, &out.zone).await?;
        out.listing(ListReservationsResponse { reservations, ..Default::default() }, |list| {
            records::reservations(&list.reservations, &out.zone).print_or("No bookings.")
        })
    }
}

impl Reserve {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let (work, Usage { units, setup, teardown }) = (self.when.stated(None, &out.zone)?, self.usage);
        let held = Period {
            start: work.start.minus(setup.unwrap_or_default()),
            end: work.end.plus(teardown.unwrap_or_default()),
        };
        let claim = |name| Claim { units: Some(units), interval: Some(held.into()), ..Claim::of(name) };
        let request = ReserveRequest {
            id: self.booking.id.clone(),
            interval: Some(work.into()),
            claims: self.resources.iter().map(claim).collect(),
            priority: self.booking.priority,
            labels: self.booking.label.iter().cloned().collect(),
            hold_for: self.booking.hold.map(Into::into),
            validate_only: self.booking.dry_run,
            ..Default::default()
        };
        out.answer(&connection.client().await?.reserve(request).await?, |answer| {
            records::announce(self.booking.verb(answer.replayed), answer.reservation.as_ref(), &out.zone)
        })
    }
}

impl Release {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let release = |id: &String| {
            let request = ReleaseRequest { id: id.clone(), allow_missing: self.allow_missing, ..Default::default() };
            Operation { kind: Some(Kind::Release(request)) }
        };
        let request = BatchRequest { operations: self.ids.iter().map(release).collect(), ..Default::default() };
        let answer =
            connection.client().await?.batch(request).await.map_err(|error| match member_at_fault(&error) {
                Some((_, problem)) => reworded(error, problem),
                None => error.into(),
            })?;
        out.answer(&answer, |answer| {
            self.ids.iter().zip(&answer.reservations).try_for_each(|(id, released)| match released.id.is_empty() {
                true => say(format!("There was no {} to release.", Quoted(id))),
                false => records::announce("Released", Some(released), &out.zone),
            })
        })
    }
}

impl Reschedule {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let client = connection.client().await?;
        let before = client.get_reservation(GetReservationRequest { id: self.id, ..Default::default() }).await?;
        let before = before.reservation.unwrap_or_default();
        let request = RescheduleRequest {
            interval: Some(self.when.stated(Some(Period::from(before.interval).length()), &out.zone)?.into()),
            id: before.id,
            if_version: Some(before.version),
            validate_only: self.dry_run,
            ..Default::default()
        };
        out.answer(&client.reschedule(request).await?, |answer| {
            records::announce(if self.dry_run { "Would put" } else { "Put" }, answer.reservation.as_ref(), &out.zone)
        })
    }
}

impl Confirm {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let answer = connection.client().await?.confirm(ConfirmRequest { id: self.id, ..Default::default() }).await?;
        out.answer(&answer, |answer| records::announce("Confirmed", answer.reservation.as_ref(), &out.zone))
    }
}
