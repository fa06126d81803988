//! Work whose place Slotwise chooses: `find`, `insert`, `pin` and `admit`.

use anyhow::Result;
use clap::{Args, ValueEnum};
use slotwise_client::v1::*;

use super::flags::{self, Booking, When};
use super::terms::{Delivery, Terms};
use crate::connection::Connection;
use crate::failure::{Exit, in_flag_names};
use crate::output::{Output, Quoted, Table, records};
use crate::time::{Period, Time};
use crate::typed;

/// Tell where a task would fit without moving anything
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise find class=mill class=machinist --for 2h
  slotwise find 'mill-1|mill-2' --for 90m --from '2027-03-01 08:00' --to 16:00 --step 30m")]
pub struct Find {
    #[command(flatten)]
    terms: Terms,
    /// The most slots to show
    #[arg(long, value_name = "N", default_value = "10", value_parser = typed::positive)]
    limit: u32,
    /// Begin with the latest slot and go back
    #[arg(long)]
    backward: bool,
}

/// Book a task wherever it fits, moving as few others as possible
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise insert class=mill class=machinist --for 2h --from tomorrow --id bracket
  slotwise insert mill-1 --for 1h --from '2027-03-01 08:00' --to 12:00 --priority 5 --preempt
  slotwise insert class=mill --for 10h --for-on mill-2=7h --pausable --after bracket --lag 30m --order frame")]
pub struct Insert {
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    booking: Booking,
    #[command(flatten)]
    delivery: Delivery,
    #[command(flatten)]
    placing: Placing,
    /// Place, move and evict nothing that starts before this [default: now, unless --from is given]
    #[arg(long, value_name = "TIME")]
    frozen_before: Option<String>,
    /// Stay fixed in the place that is found
    #[arg(long)]
    pin: bool,
}

/// Fix a movable reservation where it is
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise pin bracket")]
pub struct Pin {
    /// The reservation's id
    id: String,
}

/// Offer an interval to an online lane
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise admit antennas --from '2027-03-01 09:00' --for 12m --id pass-17")]
pub struct Admit {
    /// The lane's name
    lane: String,
    #[command(flatten)]
    when: When,
    /// Its id, which makes the command safe to repeat [default: a new one]
    #[arg(long)]
    id: Option<String>,
    /// A note that listings can select by
    #[arg(long, short, value_name = "KEY=VALUE", value_parser = typed::label)]
    label: Vec<(String, String)>,
}

/// How a place is chosen, and what may give way.
#[derive(Args)]
pub struct Placing {
    /// Which free slot to take; balanced is the earliest, on the resource with the fewest bookings around then
    #[arg(long, default_value = "earliest")]
    pub placement: Preference,
    /// The most other tasks that may move
    #[arg(long, value_name = "N")]
    pub max_moves: Option<u32>,
    /// As a last resort, evict movable tasks of lower priority
    #[arg(long)]
    pub preempt: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Preference {
    Earliest,
    Latest,
    LeastContended,
    Balanced,
}

impl From<Preference> for Placement {
    fn from(preference: Preference) -> Placement {
        match preference {
            Preference::Earliest => Placement::Earliest,
            Preference::Latest => Placement::Latest,
            Preference::LeastContended => Placement::LeastContended,
            Preference::Balanced => Placement::Balanced,
        }
    }
}

impl Find {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let client = connection.client().await?;
        let task = self.terms.into_task("", &client, &out.zone).await?;
        let none = format!("It fits nowhere from {}.", out.zone.show_period(task.windows.first().copied()));
        let request =
            FindSlotsRequest { task: Some(task), limit: self.limit, latest: self.backward, ..Default::default() };
        out.answer(&client.find_slots(request).await?, |answer| {
            let row = |slot: &Slot| {
                let Period { start, end } = slot.interval.into();
                [out.zone.show(start), out.zone.show(end), records::claims(&slot.claims)]
            };
            Table::new(["START", "END", "RESOURCES"], answer.slots.iter().map(row)).print_or(&none)
        })
    }
}

impl Insert {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let Booking { id, priority, label, hold, dry_run } = &self.booking;
        let frozen_before = flags::time("--frozen-before", self.frozen_before.as_deref(), Time::now(), &out.zone)?;
        // Work that is booked from now on must not push other work into the past.
        let frozen_before = frozen_before.or(self.terms.from.is_none().then(Time::now));
        let client = connection.client().await?;
        let mut task = self.terms.into_task(id, &client, &out.zone).await?;
        task.priority = *priority;
        task.labels = label.iter().cloned().collect();
        self.delivery.apply_to(&mut task, &out.zone)?;
        let request = InsertRequest {
            task: Some(task),
            placement: Placement::from(self.placing.placement).into(),
            max_moves: self.placing.max_moves,
            preempt: self.placing.preempt,
            frozen_before: frozen_before.map(Into::into),
            pin: self.pin,
            hold_for: hold.map(Into::into),
            validate_only: *dry_run,
            ..Default::default()
        };
        out.answer(&client.insert(request).await.map_err(in_flag_names)?, |answer| {
            records::announce(flags::booking_verb(answer.replayed, *dry_run), answer.reservation.as_ref(), &out.zone)?;
            records::room_made(&answer.moves, &answer.evicted, *dry_run, &out.zone)
        })
    }
}

impl Pin {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let answer = connection.client().await?.pin(PinRequest { id: self.id, ..Default::default() }).await?;
        out.answer(&answer, |answer| records::announce("Pinned", answer.reservation.as_ref(), &out.zone))
    }
}

impl Admit {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let request = AdmitRequest {
            resource: self.lane.clone(),
            id: self.id.unwrap_or_default(),
            interval: Some(self.when.stated(&out.zone)?.into()),
            labels: self.label.into_iter().collect(),
            ..Default::default()
        };
        let answer = connection.client().await?.admit(request).await?;
        if !answer.admitted {
            return Err(Exit::Refused
                .because(format!("every track of {} is taken by work that ends no later", Quoted(&self.lane))));
        }
        out.answer(&answer, |answer| {
            records::announce("Admitted", answer.reservation.as_ref(), &out.zone)?;
            records::announce("Evicted", answer.evicted.as_ref(), &out.zone)
        })
    }
}
