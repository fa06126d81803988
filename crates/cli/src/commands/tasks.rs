//! Work whose place Slotwise chooses: `find`, `insert`, `pin` and `admit`.

use anyhow::Result;
use clap::{Args, ValueEnum};
use slotwise_client::Client;
use slotwise_client::v1::*;

use super::flags::{self, Booking, Usage, When};
use crate::connection::Connection;
use crate::failure::{Exit, invalid};
use crate::output::Quoted;
use crate::output::{Output, Table, records};
use crate::time::{Length, Period, Time, Zone};
use crate::typed::{self, Parsed};

const DEFAULT_WINDOW: Length = Length::DAY.times(30);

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
  slotwise insert mill-1 --for 1h --from '2027-03-01 08:00' --to 12:00 --priority 5 --preempt")]
pub struct Insert {
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    booking: Booking,
    /// Which free slot to take
    #[arg(long, default_value = "earliest")]
    placement: Preference,
    /// The most other tasks that may move
    #[arg(long, value_name = "N")]
    max_moves: Option<u32>,
    /// As a last resort, evict movable tasks of lower priority
    #[arg(long)]
    preempt: bool,
    /// Place, move and evict nothing that starts before this [default: now, unless --from is given]
    #[arg(long, value_name = "TIME")]
    frozen_before: Option<String>,
    /// Stay fixed in the place that is found; to be safe to repeat, it then needs --from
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

#[derive(Clone, Copy, ValueEnum)]
enum Preference {
    Earliest,
    Latest,
    LeastContended,
}

#[derive(Args)]
struct Terms {
    /// What it needs, all at once: NAME, one of 'NAME|NAME', or any resource with the labels KEY=VALUE,KEY=VALUE
    #[arg(value_name = "NEED", value_parser = need, required_unless_present = "resource")]
    needs: Vec<Need>,
    /// A need by its exact name, which may have | or = in it
    #[arg(long, short, value_name = "NAME")]
    resource: Vec<String>,
    /// How long it runs, such as 90m, 1h30m or PT2H
    #[arg(long = "for", alias = "duration", value_name = "DURATION", value_parser = typed::positive_length)]
    length: Length,
    /// Its earliest start [default: now]
    #[arg(long, alias = "earliest", value_name = "TIME")]
    from: Option<String>,
    /// Its latest end [default: 30 days after the earliest end]
    #[arg(long, alias = "latest", value_name = "TIME")]
    to: Option<String>,
    /// Start only at multiples of this, counted from midnight on the first day
    #[arg(long, value_name = "DURATION", value_parser = typed::positive_length)]
    step: Option<Length>,
    #[command(flatten)]
    usage: Usage,
}

fn need(text: &str) -> Parsed<Need> {
    if !text.contains('=') {
        return Ok(Need::one_of(text.split('|').map(str::trim)));
    }
    Ok(Need { selector: text.split(',').map(typed::label).collect::<Parsed<_>>()?, ..Default::default() })
}

impl Terms {
    fn into_task(self, default_start: Time, zone: &Zone) -> Result<Task> {
        let start = flags::time("--from", self.from.as_deref(), Time::now(), zone)?.unwrap_or(default_start);
        let end = flags::time("--to", self.to.as_deref(), start, zone)?;
        let window =
            flags::period(start, end.unwrap_or(start.plus(self.length).plus(DEFAULT_WINDOW).min(Time::MAX)), zone)?;
        if window.length() < self.length {
            return Err(invalid(format!(
                "{} does not fit between --from and --to, which are {} apart",
                self.length,
                window.length()
            )));
        }
        let Usage { units, setup, teardown } = self.usage;
        let needs = self.needs.into_iter().chain(self.resource.iter().map(|name| Need::one_of([name])));
        let (units, setup, teardown) = (Some(units), setup.map(Into::into), teardown.map(Into::into));
        let midnight = zone.instant(zone.wall(start).0.start_of_day()).max(Time::MIN);
        Ok(Task {
            duration: Some(self.length.into()),
            windows: vec![window.into()],
            needs: needs.map(|need| Need { units, setup, teardown, ..need }).collect(),
            step: self.step.map(Into::into),
            step_origin: self.step.map(|_| midnight.into()),
            ..Default::default()
        })
    }
}

impl Find {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let task = self.terms.into_task(flags::soon(), &out.zone)?;
        let none = format!("It fits nowhere from {}.", out.zone.show_period(task.windows.first().copied()));
        let request =
            FindSlotsRequest { task: Some(task), limit: self.limit, latest: self.backward, ..Default::default() };
        out.answer(&connection.client().await?.find_slots(request).await?, |answer| {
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
        let (id, priority, labels) = (id.clone(), *priority, label.iter().cloned().collect());
        let placement = match self.placement {
            Preference::Earliest => Placement::Earliest,
            Preference::Latest => Placement::Latest,
            Preference::LeastContended => Placement::LeastContended,
        };
        let frozen_before = flags::time("--frozen-before", self.frozen_before.as_deref(), Time::now(), &out.zone)?;
        let (client, is_from_now) = (connection.client().await?, self.terms.from.is_none());
        // Work that is booked from now on must not push other work into the past.
        let frozen_before = frozen_before.or(is_from_now.then(Time::now));
        let asked_at = if is_from_now { first_asked_at(&client, &id).await } else { None };
        let request = InsertRequest {
            task: Some(Task {
                id,
                priority,
                labels,
                ..self.terms.into_task(asked_at.unwrap_or_else(flags::soon), &out.zone)?
            }),
            placement: placement.into(),
            max_moves: self.max_moves,
            preempt: self.preempt,
            frozen_before: frozen_before.map(Into::into),
            pin: self.pin,
            hold_for: hold.map(Into::into),
            validate_only: *dry_run,
            ..Default::default()
        };
        out.answer(&client.insert(request).await?, |answer| {
            records::announce(self.booking.verb(answer.replayed), answer.reservation.as_ref(), &out.zone)?;
            records::moves(&answer.moves, &out.zone).print()?;
            let verb = if *dry_run { "Would evict" } else { "Evicted" };
            answer.evicted.iter().try_for_each(|evicted| records::announce(verb, Some(evicted), &out.zone))
        })
    }
}

/// The start of the window of a task that is already there, so that a repeated command asks for the same one.
async fn first_asked_at(client: &Client, id: &str) -> Option<Time> {
    let request = (!id.is_empty()).then(|| GetReservationRequest { id: id.into(), ..Default::default() })?;
    let task = client.get_reservation(request).await.ok()?.reservation?.task?;
    Some(Period::from(*task.windows.first()?).start)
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
            interval: Some(self.when.stated(None, &out.zone)?.into()),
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
