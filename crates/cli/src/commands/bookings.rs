//! Bookings at times that the user chooses: `bookings`, `reserve`, `release` and `confirm`.

use anyhow::Result;
use clap::Args;
use slotwise_client::Client;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::*;

use super::flags::{self, Booking, Selection, Usage, When};
use super::repeat::Repeat;
use super::room::OptionalRoom;
use crate::connection::Connection;
use crate::failure::{in_flag_names, member_at_fault, reworded};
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
  slotwise bookings --order gearbox
  slotwise bookings gears --json"
)]
pub struct Bookings {
    /// Only the one with this id, and its gaps
    #[arg(conflicts_with_all = ["resource", "label", "order", "at", "from", "to", "length", "days"])]
    id: Option<String>,
    #[command(flatten)]
    selection: Selection,
}

/// Book resources for a time of your choosing, all or none
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise reserve mill-1 machinist-1 --from '2027-03-01 09:00' --for 90m --id gears
  slotwise reserve oven --units 3 --from 'tomorrow 14:00' --to 16:00 --hold 10m
  slotwise reserve mill-1 --from now --for 2h --make-room
  slotwise reserve van --from friday --days 3
  slotwise reserve hall --from 'monday 18:00' --to 20:00 --repeat 'FREQ=WEEKLY;COUNT=10' --id choir --skip-clashes")]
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
    /// Hold each resource only while it is up, as for a loan over a weekend
    #[arg(long)]
    pausable: bool,
    #[command(flatten)]
    room: OptionalRoom,
    #[command(flatten)]
    repeat: Repeat,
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

/// Stop a hold from expiring
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise confirm gears
  slotwise confirm --order gearbox")]
pub struct Confirm {
    /// The hold's id
    #[arg(required_unless_present = "order")]
    id: Option<String>,
    /// Confirm all the steps of this order instead, or none
    #[arg(long, value_name = "NAME", conflicts_with = "id")]
    order: Option<String>,
}

impl Bookings {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let client = connection.client().await?;
        if let Some(id) = self.id {
            let answer = client.get_reservation(GetReservationRequest { id, ..Default::default() }).await?;
            return out.answer(&answer, |answer| {
                records::reservations(answer.reservation.as_slice(), &out.zone).print()?;
                answer.reservation.iter().try_for_each(|own| records::gaps(own, &out.zone).print())
            });
        }
        let reservations = self.selection.fetch(&client, &out.zone).await?;
        out.listing(ListReservationsResponse { reservations, ..Default::default() }, |list| {
            records::reservations(&list.reservations, &out.zone).print_or("No bookings.")
        })
    }
}

impl Reserve {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let make_room = self.room.request(&out.zone)?;
        if let Some(periods) = self.repeat.periods(&self.when, &out.zone)? {
            let requests = periods.into_iter().map(|work| self.request(work)).collect();
            return self.repeat.book(requests, self.booking.dry_run, &connection.client().await?, out).await;
        }
        let work = self.when.stated(&out.zone)?;
        let request = ReserveRequest { make_room, validate_only: self.booking.dry_run, ..self.request(work) };
        out.answer(&connection.client().await?.reserve(request).await.map_err(in_flag_names)?, |answer| {
            let verb = flags::booking_verb(answer.replayed, self.booking.dry_run);
            records::announce(verb, answer.reservation.as_ref(), &out.zone)?;
            records::room_made(&answer.moves, &answer.evicted, self.booking.dry_run, &out.zone)
        })
    }

    fn request(&self, work: Period) -> ReserveRequest {
        let Usage { units, setup, teardown } = self.usage;
        let held = Period {
            start: work.start.minus(setup.unwrap_or_default()),
            end: work.end.plus(teardown.unwrap_or_default()),
        };
        let claim = |name| Claim { units: Some(units), interval: Some(held.into()), ..Claim::of(name) };
        ReserveRequest {
            id: self.booking.id.clone(),
            interval: Some(work.into()),
            claims: self.resources.iter().map(claim).collect(),
            priority: self.booking.priority,
            labels: self.booking.label.iter().cloned().collect(),
            hold_for: self.booking.hold.map(Into::into),
            pausable: self.pausable,
            ..Default::default()
        }
    }
}

impl Release {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let release = |id: &String| {
            Kind::Release(ReleaseRequest { id: id.clone(), allow_missing: self.allow_missing, ..Default::default() })
        };
        let answer = all_or_none(&connection.client().await?, self.ids.iter().map(release)).await?;
        out.answer(&answer, |answer| {
            self.ids.iter().zip(&answer.reservations).try_for_each(|(id, released)| match released.id.is_empty() {
                true => say(format!("There was no {} to release.", Quoted(id))),
                false => records::announce("Released", Some(released), &out.zone),
            })
        })
    }
}

impl Confirm {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let client = connection.client().await?;
        let confirm = |id| ConfirmRequest { id, ..Default::default() };
        let Some(order) = self.order else {
            let answer = client.confirm(confirm(self.id.unwrap_or_default())).await?;
            return out
                .answer(&answer, |answer| records::announce("Confirmed", answer.reservation.as_ref(), &out.zone));
        };
        let steps = flags::steps_of(&client, &order).await?;
        let answer = all_or_none(&client, steps.into_iter().map(|step| Kind::Confirm(confirm(step.id)))).await?;
        out.answer(&answer, |answer| {
            answer.reservations.iter().try_for_each(|step| records::announce("Confirmed", Some(step), &out.zone))
        })
    }
}

async fn all_or_none(client: &Client, writes: impl Iterator<Item = Kind>) -> Result<BatchResponse> {
    let operations = writes.map(|kind| Operation { kind: Some(kind) }).collect();
    client.batch(BatchRequest { operations, ..Default::default() }).await.map_err(|error| {
        match member_at_fault(&error) {
            Some((_, problem)) => reworded(error, problem),
            None => error.into(),
        }
    })
}
