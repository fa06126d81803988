//! The flags that describe a task, for `find`, `insert` and `edit`.

use anyhow::Result;
use clap::Args;
use slotwise_client::Client;
use slotwise_client::v1::{Candidate, GetReservationRequest, Link, Need, Resource, Task};

use super::flags::{self, Usage};
use super::resources;
use crate::failure::invalid;
use crate::output::Quoted;
use crate::time::{Length, Period, Time, Zone};
use crate::typed::{self, Parsed};

pub const DEFAULT_WINDOW: Length = Length::DAY.times(30);

/// All of a new task.
#[derive(Args)]
pub struct Terms {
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
    pub from: Option<String>,
    /// Its latest end [default: 30 days after the earliest end]
    #[arg(long, alias = "latest", value_name = "TIME")]
    to: Option<String>,
    #[command(flatten)]
    timing: Timing,
    #[command(flatten)]
    usage: Usage,
}

/// When a task may start within its window, and how long it then takes.
#[derive(Args, Default, PartialEq)]
pub struct Timing {
    /// How long it runs on one of its resources, in place of --for, such as mill-2=45m
    #[arg(long, value_name = "NAME=DURATION", value_parser = length_on)]
    for_on: Vec<(String, Length)>,
    /// Let it wait while a resource is off or down, as over the night; its length is then working time
    #[arg(long)]
    pausable: bool,
    /// Start only once this reservation has ended, wherever either moves
    #[arg(long, value_name = "ID")]
    after: Vec<String>,
    /// The least time to wait after each --after
    #[arg(long, value_name = "DURATION", requires = "after", value_parser = typed::length)]
    lag: Option<Length>,
    /// Start only at multiples of this, counted from midnight on the first day
    #[arg(long, value_name = "DURATION", value_parser = typed::positive_length)]
    step: Option<Length>,
    /// Count steps from the start of each shift of the first need instead
    #[arg(long, requires = "step")]
    step_from_opening: bool,
}

/// What a task is part of, and when it is wanted.
#[derive(Args, Default, PartialEq)]
pub struct Delivery {
    /// The order that it is a step of; an order is evicted only as a whole
    #[arg(long, value_name = "NAME")]
    order: Option<String>,
    /// When it should end: a wish, which `plan --objective lateness` heeds
    #[arg(long, value_name = "TIME")]
    due: Option<String>,
    /// How much its lateness counts [default: 1]
    #[arg(long, value_name = "N", value_parser = typed::integer::<u32>)]
    weight: Option<u32>,
}

pub fn need(text: &str) -> Parsed<Need> {
    if !text.contains('=') {
        return Ok(Need::one_of(text.split('|').map(str::trim)));
    }
    Ok(Need { selector: text.split(',').map(typed::label).collect::<Parsed<_>>()?, ..Default::default() })
}

fn length_on(text: &str) -> Parsed<(String, Length)> {
    let (name, length) = text.rsplit_once('=').ok_or("expected NAME=DURATION, such as mill-2=45m")?;
    Ok((name.into(), typed::positive_length(length)?))
}

/// The window of a task that is already there, so that a repeated command asks for the same one.
pub async fn window_asked_before(client: &Client, id: &str) -> Option<Period> {
    let request = (!id.is_empty()).then(|| GetReservationRequest { id: id.into(), ..Default::default() })?;
    let reservation = client.get_reservation(request).await.ok()?.reservation?;
    let task = reservation.task.or(reservation.pinned_task.map(|task| *task))?;
    Some(Period::from(*task.windows.first()?))
}

impl Terms {
    pub async fn into_task(self, id: &str, client: &Client, zone: &Zone) -> Result<Task> {
        let window = self.window(id, client, zone).await?;
        let shortest = self.timing.for_on.iter().map(|(_, length)| *length).fold(self.length, Length::min);
        if window.length() < shortest {
            let room = window.length();
            return Err(invalid(format!("{shortest} does not fit between --from and --to, which are {room} apart")));
        }
        let units = Some(self.usage.units);
        let setup = self.usage.setup.map(Into::into);
        let teardown = self.usage.teardown.map(Into::into);
        let needs = self.needs.into_iter().chain(self.resource.iter().map(|name| Need::one_of([name])));
        let mut task = Task {
            id: id.into(),
            duration: Some(self.length.into()),
            windows: vec![window.into()],
            needs: needs.map(|need| Need { units, setup, teardown, ..need }).collect(),
            ..Default::default()
        };
        self.timing.apply_to(&mut task, client, zone).await?;
        Ok(task)
    }

