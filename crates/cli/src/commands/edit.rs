//! `slotwise edit`.

use anyhow::Result;
use clap::{Args, ValueEnum};
use slotwise_client::Client;
use slotwise_client::v1::{Claim, GetReservationRequest, Need, Reservation, Task, UpdateReservationRequest};

use super::flags;
use super::room::OptionalRoom;
use super::terms::{self, Delivery, Timing};
use crate::connection::Connection;
use crate::failure::{in_flag_names, invalid, without_moves};
use crate::output::{Output, Quoted, records};
use crate::time::{Length, Period, Time, Zone};
use crate::{held, typed};

/// Change a reservation's labels, priority, hold or terms, and keep the rest
///
/// With new terms a task stays where it is if that meets them, and otherwise goes to free time from now on.
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise edit bracket --priority 5 --label customer=rail
  slotwise edit quote --hold 1h
  slotwise edit bracket --for 3h --after gears --make-room
  slotwise edit bracket --unpin")]
pub struct Edit {
    /// The reservation's id
    id: String,
    /// A label to set
    #[arg(long, short, value_name = "KEY=VALUE", value_parser = typed::label)]
    label: Vec<(String, String)>,
    /// A label to remove
    #[arg(long, value_name = "KEY")]
    remove_label: Vec<String>,
    /// Larger is more important
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    priority: Option<i32>,
    /// Let a hold expire this long from now
    #[arg(long, value_name = "DURATION", value_parser = typed::positive_length)]
    hold: Option<Length>,
    /// Make a fixed reservation movable, on the terms that it last had
    #[arg(long)]
    unpin: bool,
    /// Answer as if for real, but change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    room: OptionalRoom,
    #[command(flatten, next_help_heading = "New terms")]
    terms: NewTerms,
}

#[derive(Args, Default, PartialEq)]
struct NewTerms {
    /// All that it needs from now on, each as for `insert`
    #[arg(long = "need", value_name = "NEED", value_parser = terms::need)]
    needs: Vec<Need>,
    /// How long it runs, such as 90m, 1h30m or PT2H
    #[arg(long = "for", alias = "duration", value_name = "DURATION", value_parser = typed::positive_length)]
    length: Option<Length>,
    /// Its earliest start
    #[arg(long, alias = "earliest", value_name = "TIME")]
    from: Option<String>,
    /// Its latest end
    #[arg(long, alias = "latest", value_name = "TIME")]
    to: Option<String>,
    /// Units of each resource
    #[arg(long, value_name = "N", value_parser = typed::positive)]
    units: Option<u32>,
    /// How long it holds its resources before the start
    #[arg(long, value_name = "DURATION", value_parser = typed::length)]
    setup: Option<Length>,
    /// How long it holds its resources after the end
    #[arg(long, value_name = "DURATION", value_parser = typed::length)]
    teardown: Option<Length>,
    #[command(flatten)]
    timing: Timing,
    #[command(flatten)]
    delivery: Delivery,
    /// First forget these terms
    #[arg(long, value_name = "TERM", value_delimiter = ',')]
    clear: Vec<Term>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Term {
    After,
    Order,
    Due,
    Pausable,
    Step,
    ForOn,
}

impl Edit {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let client = connection.client().await?;
        let request = if self.terms == NewTerms::default() {
            self.keeping_terms(&out.zone)?
        } else {
            self.with_new_terms(&client, &out.zone).await?
        };
        let request = UpdateReservationRequest {
            id: self.id.clone(),
            hold_for: self.hold.map(Into::into),
            validate_only: self.dry_run,
            ..request
        };
        let reword = if self.room.is_asked_for() { in_flag_names } else { without_moves };
        out.answer(&client.update_reservation(request).await.map_err(reword)?, |answer| {
            let verb = if self.dry_run { "Would update" } else { "Updated" };
            records::announce(verb, answer.reservation.as_ref(), &out.zone)?;
            records::room_made(&answer.moves, &answer.evicted, self.dry_run, &out.zone)
        })
    }

    fn keeping_terms(&self, zone: &Zone) -> Result<UpdateReservationRequest> {
        let changes_labels = !self.label.is_empty() || !self.remove_label.is_empty();
        if !changes_labels && self.priority.is_none() && self.hold.is_none() && !self.unpin {
            return Err(invalid("say what to change; `slotwise edit --help` lists the flags"));
        }
        Ok(UpdateReservationRequest {
            labels: self.label.iter().cloned().collect(),
            remove_labels: self.remove_label.clone(),
            priority: self.priority,
            unpin: self.unpin,
            make_room: if self.unpin { self.room.request_or_freeze(zone)? } else { self.room.request(zone)? },
            ..Default::default()
        })
    }

