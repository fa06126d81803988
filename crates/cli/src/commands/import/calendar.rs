//! `slotwise import` for an iCalendar file.

use std::collections::HashMap;

use anyhow::Result;
use clap::Args;
use futures_util::TryStreamExt;
use serde_json::json;
use slotwise_client::Client;
use slotwise_client::v1::operation::Kind as Write;
use slotwise_client::v1::*;

use super::load::Load;
use super::outages::Outages;
use super::{Import, add_mentioned, existing_resources, is_as_asked};
use crate::commands::flags;
use crate::commands::resources::guarded_put;
use crate::commands::room::OptionalRoom;
use crate::connection::{Connection, FULL_PAGE};
use crate::failure::{Exit, invalid, with_remark};
use crate::files::icalendar::{BusyTime, Calendar, Options};
use crate::files::{self, Contents, Entry};
use crate::output::{Output, Quoted, counted, json, note, say};
use crate::time::Time;

const OFFER_OUTAGES: &str =
    "The calendar's events overlap each other. --as-outages imports them as outages, which may.";

#[derive(Args)]
pub struct CalendarFlags {
    /// Book the events on this resource [default: their RESOURCES, or their LOCATION]
    #[arg(long, short, value_name = "NAME")]
    resource: Vec<String>,
    /// Take only what starts before this time; a series without an end needs it
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// Apply what was edited since an earlier import, and release what was cancelled
    #[arg(long)]
    update: bool,
    /// Take the resource down for each event instead of booking it, so that events may overlap
    #[arg(long)]
    as_outages: bool,
    #[command(flatten)]
    room: OptionalRoom,
}

/// What it takes to get from the bookings that exist to those of the calendar.
#[derive(Default)]
struct Difference {
    /// Releases and changes, which come first since they make room.
    edits: Vec<Entry<Write>>,
    /// A sentence on each booking that `edits` touch.
    edited: Vec<String>,
    additions: Vec<Entry<Write>>,
    count: usize,
    unchanged: usize,
    updated: usize,
    removed: usize,
}

impl CalendarFlags {
    pub fn refuse_for_other_files(&self, out: &Output) -> Result<()> {
        let has_room = self.room.request(&out.zone)?.is_some();
        if has_room || self.as_outages || self.update || self.until.is_some() || !self.resource.is_empty() {
            return Err(invalid("--resource, --until, --update, --as-outages and --make-room are for iCalendar files"));
        }
        Ok(())
    }
}

impl Import {
    pub(super) async fn load_calendar(&self, text: String, connection: &Connection, out: &Output) -> Result<()> {
        let CalendarFlags { resource, until, update, as_outages, room } = &self.calendar;
        let make_room = room.request(&out.zone)?;
        if make_room.is_some() && !as_outages {
            return Err(invalid("--make-room needs --as-outages"));
        }
        let options = Options {
            resources: resource,
            zone: out.zone.is_chosen().then_some(&out.zone),
            until: flags::time("--until", until.as_deref(), Time::now(), &out.zone)?,
            restores_own: !as_outages,
        };
        let mut calendar = Calendar::parse(&self.file, &text)?;
        drop(text);
        let busy = calendar.busy_time(&options)?;
        if let Some(until) = options.until {
            note(format!("took only what starts before {}", out.zone.show(until)));
        }

        let client = connection.client().await?;
        let mut existing = existing_resources(&client).await?;
        let mut contents = Contents { mentions: busy.mentions(), ..Default::default() };
        add_mentioned(&mut contents, &existing, self.create_resources, &self.file)?;
        for Entry { value, .. } in &contents.resources {
            note(format!("made up the resource {}, with one unit", Quoted(&value.name)));
        }
        if !as_outages {
            return self.book(&busy, contents.resources, &client, out).await;
        }
        existing.extend(contents.resources.into_iter().map(|entry| (entry.value.name.clone(), entry.value)));
        Outages::new(&busy, existing, *update, &self.file)?.send(make_room, self.dry_run, &client, out).await
    }