    async fn window(&self, id: &str, client: &Client, zone: &Zone) -> Result<Period> {
        let is_linked = !self.timing.after.is_empty();
        let before = if self.from.is_none() || is_linked { window_asked_before(client, id).await } else { None };
        let start = flags::time("--from", self.from.as_deref(), Time::now(), zone)?;
        let start = start.or(before.map(|window| window.start)).unwrap_or_else(flags::soon);
        let end = match (flags::time("--to", self.to.as_deref(), start, zone)?, before) {
            (Some(end), _) => end,
            // What it is after may have moved since.
            (None, Some(before)) if is_linked => before.end,
            (None, _) => self.timing.ready(start, client).await?.plus(self.length).plus(DEFAULT_WINDOW).min(Time::MAX),
        };
        flags::period(start, end, zone)
    }
}

impl Timing {
    /// Changes what the flags mention and keeps the rest. Links are added to.
    pub async fn apply_to(&self, task: &mut Task, client: &Client, zone: &Zone) -> Result<()> {
        task.pausable |= self.pausable;
        for id in &self.after {
            task.after.retain(|link| link.id != *id);
            task.after.push(Link { lag: self.lag.map(Into::into), ..Link::to(id) });
        }
        if let Some(step) = self.step {
            let start = task.windows.first().map_or_else(Time::now, |window| window.start.into());
            let midnight = zone.instant(zone.wall(start).0.start_of_day()).max(Time::MIN);
            task.step = Some(step.into());
            task.step_origin = Some(midnight.into());
            task.step_from_opening = self.step_from_opening;
        }
        for (name, length) in &self.for_on {
            let resource = resources::get(client, name.clone()).await?.resource.unwrap_or_default();
            let need = task.needs.iter_mut().find(|need| may_take(need, &resource));
            let need = need.ok_or_else(|| invalid(format!("--for-on {}: no need can take it", Quoted(name))))?;
            set_length(need, name, *length);
        }
        Ok(())
    }

    /// The earliest start that the links allow as things stand.
    async fn ready(&self, mut start: Time, client: &Client) -> Result<Time> {
        for id in &self.after {
            let earlier =
                client.get_reservation(GetReservationRequest { id: id.clone(), ..Default::default() }).await?;
            let end = Period::from(earlier.reservation.unwrap_or_default().interval).end;
            start = start.max(end.plus(self.lag.unwrap_or_default()));
        }
        Ok(start)
    }
}

fn may_take(need: &Need, resource: &Resource) -> bool {
    let has_label = |(key, value)| resource.labels.get(key) == Some(value);
    need.resources.contains(&resource.name)
        || need.options.iter().any(|option| option.resource == resource.name)
        || (!need.selector.is_empty() && need.selector.iter().all(has_label))
}

/// Only an option has a length of its own. All the names become options, so that they keep their order of preference.
fn set_length(need: &mut Need, name: &str, length: Length) {
    let option = |resource: String| Candidate { resource, ..Default::default() };
    need.options.splice(0..0, need.resources.drain(..).map(option));
    if need.options.iter().all(|option| option.resource != name) {
        need.options.push(option(name.into()));
    }
    for option in need.options.iter_mut().filter(|option| option.resource == name) {
        option.duration = Some(length.into());
    }
}

impl Delivery {
    /// Changes what the flags mention and keeps the rest.
    pub fn apply_to(&self, task: &mut Task, zone: &Zone) -> Result<()> {
        if let Some(order) = &self.order {
            task.order.clone_from(order);
        }
        task.due = flags::time("--due", self.due.as_deref(), Time::now(), zone)?.map(Into::into).or(task.due);
        task.weight = self.weight.or(task.weight);
        Ok(())
    }
}