    async fn with_new_terms(&self, client: &Client, zone: &Zone) -> Result<UpdateReservationRequest> {
        let before =
            client.get_reservation(GetReservationRequest { id: self.id.clone(), ..Default::default() }).await?;
        let before = before.reservation.unwrap_or_default();
        if before.task.is_none() && !self.unpin {
            return Err(invalid(format!(
                "{} is fixed, and new terms would make it movable: add --unpin, or use `slotwise reschedule`",
                Quoted(&self.id)
            )));
        }
        let mut task = present_terms(&before);
        self.terms.apply_to(&mut task, client, zone).await?;
        task.priority = self.priority.unwrap_or(before.priority);
        task.labels = before.labels;
        task.labels.retain(|key, _| !self.remove_label.contains(key));
        task.labels.extend(self.label.iter().cloned());
        Ok(UpdateReservationRequest {
            task: Some(task),
            if_version: Some(before.version),
            make_room: self.room.request_or_freeze(zone)?,
            ..Default::default()
        })
    }
}

/// A booking that never was a task gets the terms that only its present place meets.
fn present_terms(reservation: &Reservation) -> Task {
    if let Some(task) = reservation.task.as_ref().or(reservation.pinned_task.as_deref()) {
        return task.clone();
    }
    let work = Period::from(reservation.interval);
    let need = |claim: &Claim| {
        let held = Period::from(claim.interval);
        Need {
            units: claim.units,
            setup: Some(work.start.since(held.start).into()),
            teardown: Some(held.end.since(work.end).into()),
            ..Need::one_of([&claim.resource])
        }
    };
    Task {
        duration: Some(held::working_time(reservation).into()),
        windows: vec![work.into()],
        needs: reservation.claims.iter().map(need).collect(),
        pausable: reservation.pausable,
        ..Default::default()
    }
}

impl NewTerms {
    async fn apply_to(&self, task: &mut Task, client: &Client, zone: &Zone) -> Result<()> {
        for term in &self.clear {
            term.clear(task);
        }
        task.duration = self.length.map(Into::into).or(task.duration);
        if self.from.is_some() || self.to.is_some() {
            task.windows = vec![self.window(task, zone)?.into()];
            for option in task.needs.iter_mut().flat_map(|need| &mut need.options) {
                option.windows.clear();
            }
        }
        if !self.needs.is_empty() {
            let old = std::mem::replace(&mut task.needs, self.needs.clone());
            // A need takes over the amounts of the one in whose position it stands.
            for (new, old) in task.needs.iter_mut().zip(old) {
                new.units = old.units;
                new.setup = old.setup;
                new.teardown = old.teardown;
            }
        }
        for need in &mut task.needs {
            need.units = self.units.or(need.units);
            need.setup = self.setup.map(Into::into).or(need.setup);
            need.teardown = self.teardown.map(Into::into).or(need.teardown);
            for option in &mut need.options {
                option.setup = option.setup.filter(|_| self.setup.is_none());
                option.teardown = option.teardown.filter(|_| self.teardown.is_none());
            }
        }
        self.timing.apply_to(task, client, zone).await?;
        self.delivery.apply_to(task, zone)
    }

    fn window(&self, task: &Task, zone: &Zone) -> Result<Period> {
        let options_have_windows = task.needs.iter().flat_map(|need| &need.options).any(|own| !own.windows.is_empty());
        let only = match task.windows[..] {
            [only] if !options_have_windows => Some(Period::from(only)),
            _ => None,
        };
        let ambiguous = || invalid("it has several windows: give both --from and --to, which replace them all");
        let start = flags::time("--from", self.from.as_deref(), Time::now(), zone)?;
        let start = start.or(only.map(|window| window.start)).ok_or_else(ambiguous)?;
        let end = flags::time("--to", self.to.as_deref(), start, zone)?;
        flags::period(start, end.or(only.map(|window| window.end)).ok_or_else(ambiguous)?, zone)
    }
}

impl Term {
    fn clear(self, task: &mut Task) {
        match self {
            Term::After => task.after.clear(),
            Term::Order => task.order.clear(),
            Term::Due => (task.due, task.weight) = (None, None),
            Term::Pausable => task.pausable = false,
            Term::Step => (task.step, task.step_origin, task.step_from_opening) = (None, None, false),
            Term::ForOn => {
                for option in task.needs.iter_mut().flat_map(|need| &mut need.options) {
                    option.duration = None;
                }
            }
        }
    }
}