    async fn book(&self, busy: &BusyTime<'_>, new: Vec<Entry<Resource>>, client: &Client, out: &Output) -> Result<()> {
        let Difference { edits, edited, additions, count, unchanged, updated, removed } =
            Difference::find(busy, client).await?;
        if let Some(problems) = files::describe(&self.file, edited.into_iter()).filter(|_| !self.calendar.update) {
            return Err(
                Exit::Refused.because(format!("{problems}\nNothing was imported. --update applies the difference."))
            );
        }
        let resources = new.len();
        let puts = new
            .into_iter()
            .map(|Entry { place, value }| Entry { place, value: Write::PutResource(guarded_put(value)) });
        let writes = puts.chain(edits).chain(additions).collect();
        let load = Load { path: &self.file, writes, tasks: Vec::new(), zone: &out.zone };
        if let Err(error) = self.send(&load, client).await {
            return Err(if busy.overlaps_itself() { with_remark(error, OFFER_OUTAGES) } else { error });
        }

        if out.json {
            return json::print_value(&json!({
                "resources": resources, "bookings": count, "tasks": 0,
                "unchanged": unchanged, "updated": updated, "removed": removed, "dryRun": self.dry_run,
            }));
        }
        let shares = [(unchanged, "there already"), (updated, "updated"), (removed, "released")];
        let shares = Vec::from_iter(
            shares.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")),
        );
        let shares = if shares.is_empty() { String::new() } else { format!(" ({})", shares.join(", ")) };
        let resources = if resources > 0 { format!("{} and ", counted(resources, "resource")) } else { String::new() };
        let verb = if self.dry_run { "Would import" } else { "Imported" };
        say(format!("{verb} {resources}{}{shares}.", counted(count, "booking")))
    }
}

impl Difference {
    async fn find(busy: &BusyTime<'_>, client: &Client) -> Result<Difference> {
        let mut missing: HashMap<String, usize> = busy.ids().zip(0..).collect();
        let mut difference = Difference { count: busy.ids().len(), ..Default::default() };
        let mut is_there = vec![false; difference.count];
        let mut reservations =
            client.reservations(ListReservationsRequest { page_size: FULL_PAGE, ..Default::default() });
        while let Some(old) = reservations.try_next().await? {
            if let Some(index) = missing.remove(&old.id) {
                is_there[index] = difference.update(old, busy.request(index));
            } else if let Some(place) = busy.place_of_series(&old.id, old.interval.into()) {
                difference.removed += 1;
                difference.edited.push(format!("{place}: the event no longer has the booking {}", Quoted(&old.id)));
                let release = ReleaseRequest { id: old.id, if_version: Some(old.version), ..Default::default() };
                difference.edits.push(Entry { place, value: Write::Release(release) });
            }
        }
        let additions = (0..difference.count).filter(|index| !is_there[*index]).map(|index| busy.request(index));
        difference
            .additions
            .extend(additions.map(|Entry { place, value }| Entry { place, value: Write::Reserve(value) }));
        Ok(difference)
    }

    /// Returns false if no update can make `old` the booking asked for. The server then says that its id is taken.
    fn update(&mut self, old: Reservation, Entry { place, value: new }: Entry<ReserveRequest>) -> bool {
        if old.expires_at.is_some() || (new.pausable && !old.pausable) {
            return false;
        }
        let claims = old.claims.iter().map(|claim| Claim { gaps: Vec::new(), track: None, ..claim.clone() }).collect();
        let old = Reservation { claims, ..old };
        if is_as_asked(&old, &new) {
            self.unchanged += 1;
            return true;
        }
        self.updated += 1;
        self.edited.push(format!("{place}: the booking {} exists, and differs from the event", Quoted(&old.id)));
        let mut if_version = Some(old.version);
        if (old.interval, &old.claims) != (new.interval, &new.claims) {
            let request = RescheduleRequest {
                id: old.id.clone(),
                interval: new.interval,
                claims: new.claims,
                if_version: if_version.take(),
                ..Default::default()
            };
            self.edits.push(Entry { place, value: Write::Reschedule(request) });
        }
        if (old.priority, &old.labels) != (new.priority, &new.labels) {
            let request = UpdateReservationRequest {
                id: old.id,
                remove_labels: old.labels.into_keys().filter(|key| !new.labels.contains_key(key)).collect(),
                labels: new.labels,
                priority: Some(new.priority),
                if_version,
                ..Default::default()
            };
            self.edits.push(Entry { place, value: Write::UpdateReservation(request) });
        }
        true
    }
}
